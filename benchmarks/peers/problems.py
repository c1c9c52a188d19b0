"""The problems that peers.py times, and each solver's ladder of settings."""
from typing import NamedTuple, Optional


class Ladder(NamedTuple):
    tool: str
    label: str
    script: str  # a peer's, in this folder
    common: str
    rungs: tuple[str, ...]  # from the coarsest


class Target(NamedTuple):
    label: str
    error: float


class Problem(NamedTuple):
    title: str
    case: str
    uptake: Optional[float]  # the reference, or None if the case has an exact solution
    targets: tuple[Target, ...]
    ladders: tuple[Ladder, ...]  # ratios are to the first


def flotsam(label: str, common: str, *rungs: tuple[float, int]) -> Ladder:
    return Ladder("flotsam", label, "", common, tuple(f"-spacing {h} -steps {steps}" for h, steps in rungs))


def by_spacing(*spacings: float) -> Ladder:
    return Ladder("flotsam", "Flotsam, spacing alone", "", "", tuple(f"-spacing {h}" for h in spacings))


def freefem_disk(bdf: int, *rungs: tuple[float, int]) -> Ladder:
    return Ladder("freefem", f"FreeFEM, BDF{bdf}", "disk_ale.edp", f"BDF={bdf}",
                  tuple(f"h={h} steps={steps} nu=0.001" for h, steps in rungs))


def freefem_cells(label: str, script: str, common: str, *rungs: tuple[int, float, int]) -> Ladder:
    return Ladder("freefem", label, script, common,
                  tuple(f"segments={segments} h={h} steps={steps}" for segments, h, steps in rungs))


def ngsxfem(label: str, common: str, *rungs: tuple[int, float, int]) -> Ladder:
    return Ladder("ngsxfem", label, "unfitted.py", common,
                  tuple(f"--order {order} --h {h} --steps {steps}" for order, h, steps in rungs))


def ngsolve(common: str, *rungs: tuple[int, float, float, int]) -> Ladder:
    return Ladder("ngsolve", "NGSolve", "fitted.py", common,
                  tuple(f"--order {order} --h {h} --per-radius {per_radius} --steps {steps}"
                        for order, h, per_radius, steps in rungs))


UPTAKE, LEFT = 1.253026, 2.425275  # of tests/cases/uptake.yaml, by fitted.py at orders 6 and 7; good to 2e-6
TENTH_PERCENT = Target("0.1% of the uptake", 1e-3)
FIXED_RUNGS = ((5, 0.16, 12), (6, 0.14, 16), (7, 0.12, 20), (8, 0.1, 24), (9, 0.1, 28), (10, 0.09, 32), (12, 0.08, 36),
               (14, 0.07, 40), (16, 0.06, 48), (20, 0.05, 56), (24, 0.04, 64))

PROBLEMS = {
    "disk": Problem("Disk", "options/disk.yaml", None, (Target("1e-5 in the L2 norm", 1e-5),), (
        flotsam("Flotsam", "-bdf 5", (0.14, 8), (0.1, 14), (0.08, 17), (0.07, 19), (0.06, 22), (0.05, 26)),
        freefem_disk(3, (0.08, 16), (0.05, 32), (0.023, 65), (0.021, 72)),
        freefem_disk(5, (0.08, 12), (0.04, 16), (0.024, 20), (0.022, 22), (0.02, 24)),
        ngsxfem("ngsxfem, curved cuts", "", (3, 0.07, 10), (3, 0.05, 12), (3, 0.035, 12), (3, 0.03, 14)),
        ngsxfem("ngsxfem, straight cuts", "--geometry-order 1",
                (4, 0.3, 6), (5, 0.3, 10), (5, 0.2, 9), (5, 0.17, 11), (5, 0.14, 13)))),
    "uptake": Problem("Fixed cells", "tests/cases/uptake.yaml", UPTAKE, (
        TENTH_PERCENT, Target("0.01% of the uptake", 1e-4),
        Target("0.1% of what is left", 1e-3 * LEFT / UPTAKE), Target("0.01% of what is left", 1e-4 * LEFT / UPTAKE)), (
        by_spacing(0.063, 0.06, 0.056, 0.05, 0.045, 0.04, 0.036, 0.032, 0.028, 0.025, 0.02, 0.016),
        freefem_cells("FreeFEM, LU", "uptake.edp", "cholesky=0", *FIXED_RUNGS),
        freefem_cells("FreeFEM, Cholesky", "uptake.edp", "cholesky=1", *FIXED_RUNGS),
        ngsolve("uptake", (3, 0.4, 1, 4), (4, 0.5, 1, 6), (4, 0.3, 1.5, 12), (5, 0.3, 1.5, 16), (5, 0.2, 2, 24)))),
    "stirred": Problem("Stirred cells", "benchmarks/peers/stirred.yaml", 1.274597, (TENTH_PERCENT,), (
        flotsam("Flotsam", "", (0.05, 3), (0.045, 3), (0.04, 3), (0.036, 4), (0.032, 4), (0.025, 6), (0.02, 10)),
        by_spacing(0.05, 0.045, 0.04, 0.036, 0.032),
        freefem_cells("FreeFEM", "stirred.edp", "", (6, 0.14, 3), (8, 0.12, 3), (10, 0.1, 4), (11, 0.09, 4),
                      (12, 0.09, 4), (14, 0.08, 5), (16, 0.07, 6), (20, 0.06, 8)),
        ngsolve("stirred", (3, 0.4, 1, 3), (4, 0.5, 1, 3), (4, 0.3, 1.5, 4), (5, 0.3, 1.5, 6), (5, 0.2, 2, 8)))),
    "spheres": Problem("Stirred spheres", "benchmarks/peers/spheres.yaml", 0.68379, (TENTH_PERCENT,), (
        flotsam("Flotsam", "-order 3", (0.1, 3), (0.08, 3), (0.071, 3), (0.063, 4), (0.056, 5)),
        ngsolve("spheres", (3, 0.6, 1, 2), (4, 0.6, 1, 2), (4, 0.6, 1.25, 2), (4, 0.6, 1.5, 2), (4, 0.5, 1.75, 3),
                (4, 0.4, 2, 4)))),
}
