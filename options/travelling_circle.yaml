# A disk of fluid that swings from side to side, with a known solution (Lehrenfeld and Olshanskii 2019).
# The second test is -constant_nu 1e-5 -final_time 0.4.
dim: 2
spacing: 0.025
final_time: 0.2
steps: 80
constant:
  nu: 1
velocity:
  x: 2*cos(2*pi*t)
species:
  c:
    diffusivity: nu
    initial: cos(pi*hypot(x, y))^2
    exact: cos(pi*hypot(x - sin(2*pi*t)/pi, y))^2
    source: nu*(2*pi^2*cos(2*pi*hypot(x - sin(2*pi*t)/pi, y))
      + pi*sin(2*pi*(hypot(x - sin(2*pi*t)/pi, y) + 1e-12))/(hypot(x - sin(2*pi*t)/pi, y) + 1e-12))
domain:
  shape: circle
  radius: 0.5
  motion: flow
