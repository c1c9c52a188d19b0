"""The uptake problems for NGSolve, on which ngsxfem is built, by curved elements that the flow carries.

Such a mesh leaves no advection, and a constant mass matrix. A step freezes the mesh at its middle, and takes the two
stages of an L-stable SDIRK method with one matrix. Prints the uptake.
"""
import argparse
import csv
import math
from pathlib import Path
from typing import Any

import ngsolve as ng
from netgen import occ

HERE = Path(__file__).resolve().parent
NU, RATE, FINAL_TIME = 0.1, 0.5, 0.5
GAMMA = 1 - math.sqrt(0.5)


def centres(table: Path) -> list[tuple[float, ...]]:
    with table.open() as lines:
        return [tuple(map(float, row)) for row in list(csv.reader(lines))[1:]]


def make_mesh(dim: int, options: argparse.Namespace) -> Any:
    if dim == 2:
        fluid = occ.MoveTo(-1, -1).Rectangle(2, 2).Face()
        cells = occ.Glue([occ.Circle(at, 0.08).Face() for at in centres(HERE / "../../tests/cases/uptake.csv")])
        cells.edges.name = "cell"
    else:
        fluid = occ.Box((-1, -1, -1), (1, 1, 1))
        cells = occ.Glue([occ.Sphere(at, 0.2) for at in centres(HERE / "spheres.csv")])
        cells.faces.name = "cell"
    geometry = occ.OCCGeometry(fluid - cells, dim=dim)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=options.h, curvaturesafety=options.per_radius, grading=options.grading))
    mesh.Curve(options.order)
    return mesh


def velocity(at: Any) -> Any:
    x, y = math.pi / 2 * at[0], math.pi / 2 * at[1]
    swirl = (-ng.cos(x) * ng.sin(y), ng.sin(x) * ng.cos(y))
    return ng.CF(swirl) if at.dim == 2 else ng.cos(math.pi / 2 * at[2]) * ng.CF((*swirl, 0))


def carry(shift: Any, span: float) -> None:
    """Advances the displacement by one step of RK4."""
    at = ng.CF((ng.x, ng.y, ng.z)[:shift.dim]) + shift
    k1 = velocity(at)
    k2 = velocity(at + span / 2 * k1)
    k3 = velocity(at + span / 2 * k2)
    k4 = velocity(at + span * k3)
    moved = ng.GridFunction(shift.space)
    moved.Set((shift + span / 6 * (k1 + 2 * (k2 + k3) + k4)).Compile(), dual=True)
    shift.vec.data = moved.vec


def invert(matrix: Any, dim: int, tolerance: float) -> Any:
    if dim == 2:
        return matrix.Inverse(inverse="sparsecholesky")
    return ng.CGSolver(matrix, matrix.CreateSmoother(GS=True), tol=tolerance, maxiter=1000)


def solve(mesh: Any, moving: bool, options: argparse.Namespace) -> float:
    dt, space = FINAL_TIME / options.steps, ng.H1(mesh, order=options.order)
    shift = ng.GridFunction(ng.H1(mesh, order=options.order, dim=mesh.dim))
    u, v = space.TnT()
    mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
    form = ng.BilinearForm(space, symmetric=True)
    form += GAMMA * dt * NU * ng.grad(u) * ng.grad(v) * ng.dx
    form += GAMMA * dt * RATE * u * v * ng.ds("cell")
    one = ng.GridFunction(space)
    one.vec[:mesh.nv] = 1  # the basis is hierarchical
    c, change, load = (one.vec.CreateVector() for _ in range(3))
    c.data = one.vec
    for step in range(options.steps):
        if moving:
            carry(shift, dt if step else dt / 2)
            mesh.SetDeformation(shift)
        if moving or not step:
            form.Assemble()
            mesh.UnsetDeformation()
            form.mat.AsVector().data += mass.AsVector()
            inverse = invert(form.mat, mesh.dim, options.tolerance)
        # Both stages solve for a change, so that a loose tolerance is enough.
        load.data = mass * c - form.mat * c
        change.data = inverse * load
        load.data = mass * (c + (1 - GAMMA) / GAMMA * change)
        c.data += 1 / GAMMA * change
        load.data -= form.mat * c
        c.data += inverse * load
    load.data = mass * (one.vec - c)
    return float(ng.InnerProduct(load, one.vec))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("uptake", "stirred", "spheres"))
    parser.add_argument("--h", type=float, required=True, help="largest element size")
    parser.add_argument("--per-radius", type=float, required=True, help="elements to a cell's radius")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--order", type=int, default=3)
    parser.add_argument("--grading", type=float, default=0.9, help="how fast elements grow away from a cell, up to 1")
    parser.add_argument("--tolerance", type=float, default=1e-3, help="of conjugate gradients, which 3D uses")
    options = parser.parse_args()
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    mesh = make_mesh(3 if options.case == "spheres" else 2, options)
    print("uptake", solve(mesh, options.case != "uptake", options))


if __name__ == "__main__":
    main()
