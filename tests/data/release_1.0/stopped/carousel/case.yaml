# Every option in force. To repeat the run: flotsam case.yaml
version: "1.0.0"
bdf: 3
body_cell_a_flux: "0.2*(a - bound)"
body_cell_center: "0.35,0"
body_cell_motion: flow
body_cell_radius: "0.25,0.2"
body_cell_rotation: 0
body_cell_shape: ellipse
body_cell_spacing: 0.05
body_cell_surface_bound_diffusivity: 0.01
body_cell_surface_bound_initial: "1 + 0.2*ny"
body_cell_surface_bound_source: "0.2*(a - bound)"
conservative: 0
dim: 2
domain_center: "0,0"
domain_motion: fixed
domain_radius: 1
domain_rotation: 0
domain_shape: circle
dt: 0.01
final_time: 0.04
format_version: 1
ksp_rtol: 1e-13
limiter: 0
order: 3
output_every: 0
output_grid: 4
overlap: auto
probe_left: "-0.5,0.1"
reuse: 1
spacing: 0.1
species_a_diffusivity: 0.1
species_a_initial: "1 + 0.5*x"
species_a_source: "-a*b"
species_b_diffusivity: 0.2
species_b_initial: 0.5
species_b_source: "0.2*a"
velocity_x: "-y + 0.3*x*cos(6*t)"
velocity_y: "x - 0.3*y*cos(6*t)"
