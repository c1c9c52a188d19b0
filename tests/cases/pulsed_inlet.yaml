# Pulses come in with the flow, and wash past two cells that it carries and that take them up.
dim: 2
spacing: 0.04
final_time: 0.25
velocity: {x: 0.2}
species:
  c: {diffusivity: 0.5}
domain:
  shape: box
  min: [0, 0]
  max: [1.2, 1]
  xmin: {c: {value: sin(pi*t/0.1)^4}}
body:
  one: {shape: circle, radius: 0.17, center: [0.35, 0.3], c: {flux: c}}
  two: {shape: circle, radius: 0.17, center: [0.7, 0.68], c: {flux: c}}
