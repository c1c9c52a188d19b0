# 200 cells carried down a channel. They take up a nutrient that comes in at the inlet, and leave at the outlet.
dim: 2
spacing: 0.04
final_time: 1.5
cfl: 1
velocity:
  x: 1 - y^4
species:
  nutrient:
    diffusivity: 0.01
    initial: 1
domain:
  shape: box
  min: [0, -1]
  max: [10, 1]
  xmin: {nutrient: {value: 1}}
body:
  cell:
    shape: circle
    table: channel_cells.csv
    nutrient: {flux: 0.06*nutrient}
