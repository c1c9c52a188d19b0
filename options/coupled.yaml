# The coupled problem of Shankar, Wright and Fogelson (2021): the ball's flow, with a species b that is bound to the
# body and sets its flux. The paper gives no rates, so these are ours. There is one binding site per unit area. The long
# sources, derived with SymPy, make the solution known; they follow Db/Dt + b div u, which conserves b.
dim: 3
spacing: 0.08
final_time: 0.5
constant:
  nu: 1e-6
  on_rate: 0.2
  off_rate: 0.4
  self_rate: 0.1
velocity:
  x: y*z*sin(pi*t)*sin(pi*(x^2 + y^2 + z^2))
  y: -2*x*z*sin(pi*t)*sin(pi*(x^2 + y^2 + z^2))
  z: x*y*sin(pi*t)*sin(pi*(x^2 + y^2 + z^2))
species:
  c:
    diffusivity: nu
    initial: 1
    exact: sin(pi*t)*sin(pi*x)*sin(pi*z)*cos(pi*y) + 1
    source: pi*(3*pi*nu*sin(pi*t)*sin(pi*x)*sin(pi*z)*cos(pi*y) + x*y*sin(pi*t)^2*sin(pi*x)*sin(pi*(x^2 + y^2 +
      z^2))*cos(pi*y)*cos(pi*z) + 2*x*z*sin(pi*t)^2*sin(pi*x)*sin(pi*y)*sin(pi*z)*sin(pi*(x^2 + y^2 + z^2)) +
      y*z*sin(pi*t)^2*sin(pi*z)*sin(pi*(x^2 + y^2 + z^2))*cos(pi*x)*cos(pi*y) +
      sin(pi*x)*sin(pi*z)*cos(pi*t)*cos(pi*y))
domain:
  shape: sphere
  radius: 1
  c:
    flux: -pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
      nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t)
body:
  cell:
    shape: sphere
    center: [0.1, 0.2, 0.3]
    radius: 0.2
    c:
      flux: -on_rate*(1 - b) + off_rate*b
    surface:
      b:
        initial: on_rate/(on_rate + off_rate)
        exact: (-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)/(off_rate + on_rate)
        source: on_rate*(1 - b) - off_rate*b + self_rate*b*(1 - b)
          + pi*nu*(-pi*x*y*(nx*cos(pi*x)*cos(pi*y)*cos(pi*z) - ny*sin(pi*x)*sin(pi*y)*cos(pi*z) -
          nz*sin(pi*x)*sin(pi*z)*cos(pi*y))*sin(pi*t)^2*sin(pi*(x^2 + y^2 + z^2)) -
          2*pi*x*z*(nx*sin(pi*y)*sin(pi*z)*cos(pi*x) + ny*sin(pi*x)*sin(pi*z)*cos(pi*y) +
          nz*sin(pi*x)*sin(pi*y)*cos(pi*z))*sin(pi*t)^2*sin(pi*(x^2 + y^2 + z^2)) -
          pi*y*z*(-nx*sin(pi*x)*sin(pi*z)*cos(pi*y) - ny*sin(pi*y)*sin(pi*z)*cos(pi*x) +
          nz*cos(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t)^2*sin(pi*(x^2 + y^2 + z^2)) -
          pi*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*cos(pi*t) - (-nx*y*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) +
          sin(pi*(x^2 + y^2 + z^2))) + 2*ny*x*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2)))
          - 2*pi*nz*x*y*z*cos(pi*(x^2 + y^2 + z^2)) + nz*(nx*(2*pi*nx*x*y*z*cos(pi*(x^2 + y^2 + z^2)) -
          2*ny*z*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + nz*y*(2*pi*x^2*cos(pi*(x^2
          + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2)))) + ny*(nx*z*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) +
          sin(pi*(x^2 + y^2 + z^2))) - 4*pi*ny*x*y*z*cos(pi*(x^2 + y^2 + z^2)) + nz*x*(2*pi*y^2*cos(pi*(x^2 +
          y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2)))) + nz*(nx*y*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) +
          sin(pi*(x^2 + y^2 + z^2))) - 2*ny*x*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2)))
          + 2*pi*nz*x*y*z*cos(pi*(x^2 + y^2 + z^2)))))*sin(pi*t)^2*sin(pi*x)*cos(pi*y)*cos(pi*z) +
          (-nx*z*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + 4*pi*ny*x*y*z*cos(pi*(x^2
          + y^2 + z^2)) + ny*(nx*(2*pi*nx*x*y*z*cos(pi*(x^2 + y^2 + z^2)) - 2*ny*z*(2*pi*x^2*cos(pi*(x^2 + y^2
          + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + nz*y*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2
          + z^2)))) + ny*(nx*z*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          4*pi*ny*x*y*z*cos(pi*(x^2 + y^2 + z^2)) + nz*x*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 +
          y^2 + z^2)))) + nz*(nx*y*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          2*ny*x*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + 2*pi*nz*x*y*z*cos(pi*(x^2
          + y^2 + z^2)))) - nz*x*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 +
          z^2))))*sin(pi*t)^2*sin(pi*x)*sin(pi*y)*sin(pi*z) - (-2*pi*nx*x*y*z*cos(pi*(x^2 + y^2 + z^2)) +
          nx*(nx*(2*pi*nx*x*y*z*cos(pi*(x^2 + y^2 + z^2)) - 2*ny*z*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) +
          sin(pi*(x^2 + y^2 + z^2))) + nz*y*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))))
          + ny*(nx*z*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          4*pi*ny*x*y*z*cos(pi*(x^2 + y^2 + z^2)) + nz*x*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 +
          y^2 + z^2)))) + nz*(nx*y*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          2*ny*x*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + 2*pi*nz*x*y*z*cos(pi*(x^2
          + y^2 + z^2)))) + 2*ny*z*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          nz*y*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 +
          z^2))))*sin(pi*t)^2*sin(pi*z)*cos(pi*x)*cos(pi*y))/(off_rate + on_rate) +
          off_rate*(-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)/(off_rate + on_rate) - on_rate*(1 -
          (-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)/(off_rate + on_rate)) - self_rate*(1 -
          (-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)/(off_rate +
          on_rate))*(-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)/(off_rate + on_rate) -
          (-pi*nu*(nx*sin(pi*z)*cos(pi*x)*cos(pi*y) - ny*sin(pi*x)*sin(pi*y)*sin(pi*z) +
          nz*sin(pi*x)*cos(pi*y)*cos(pi*z))*sin(pi*t) + on_rate)*(nx*(2*pi*nx*x*y*z*cos(pi*(x^2 + y^2 + z^2))
          - 2*ny*z*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) +
          nz*y*(2*pi*x^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2)))) +
          ny*(nx*z*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          4*pi*ny*x*y*z*cos(pi*(x^2 + y^2 + z^2)) + nz*x*(2*pi*y^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 +
          y^2 + z^2)))) + nz*(nx*y*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) -
          2*ny*x*(2*pi*z^2*cos(pi*(x^2 + y^2 + z^2)) + sin(pi*(x^2 + y^2 + z^2))) + 2*pi*nz*x*y*z*cos(pi*(x^2
          + y^2 + z^2))))*sin(pi*t)/(off_rate + on_rate)
