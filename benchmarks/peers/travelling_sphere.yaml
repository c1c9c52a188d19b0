# options/travelling_circle.yaml in 3D.
dim: 3
spacing: 0.06
final_time: 0.2
velocity:
  x: 2*cos(2*pi*t)
species:
  c:
    diffusivity: 1
    initial: cos(pi*sqrt(x^2 + y^2 + z^2))^2
    exact: cos(pi*sqrt((x - sin(2*pi*t)/pi)^2 + y^2 + z^2))^2
    source: 2*pi^2*cos(2*pi*sqrt((x - sin(2*pi*t)/pi)^2 + y^2 + z^2))
      + 2*pi*sin(2*pi*sqrt((x - sin(2*pi*t)/pi)^2 + y^2 + z^2 + 1e-24))/sqrt((x - sin(2*pi*t)/pi)^2 + y^2 + z^2 + 1e-24)
domain:
  shape: sphere
  radius: 0.5
  motion: flow
