format_version: 1
dim: 2
spacing: 1/20
final_time: T
constant: {T: 2*k_on, k_on: 0.25}
velocity: {x: sin(pi*t)*(1 - y**2), y: "x > 0 ? -x : max(x, y, 0)"}
species:
  c: {diffusivity: 1e-3, initial: exp(-(x - 1)^2), source: -k_on*c}
domain: {shape: pipe, radius: 1, length: 4, xmin: {c: {value: 1}}, side: {c: {alpha: 1, beta: 2, g: nx}}}
body:
  a: &cell
    shape: ellipse
    center: [1, 0]
    radius: [0.2, 0.1]
    rotation: 30
    c: {flux: c - b}
    surface: {b: {initial: 0, source: c - b}}
  b:
    <<: *cell
    center: [2, 0]
    velocity: {x: t}
probe: {out: [3, 0]}
ksp: {rtol: 1e-9}
