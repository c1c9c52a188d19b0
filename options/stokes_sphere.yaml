# An absorbing sphere of radius 1 in Stokes flow of speed 1. The Sherwood number is the sphere's flux times
# peclet / (4 pi): about 1.88 at a Peclet number of 10, and 3.40 at 100.
dim: 3
spacing: 0.4
final_time: 16
cfl: 0.5
constant:
  peclet: 100
velocity:
  x: 1 - 0.75*(2*x^2 + y^2 + z^2)/(x^2 + y^2 + z^2)^1.5 + 0.25*(2*x^2 - y^2 - z^2)/(x^2 + y^2 + z^2)^2.5
  y: 0.75*x*y*(1 - x^2 - y^2 - z^2)/(x^2 + y^2 + z^2)^2.5
  z: 0.75*x*z*(1 - x^2 - y^2 - z^2)/(x^2 + y^2 + z^2)^2.5
species:
  c:
    diffusivity: 1/peclet
    initial: 1 - exp((1 - sqrt(x^2 + y^2 + z^2))*peclet^(1/3)*0.7)
domain:
  shape: box
  min: [-3.2, -3.2, -3.2]
  max: [5, 3.2, 3.2]
  xmin: {c: {value: 1}}
  ymin: {c: {value: 1}}
  ymax: {c: {value: 1}}
  zmin: {c: {value: 1}}
  zmax: {c: {value: 1}}
body:
  sphere:
    shape: sphere
    radius: 1
    motion: fixed
    spacing: 0.1
    c: {value: 0}
