# Van der Pol's oscillator, with slow phases that are 1000 times as long as its fast ones.
dim: 2
spacing: 0.25
final_time: 3
domain: {shape: circle, radius: 1}
species:
  u: {diffusivity: 1e-3, initial: 2, source: v}
  v: {diffusivity: 1e-3, initial: 0, source: 1000*((1-u^2)*v - u)}
