# The cells of tests/cases/uptake.yaml, carried and stretched by one vortex, which moves them by up to six radii.
# The uptake, the initial total less the last, is 1.274597, good to 1e-5. That is from fitted.py at orders 6 and 7,
# extrapolated from 32 and 64 steps. Flotsam gives 1.274601 and 1.274588 at spacings of 0.016 and 0.0125, and
# stirred.edp gives 1.274622 with 48 segments and 32 steps.
dim: 2
spacing: 0.04
final_time: 0.5
velocity:
  x: -cos(pi*x/2)*sin(pi*y/2)
  y: sin(pi*x/2)*cos(pi*y/2)
species:
  c: {diffusivity: 0.1, initial: 1}
domain: {shape: box, min: [-1, -1], max: [1, 1]}
body:
  cell:
    shape: circle
    radius: 0.08
    table: ../../tests/cases/uptake.csv
    c: {flux: 0.5*c}
