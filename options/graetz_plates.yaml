# Parabolic flow between two absorbing plates. Far downstream the Nusselt number on twice the gap is 7.5407.
dim: 2
spacing: 0.05
final_time: 10
cfl: 1
constant:
  nu: 0.025
velocity:
  x: 1.5*(1 - 4*y^2)
species:
  c:
    diffusivity: nu
domain:
  shape: box
  min: [0, -0.5]
  max: [6, 0.5]
  xmin: {c: {value: 1 - 4*y^2}}
  ymin: {c: {value: 0}}
  ymax: {c: {value: 0}}
