# A layer of width 0.01 round a disk that the flow carries, with a known solution. The decay rate varies a little with
# distance, so that the profile is an exponential. The disk's flux is -2 pi radius nu / width.
dim: 2
spacing: 0.05
final_time: 0.5
constant:
  nu: 1e-3
  width: 0.01
  a: 0.2
velocity:
  x: 0.8
  y: 0.4
species:
  c:
    diffusivity: nu
    initial: exp((a - hypot(x + 0.2, y + 0.1))/width)
    exact: exp((a - hypot(x + 0.2 - 0.8*t, y + 0.1 - 0.4*t))/width)
    source: -nu*c*(1/width - 1/hypot(x + 0.2 - 0.8*t, y + 0.1 - 0.4*t))/width
domain:
  shape: circle
  radius: 1
  c: {value: 0}
body:
  cell:
    shape: circle
    center: [-0.2, -0.1]
    radius: a
    spacing: 0.003125
    c: {value: 1}
