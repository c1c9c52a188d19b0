# A fast exchange, fed by a wall with a large value.
dim: 2
spacing: 0.05
final_time: 20
domain:
  shape: box
  min: [0, 0]
  max: [1, 0.3]
  xmin:
    a: {value: 1000000000.0}
species:
  a: {diffusivity: 0.1, source: 1000*(b-a)}
  b: {diffusivity: 0.01, source: 1000*(a-b)}
