# A disk that grows with an expanding flow and dilutes what it holds. The total stays pi.
dim: 2
spacing: 0.04
final_time: 1
steps: 50
conservative: true
constant:
  a: 0.5
  nu: 0.1
  k: 3.831705970207512
velocity:
  x: a*x
  y: a*y
species:
  c:
    diffusivity: nu
    initial: 1 + besselj0(k*hypot(x, y))
    exact: exp(-2*a*t)*(1 + besselj0(k*hypot(x, y)*exp(-a*t))*exp(-nu*k^2*(1 - exp(-2*a*t))/(2*a)))
domain:
  shape: circle
  radius: 1
  motion: flow
