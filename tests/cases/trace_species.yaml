# A trace reacts with a species that is 1e21 times as plentiful, and falls to 0.1 exp(-2).
dim: 2
spacing: 1.0e-05
final_time: 1
domain:
  shape: box
  min: [0, 0]
  max: [0.0001, 6.0e-05]
species:
  c: {diffusivity: 1.0e-09, initial: 0.1, source: -2e-20*w*c}
  w: {diffusivity: 1.0e-09, initial: 1.0e+20, source: -2e-20*w*c}
