# Robertson's stiff kinetics.
dim: 2
spacing: 0.2
final_time: 1e5
domain: {shape: circle, radius: 1}
species:
  a: {diffusivity: 1e-3, initial: 1, source: -0.04*a + 1e4*b*c}
  b: {diffusivity: 1e-3, source: 0.04*a - 1e4*b*c - 3e7*b^2}
  c: {diffusivity: 1e-3, source: 3e7*b^2}
