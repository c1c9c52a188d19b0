# Two disks that run into each other, overlap and part. One releases a chemical and the other absorbs it.
dim: 2
spacing: 0.025
final_time: 1
species:
  c:
    diffusivity: 0.05
domain:
  shape: box
  min: [-1, -0.6]
  max: [1, 0.6]
body:
  left:
    shape: circle
    center: [-0.5, 0.05]
    radius: 0.25
    velocity: {x: 0.35*pi*cos(pi*t)}
    c: {flux: c - 1}
  right:
    shape: circle
    center: [0.5, -0.05]
    radius: 0.25
    velocity: {x: -0.35*pi*cos(pi*t)}
    c: {flux: c}
