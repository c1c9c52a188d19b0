"""Moving domains for ngsxfem, by isoparametric unfitted finite elements with a ghost penalty.

The methods are Eulerian BDF, which extends the solution to the elements that later steps will need, and space-time DG.
Three choices favour this solver: BDF's history before t = 0 is exact, the level set is given in closed form, and the
disk case's flux is taken along the discrete boundary's own normal. Prints the relative L2 error at the final time.
"""
import argparse
import itertools
import math
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np
import xfem
from netgen.geom2d import SplineGeometry
from xfem.lset_spacetime import LevelSetMeshAdaptation_Spacetime
from xfem.lsetcurv import LevelSetMeshAdaptation

HEAP = 100_000_000
RADIUS = 0.5  # of the travelling circle or sphere


def shift(t: Any) -> Any:
    return ng.sin(2 * math.pi * t) / math.pi


class Travelling:
    """options/travelling_circle.yaml, or the same with a sphere, at a time that may be a number or a symbol."""
    final_time, nu, flux = 0.2, 1.0, None

    def __init__(self, dim: int, t: Any) -> None:
        along = ng.x - shift(t)
        r = ng.sqrt(along * along + ng.y * ng.y + (ng.z * ng.z if dim == 3 else 0) + 1e-24)
        angle = 2 * math.pi * r
        self.level_set = (r - RADIUS).Compile()
        self.velocity = ng.CF((2 * ng.cos(2 * math.pi * t), 0, 0)[:dim])
        self.exact = (0.5 + 0.5 * ng.cos(angle)).Compile()
        self.source = (2 * math.pi**2 * ng.cos(angle) + (dim - 1) * math.pi * ng.sin(angle) / r).Compile()


class Disk:
    """options/disk.yaml. The mesh's polygon is the wall, and the level set gives the bodies."""
    final_time, nu = 0.5, 1e-3

    def __init__(self, dim: int, t: Any) -> None:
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


def lattice(dim: int, h: float) -> Any:
    """The corners of equilateral triangles, or of body-centred cubic tetrahedra, as [element, corner, axis]."""
    if dim == 2:
        shapes, axes = np.array([[[0, 0], [2, 0], [0, 2]], [[2, 0], [2, 2], [0, 2]]]), [[1, 0], [0.5, math.sqrt(0.75)]]
    else:
        square = [(1, 1), (1, -1), (-1, -1), (-1, 1)]
        around_x = np.array([[(0, 0, 0), (2, 0, 0), (1, *square[k - 1]), (1, *square[k])] for k in range(4)])
        shapes, axes = np.concatenate([np.roll(around_x, k, axis=2) for k in range(3)]), np.eye(3).tolist()
    reach = math.ceil(1.2 / h)
    cells = 2 * np.array(list(itertools.product(range(-reach, reach + 1), repeat=dim)))
    return (cells[:, None, None] + shapes).reshape(-1, dim + 1, dim) @ np.array(axes) * h / 2 + 0.0123


def swept_mesh(dim: int, h: float) -> Any:
    """A mesh of only those elements that the travelling domain will touch."""
    corners = lattice(dim, h)
    from_path = corners.copy()
    from_path[..., 0] -= np.clip(corners[..., 0], 0, shift(Travelling.final_time))
    corners = corners[(np.linalg.norm(from_path, axis=2) < RADIUS).any(axis=1)]
    points, elements = np.unique(corners.reshape(-1, dim).round(10), axis=0, return_inverse=True)
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(points)
    mesh.AddElements(dim=dim, index=mesh.AddRegion("fluid", dim=dim), data=elements.reshape(-1, dim + 1).astype("i"))
    return ng.Mesh(mesh)


def bdf_weights(order: int) -> list[float]:
    """Newest level first, for a unit step."""
    return [sum(1 / j for j in range(1, order + 1))] + [(-1)**j * math.comb(order, j) / j for j in range(1, order + 1)]


def relative_error(mesh: Any, c: Any, exact: Any, measure: Any) -> float:
    return math.sqrt(ng.Integrate((c - exact)**2 * measure, mesh) / ng.Integrate(exact**2 * measure, mesh))


