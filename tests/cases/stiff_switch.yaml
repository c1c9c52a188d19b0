# A stiff reaction is switched on, and goes to c = 1.
dim: 2
spacing: 0.2
final_time: 1
steps: 20
domain: {shape: circle, radius: 1}
species:
  c: {diffusivity: 0.01, source: 1e4*((t>0.5) - c^3)}
