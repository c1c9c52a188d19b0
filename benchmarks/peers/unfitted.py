"""options/disk.yaml for ngsxfem, by isoparametric unfitted finite elements with a ghost penalty.

The method is Eulerian BDF, which extends the solution to the elements that later steps will need.
Three choices favour this solver: BDF's history before t = 0 is exact, the level set is given in closed form, and the
flux is taken along the discrete boundary's own normal. Prints the relative L2 error at the final time.
"""
import argparse
import math
from typing import Any

import ngsolve as ng
import numpy as np
import xfem
from netgen.geom2d import SplineGeometry
from xfem.lsetcurv import LevelSetMeshAdaptation

HEAP = 100_000_000


class Disk:
    """The case at a time that may be a number or a symbol. The mesh's polygon is the wall."""
    final_time, nu = 0.5, 1e-3

    def __init__(self, t: Any) -> None:
        x, y, pi = ng.x, ng.y, math.pi
        swirl, pulse = ng.sin(pi * (x * x + y * y)), ng.sin(pi * t)
        angle = swirl * ((1 - ng.cos(pi * t)) / pi)
        cos, sin = ng.cos(angle), ng.sin(angle)
        x0, y0 = x * cos - y * sin, y * cos + x * sin
        wide = 0.2 - ng.sqrt(x0 * x0 / 4 + (y0 + 0.5) * (y0 + 0.5) + 1e-24)
        tall = 0.1 - ng.sqrt(x0 * x0 + y0 * y0 / 4 + 1e-24)
        self.level_set = ng.IfPos(wide - tall, wide, tall).Compile()
        self.velocity = swirl * pulse * ng.CF((y, -x))
        sin_x, cos_y = ng.sin(pi * x), ng.cos(pi * y)
        gradient = pi * pulse * ng.CF((ng.cos(pi * x) * cos_y, -sin_x * ng.sin(pi * y)))
        self.exact = (1 + sin_x * cos_y * pulse).Compile()
        self.flux = -self.nu * gradient
        self.source = (pi * (ng.cos(pi * t) + 2 * pi * self.nu * pulse) * sin_x * cos_y
                       + self.velocity * gradient).Compile()


def disk_mesh(h: float) -> Any:
    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 1)
    return ng.Mesh(geometry.GenerateMesh(maxh=h))


def bdf_weights(order: int) -> list[float]:
    """Newest level first, for a unit step."""
    return [sum(1 / j for j in range(1, order + 1))] + [(-1)**j * math.comb(order, j) / j for j in range(1, order + 1)]


def relative_error(mesh: Any, c: Any, exact: Any, measure: Any) -> float:
    return math.sqrt(ng.Integrate((c - exact)**2 * measure, mesh) / ng.Integrate(exact**2 * measure, mesh))


def solve(mesh: Any, options: argparse.Namespace) -> float:
    dt, t = Disk.final_time / options.steps, ng.Parameter(0)
    case, weights = Disk(t), bdf_weights(options.time_order)
    space = ng.H1(mesh, order=options.order, dgjumps=True)
    geometry = LevelSetMeshAdaptation(mesh, order=options.geometry_order or options.order, threshold=0.5,
                                      discontinuous_qn=True, heapsize=HEAP)
    cut, facets, active = xfem.CutInfo(mesh), ng.BitArray(mesh.nfacet), ng.BitArray(mesh.ne)
    fluid, wet = cut.GetElementsOfType(xfem.HASNEG), []
    for step in range(options.steps + 1):
        t.Set(step * dt)
        xfem.InterpolateToP1(case.level_set, geometry.lset_p1)
        cut.Update(geometry.lset_p1)
        wet.append(ng.BitArray(fluid))

    # Each level keeps the deformation that it was solved on, and only their sum is moved to the present one.
    levels = [(ng.GridFunction(space), ng.GridFunction(geometry.deform.space)) for _ in weights[1:]]
    for age, (level, _) in enumerate(levels):
        level.Set(Disk(-age * dt).exact)
    past = ng.GridFunction(space)  # the past's part of dc/dt
    factors = [weight / dt for weight in weights[1:]]
    curved = options.geometry_order != 1
    bend = geometry.deform if curved else None

    u, v = space.TnT()
    dx = xfem.dCut(geometry.lset_p1, xfem.NEG, definedonelements=fluid, deformation=bend,
                   order=2 * options.order - options.less)
    patches = xfem.dFacetPatch(definedonelements=facets, deformation=bend)
    rate = weights[0] / dt * u + case.velocity * ng.grad(u)
    a = xfem.RestrictedBilinearForm(space, element_restriction=active, facet_restriction=facets, check_unused=False)
    a += (rate * v + case.nu * ng.grad(u) * ng.grad(v)).Compile() * dx
    a += (options.penalty / options.h**2 * (u - u.Other()) * (v - v.Other())).Compile() * patches
    f = ng.LinearForm(space)
    bodies = xfem.dCut(geometry.lset_p1, xfem.IF, definedonelements=cut.GetElementsOfType(xfem.IF), deformation=bend,
                       order=2 * options.order)
    f += (case.source - past) * v * dx
    f += -case.flux * ng.Normalize(ng.grad(geometry.lset_p1)) * v * bodies
    f += -case.flux * ng.specialcf.normal(mesh.dim) * v * ng.ds

    for step in range(1, options.steps + 1):
        t.Set(step * dt)
        if curved:
            geometry.CalcDeformation(case.level_set)
        else:
            xfem.InterpolateToP1(case.level_set, geometry.lset_p1)
        cut.Update(geometry.lset_p1)
        active[:] = fluid
        for elements in wet[step:step + len(weights)]:
            active |= elements
        facets[:] = xfem.GetFacetsWithNeighborTypes(mesh, a=active, b=active & ~cut.GetElementsOfType(xfem.NEG))
        if curved:
            terms = [xfem.shifted_eval(level, back=deformation, forth=geometry.deform) * factor
                     for factor, (level, deformation) in zip(factors, levels)]
            past.Set(sum(terms[1:], terms[0]), definedonelements=fluid)
        else:
            past.vec.FV().NumPy()[:] = np.array([level.vec.FV().NumPy() for level, _ in levels]).T @ factors
        a.Assemble(reallocate=True)
        f.Assemble()
        levels.insert(0, levels.pop())
        c, deformation = levels[0]
        deformation.vec.data = geometry.deform.vec
        c.vec.data = a.mat.Inverse(xfem.GetDofsOfElements(space, active), inverse="umfpack") * f.vec
    return relative_error(mesh, c, case.exact, dx.order(2 * options.order + 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--h", type=float, required=True, help="largest element size")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--time-order", type=int, default=5)
    parser.add_argument("--geometry-order", type=int, help="by default, --order; 1 gives straight cuts")
    parser.add_argument("--penalty", type=float, default=0.01)
    parser.add_argument("--less", type=int, default=2, help="the quadrature has twice the order, less this")
    options = parser.parse_args()
    ng.SetNumThreads(1)
    ng.SetHeapSize(HEAP)
    ng.ngsglobals.msg_level = 0
    print("error", solve(disk_mesh(options.h), options))


if __name__ == "__main__":
    main()