def solve_bdf(problem: Any, mesh: Any, options: argparse.Namespace) -> float:
    """With the method imex, advection is extrapolated, which leaves a symmetric matrix for Cholesky."""
    dt, t, imex = problem.final_time / options.steps, ng.Parameter(0), options.method == "imex"
    case, weights = problem(mesh.dim, t), bdf_weights(options.time_order)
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

    # Each level keeps the deformation that it was solved on, and only their sums are moved to the present one.
    levels = [(ng.GridFunction(space), ng.GridFunction(geometry.deform.space)) for _ in weights[1:]]
    for age, (level, _) in enumerate(levels):
        level.Set(problem(mesh.dim, -age * dt).exact)
    sums = ng.GridFunction(ng.H1(mesh, order=options.order, dim=2))  # the past's part of dc/dt, and the extrapolation
    factors = [(weights[age] / dt, -age * weights[age]) for age in range(1, len(weights))]
    curved = options.geometry_order != 1
    bend = geometry.deform if curved else None

    u, v = space.TnT()
    dx = xfem.dCut(geometry.lset_p1, xfem.NEG, definedonelements=fluid, deformation=bend,
                   order=2 * options.order - options.less)
    patches = xfem.dFacetPatch(definedonelements=facets, deformation=bend)
    rate, load = weights[0] / dt * u, case.source - sums[0]
    if imex:
        load -= case.velocity * ng.grad(sums)[:, 1]
    else:
        rate += case.velocity * ng.grad(u)
    a = xfem.RestrictedBilinearForm(space, element_restriction=active, facet_restriction=facets, check_unused=False)
    a += (rate * v + case.nu * ng.grad(u) * ng.grad(v)).Compile() * dx
    a += (options.penalty / options.h**2 * (u - u.Other()) * (v - v.Other())).Compile() * patches
    f = ng.LinearForm(space)
    f += load * v * dx
    if case.flux is not None:
        bodies = xfem.dCut(geometry.lset_p1, xfem.IF, definedonelements=cut.GetElementsOfType(xfem.IF),
                           deformation=bend, order=2 * options.order)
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
            terms = [xfem.shifted_eval(level, back=deformation, forth=geometry.deform) * ng.CF(pair)
                     for pair, (level, deformation) in zip(factors, levels)]
            sums.Set(sum(terms[1:], terms[0]), definedonelements=fluid)
        else:
            sums.vec.FV().NumPy()[:] = (np.array([level.vec.FV().NumPy() for level, _ in levels]).T @ factors).ravel()
        a.Assemble(reallocate=True)
        f.Assemble()
        levels.insert(0, levels.pop())
        c, deformation = levels[0]
        deformation.vec.data = geometry.deform.vec
        c.vec.data = a.mat.Inverse(xfem.GetDofsOfElements(space, active), inverse=options.solver) * f.vec
    return relative_error(mesh, c, case.exact, dx.order(2 * options.order + 2))


def solve_space_time(problem: Any, mesh: Any, options: argparse.Namespace) -> float:
    dt, start = problem.final_time / options.steps, ng.Parameter(0)
    case, quadrature = problem(mesh.dim, start + dt * xfem.tref), 2 * options.time_order
    space = xfem.ScalarTimeFE(options.time_order) * ng.H1(mesh, order=options.order, dgjumps=True)
    c = ng.GridFunction(space)
    last = xfem.CreateTimeRestrictedGF(c, 1)
    geometry = LevelSetMeshAdaptation_Spacetime(mesh, order_space=options.geometry_order or options.order,
                                                order_time=options.time_order, threshold=0.5, discontinuous_qn=True,
                                                heapsize=HEAP)
    cut, facets = xfem.CutInfo(mesh, time_order=0), ng.BitArray(mesh.nfacet)
    active = cut.GetElementsOfType(xfem.HASNEG)

    def measure(when: Any, **rule: int) -> Any:
        return xfem.dCut(geometry.levelsetp1[when], xfem.NEG, deformation=geometry.deformation[when],
                         definedonelements=active, **rule)

    u, v = space.TnT()
    slab, bottom = dt * measure(xfem.INTERVAL, time_order=quadrature), measure(xfem.BOTTOM, tref=0)
    patches = dt * xfem.dFacetPatch(definedonelements=facets, time_order=quadrature,
                                    deformation=geometry.deformation[xfem.INTERVAL])
    rate = (xfem.dtref(u) - xfem.dtref(geometry.deform) * ng.grad(u)) / dt + case.velocity * ng.grad(u)
    a = xfem.RestrictedBilinearForm(space, element_restriction=active, facet_restriction=facets, check_unused=False)
    a += (rate * v + case.nu * ng.grad(u) * ng.grad(v)).Compile() * slab
    a += u * v * bottom
    a += (options.penalty / options.h**2 * (u - u.Other()) * (v - v.Other())).Compile() * patches
    f = ng.LinearForm(space)
    f += case.source * v * slab
    f += last * v * bottom

    last.Set(problem(mesh.dim, 0).exact)
    geometry.ProjectOnUpdate(last)
    for step in range(options.steps):
        start.Set(step * dt)
        geometry.CalcDeformation(case.level_set)
        cut.Update(geometry.levelsetp1[xfem.INTERVAL], time_order=0)
        facets[:] = xfem.GetFacetsWithNeighborTypes(mesh, a=active, b=cut.GetElementsOfType(xfem.IF))
        a.Assemble(reallocate=True)
        f.Assemble()
        c.vec.data = a.mat.Inverse(xfem.GetDofsOfElements(space, active), inverse=options.solver) * f.vec
        xfem.RestrictGFInTime(spacetime_gf=c, reference_time=1.0, space_gf=last)
    return relative_error(mesh, last, problem(mesh.dim, problem.final_time).exact, measure(xfem.TOP, tref=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("disk", "circle", "sphere"))
    parser.add_argument("--method", choices=("bdf", "imex", "dg"), default="bdf")
    parser.add_argument("--h", type=float, required=True, help="largest element size")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--time-order", type=int, default=5)
    parser.add_argument("--geometry-order", type=int, help="by default, --order; 1 gives straight cuts")
    parser.add_argument("--penalty", type=float, default=0.01)
    parser.add_argument("--less", type=int, default=2, help="BDF's quadrature has twice the order, less this")
    parser.add_argument("--solver", default="umfpack", help="sparsecholesky needs --method imex")
    options = parser.parse_args()
    if options.case == "disk" and options.method == "dg":
        parser.error("space-time DG is written only for boundaries without flux")
    ng.SetNumThreads(1)
    ng.SetHeapSize(HEAP)
    ng.ngsglobals.msg_level = 0
    solve = solve_space_time if options.method == "dg" else solve_bdf
    if options.case == "disk":
        error = solve(Disk, disk_mesh(options.h), options)
    else:
        error = solve(Travelling, swept_mesh(2 if options.case == "circle" else 3, options.h), options)
    print("error", error)


if __name__ == "__main__":
    main()
