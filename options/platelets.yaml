# Platelets in a channel. An injured patch of the wall releases an agonist. Receptors on the platelets bind it,
# and as they fill, the platelets release it too. The rates are for illustration.
dim: 2
spacing: 0.025
final_time: 1.8
cfl: 0.6
constant:
  on_rate: 4
  off_rate: 0.2
  receptors: 0.1
  release: 0.08
velocity:
  x: 1 - (y/0.6)^4
species:
  agonist:
    diffusivity: 0.02
    source: -0.3*agonist
domain:
  shape: box
  min: [0, -0.6]
  max: [3.6, 0.6]
  xmin: {agonist: {value: 0}}
  ymin: {agonist: {flux: "-0.3*exp(-((x - 1.2)/0.25)^2)"}}
body:
  platelet:
    shape: ellipse
    table: platelets.csv
    agonist:
      flux: on_rate*agonist*(receptors - bound) - off_rate*bound - release*(bound/receptors)^2
    surface:
      bound:
        initial: 0
        diffusivity: 1e-3
        source: on_rate*agonist*(receptors - bound) - off_rate*bound
