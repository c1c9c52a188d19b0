# A pulse of calcium, shorter than a default step, enters a cell and is pumped away. The total ends at 0.133862.
dim: 2
spacing: 0.02
final_time: 0.1
domain:
  shape: circle
  radius: 0.25
  Ca: {flux: -1140*(exp(-t/0.0025) - exp(-t/0.002))}
body:
  er: {shape: circle, radius: 0.125}
species:
  Ca: {diffusivity: 10, initial: 0.05, source: -Ca/0.05}
