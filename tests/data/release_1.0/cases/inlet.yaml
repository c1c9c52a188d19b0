# An inlet with no value. By t = 0.9 it has turned first order, and the limiter is on.
dim: 2
spacing: 0.05
dt: 0.015
final_time: 1.2
ksp_rtol: 1e-13
velocity: {x: 1}
domain: {shape: box, min: [0, 0], max: [1, 1]}
species:
  c: {diffusivity: 1e-5, initial: cos(pi*x)*cos(pi*y)}
