# The same kind of case as carousel.yaml, in 3D.
dim: 3
spacing: 0.28
order: 2
dt: 0.01
final_time: 0.06
ksp_rtol: 1e-13
velocity:
  x: -y + 0.3*x*cos(6*t)
  y: x - 0.3*y*cos(6*t)
species:
  a: {diffusivity: 0.1, initial: 1 + 0.5*x + 0.2*z}
domain:
  shape: sphere
  radius: 1
body:
  cell:
    shape: sphere
    center: [0.2, 0, 0]
    radius: 0.3
    spacing: 0.14
    a: {flux: 0.2*(a - bound)}
    surface:
      bound: {initial: 1 + 0.2*ny, source: 0.2*(a - bound), diffusivity: 0.01}
