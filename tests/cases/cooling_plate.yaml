# A good conductor cools slowly through its edges, to 293.05.
dim: 2
spacing: 0.001
final_time: 10000.0
domain:
  shape: box
  min: [0, 0]
  max: [0.05, 0.02]
  c: {alpha: 200, beta: 10, g: 2930}
species:
  c: {diffusivity: 0.0001, initial: 350}
