# A slotted disk in a swirl that reverses (LeVeque 1996), with the limiter. The first shape returns at the end.
dim: 2
spacing: 0.01
final_time: 1.5
cfl: 1
limiter: true
velocity:
  x: sin(pi*x)^2*sin(2*pi*y)*cos(pi*t/1.5)
  y: -sin(pi*y)^2*sin(2*pi*x)*cos(pi*t/1.5)
species:
  c:
    diffusivity: 0
    initial: &disk (hypot(x - 0.5, y - 0.72) < 0.18)*(1 - (abs(x - 0.5) < 0.04)*(y < 0.8))
    exact: *disk
domain:
  shape: box
  min: [0, 0]
  max: [1, 1]
