# A sink of order 1/2 exhausts its species: c = (1 - 2x)^4 up to x = 0.5, and 0 beyond.
dim: 2
spacing: 0.025
final_time: 2
domain:
  shape: box
  min: [0, 0]
  max: [1, 0.2]
  xmin:
    c: {value: 1}
species:
  c: {diffusivity: 1, initial: 1, source: '-48*sqrt(max(c,0))'}
probe:
  a: [0.25, 0.1]
