# A ring from an STL file, which a swirl carries and bends while it releases a chemical.
# scripts/make-torus writes the file.
dim: 3
spacing: 0.08
final_time: 0.6
steps: 12
velocity:
  y: -1.5*(1 - x^2 - y^2 - z^2)*z
  z: 1.5*(1 - x^2 - y^2 - z^2)*y
species:
  c:
    diffusivity: 0.05
domain:
  shape: sphere
  radius: 1
body:
  ring:
    shape: file
    file: torus.stl
    c: {flux: 0.5*(c - 1)}
