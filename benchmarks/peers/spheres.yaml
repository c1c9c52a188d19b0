# Eight cells, which start as spheres, take up a nutrient from a closed cube as one vortex carries and stretches them.
# The uptake, the initial total less the last, is 0.68379, good to 5e-5. That is from fitted.py at orders 5 and 6, which
# agree to 1e-6, extrapolated from 4 and 8 steps. Flotsam gives 0.68384 with -spacing 0.04 -steps 16.
dim: 3
spacing: 0.08
final_time: 0.5
velocity:
  x: -cos(pi*x/2)*sin(pi*y/2)*cos(pi*z/2)
  y: sin(pi*x/2)*cos(pi*y/2)*cos(pi*z/2)
species:
  c: {diffusivity: 0.1, initial: 1}
domain: {shape: box, min: [-1, -1, -1], max: [1, 1, 1]}
body:
  cell:
    shape: sphere
    radius: 0.2
    table: spheres.csv
    c: {flux: 0.5*c}
