# A dose that lies between two default steps. It leaves c = 0.03.
dim: 2
spacing: 0.05
final_time: 1
domain:
  shape: box
  min: [0, 0]
  max: [1, 0.5]
species:
  c: {diffusivity: 0.01, source: 't>=0.21 && t<0.24 ? 1 : 0'}
