#!/usr/bin/python3
"""The cost of the choices that a run makes for itself: its preconditioner, its steps, and the way to a steady state."""
import math
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from common import ROOT, Run, flotsam, main, table

MULTIGRID = ("-pc_type gamg -pc_gamg_threshold 0.02 -mg_levels_pc_type bjacobi -mg_levels_ksp_type richardson "
             "-mg_levels_ksp_max_it 1 -ksp_gmres_restart 60")
BY_HAND = {"diagonal": "-pc_type shell", "ILU": "-pc_type bjacobi -ksp_gmres_restart 60", "multigrid": MULTIGRID,
           "LU": "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 2"}
RACE = ["Dimension", "Nodes", "Length", "ν Δt/h²", "Chosen", "Seconds", "Best by hand", "Time over that"]


def box(dim: int, nodes: float, length: int, stiffness: float, steps: int) -> dict[str, Any]:
    """Its end is held at a value that swings, so that every step has work to do."""
    spacing = (length / nodes)**(1 / dim)
    end = steps * stiffness * spacing**2
    return {"dim": dim, "spacing": spacing, "final_time": end, "steps": steps, "domain_shape": "box",
            "domain_min": ",".join("0" * dim), "domain_max": ",".join([str(length)] + ["1"] * (dim - 1)),
            "species_c_diffusivity": 1, "species_c_initial": "1+y*sin(3*x)", "domain_xmin_c_value": f"cos(2*t/{end})"}


def race(dim: int, nodes: float, length: int, stiffness: float, rivals: Iterable[str] = BY_HAND,
         **more: int) -> list[object]:
    """A choice by hand is stopped once it has lost."""
    options = {**box(dim, nodes, length, stiffness, more.get("steps", 20)), **more}
    own = flotsam(None, **options)
    times = {}
    for name in rivals:
        try:
            times[name] = flotsam(None, *BY_HAND[name].split(), patience=1.5 * own.seconds + 1, **options).seconds
        except (RuntimeError, subprocess.TimeoutExpired):
            continue
    best = min(times, key=lambda name: times[name], default=None)
    return [dim, own.summary["nodes"], length, stiffness, ", ".join(own.summary["preconditioners"]), own.seconds,
            best or "none within 1.5 times", own.seconds / times[best] if best else ""]


def diffusive() -> None:
    table(RACE, (race(dim, nodes, length, stiffness) for dim, nodes in ((2, 3e4), (3, 1.5e4))
                 for length, stiffness in [(1, 1e-3), (1, 1), (1, 100), (1, 1e3), (1, 1e8), (100, 1e3), (100, 1e8)]))


def large() -> None:
    """Three steps of BDF1 share one matrix, which favours a choice by hand. Only the likely rivals are run."""
    cases = [(1, 1, ["diagonal", "ILU"]), (1, 1e8, ["multigrid", "LU"]), (100, 1e8, ["multigrid", "LU"])]
    table(RACE, (race(2, 1e6, length, stiffness, rivals, steps=3, bdf=1) for length, stiffness, rivals in cases))


def robertson() -> None:
    def slopes(_: float, y: list[float]) -> list[float]:
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1]**2, 3e7 * y[1]**2]

    def row(name: str, run: Run) -> list[object]:
        found = np.array([species["integral"] for species in run.summary["species"].values()]) / run.summary["volume"]
        return [name, run.summary["substeps"] + run.summary["rejected"], float(np.abs(found / exact - 1).max())]

    exact = solve_ivp(slopes, [0, 1e5], [1, 0, 0], method="Radau", rtol=1e-11, atol=1e-16).y[:, -1]
    case = Path(ROOT / "tests/cases/robertson.yaml")
    table(["Steps", "Solves", "Error"],
          [row(f"`-dt auto -time_tolerance {tolerance:g}`", flotsam(case, dt="auto", time_tolerance=tolerance))
           for tolerance in (1e-3, 1e-4, 1e-5, 1e-6)]
          + [row(f"`-steps {steps}`", flotsam(case, steps=steps)) for steps in (500, 2000, 8000, 32000)])


def tolerances() -> None:
    """The largest relative error in a total, against the same run at a far tighter tolerance."""
    def row(name: str) -> list[object]:
        runs = [flotsam(ROOT / f"tests/cases/{name}.yaml", dt="auto", time_tolerance=tolerance)
                for tolerance in (*asked, 3e-7)]
        *totals, best = (np.array([species["integral"] for species in run.summary["species"].values()]) for run in runs)
        return [f"`{name}`", *(f"{np.abs(found / best - 1).max():.1e}" for found in totals)]

    asked = (1e-2, 1e-3, 1e-4, 1e-5)
    table(["Case", *(f"{tolerance:g}" for tolerance in asked)], map(row, ("robertson", "oscillator", "pulsed_inlet")))


def sherwood() -> None:
    def row(peclet: int, marching: dict[str, Any]) -> list[object]:
        runs = [flotsam("stokes_sphere", constant_peclet=peclet, **options) for options in ({"steady": 1}, marching)]
        numbers = [run.summary["boundaries"]["sphere"]["flux"]["c"] * peclet / (4 * math.pi) for run in runs]
        return [peclet, *numbers, runs[0].seconds, runs[1].seconds / runs[0].seconds]

    table(["Pe", "Sh, steady", "Sh, marching", "Seconds, steady", "Marching over that"],
          [row(10, {}), row(10, {"final_time": 10, "steps": 25}), row(100, {})])


if __name__ == "__main__":
    main(__doc__, diffusive, large, robertson, tolerances, sherwood)
