# A polygon with a condition of each type, a table of bodies, a body that follows markers, and a flow from HDF5.
format_version: 1
dim: 2
spacing: 0.06
order: 2
bdf: 2
dt: 0.025
final_time: 0.2
overlap: 0.5
ksp_rtol: 1e-13
conservative: true
constant: {rate: 0.3}
velocity_file: basin_flow.h5
species:
  c: {diffusivity: 0.1*(1 + x/4), initial: 1, source: -rate*c^2}
domain:
  shape: polygon
  file: basin_outline.csv
  edge2: {c: {alpha: 1, beta: 2, g: 1.5}}
  edge4: {c: {value: 1 + t}}
body:
  posts: {shape: ellipse, table: basin_posts.csv, motion: fixed, c: {flux: rate*c}}
  drifter: {markers: basin_markers.csv}
probe:
  middle: [1, 0.2]
