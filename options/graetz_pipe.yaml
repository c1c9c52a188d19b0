# Parabolic flow in an absorbing pipe. Far downstream the Nusselt number on the diameter is 3.6568.
dim: 3
spacing: 0.1
final_time: 5
cfl: 1
constant:
  nu: 0.04
velocity:
  x: 2*(1 - 4*(y^2 + z^2))
species:
  c:
    diffusivity: nu
domain:
  shape: pipe
  radius: 0.5
  length: 3
  xmin: {c: {value: 1 - 4*(y^2 + z^2)}}
  side: {c: {value: 0}}
