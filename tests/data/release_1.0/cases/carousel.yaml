# A small case with some of everything that is written or restored: a deforming body with a surface species and a
# finer spacing, two reacting species, and a probe. It can run for any length of time.
dim: 2
spacing: 0.1
order: 3
dt: 0.01
final_time: 0.12
ksp_rtol: 1e-13
velocity:
  x: -y + 0.3*x*cos(6*t)
  y: x - 0.3*y*cos(6*t)
species:
  a: {diffusivity: 0.1, initial: 1 + 0.5*x, source: -a*b}
  b: {diffusivity: 0.2, initial: 0.5, source: 0.2*a}
domain:
  shape: circle
  radius: 1
body:
  cell:
    shape: ellipse
    center: [0.35, 0]
    radius: [0.25, 0.2]
    spacing: 0.05
    a: {flux: 0.2*(a - bound)}
    surface:
      bound: {initial: 1 + 0.2*ny, source: 0.2*(a - bound), diffusivity: 0.01}
probe:
  left: [-0.5, 0.1]
