#!/usr/bin/python3
"""Seeded crowds of cells, two to five spacings in radius, that overlap and that a flow deforms in a closed box."""
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from common import flotsam, main, table

KINDS = ("uptake", "absorbing", "release", "binding", "inert")


def crowd(dim: int, seed: int) -> dict[str, Any]:
    """The options of one crowd. Its data keeps c within [0, 1], and no wall layer is thinner than the spacing:
    diffusion crosses one in a step, and outruns any reaction over that distance."""
    rng = np.random.default_rng([dim, seed])
    h = 0.05 if dim == 2 else 0.1
    steps, dt = (20, 0.4 * h) if dim == 2 else (8, 0.4 * h)
    nu = h * h / dt * 10 ** rng.uniform(0, 0.7)
    rate = nu / h * 10 ** rng.uniform(-1.5, 0)
    a, b = rng.uniform(-0.5, 0.5, 2)
    options = {
        "dim": dim, "spacing": h, "order": 2 + seed % 5, "steps": steps, "final_time": steps * dt,
        "domain_shape": "box", "domain_min": ",".join(["-1"] * dim), "domain_max": ",".join(["1"] * dim),
        "velocity_x": f"{a}*sin(pi*x)*cos(pi*y) - {b}*cos(pi*x/2)*sin(pi*y/2)",
        "velocity_y": f"-({a})*cos(pi*x)*sin(pi*y) + {b}*sin(pi*x/2)*cos(pi*y/2)",
        "species_c_diffusivity": nu,
    }
    kind = KINDS[seed // 5 % len(KINDS)]
    options["species_c_initial"] = {"release": 0, "inert": "(1 + sin(2*x + y))/2"}.get(kind, 1)
    binding = f"{rate}*c*(1 - b/{h}) - b"
    for k in range(rng.integers(8, 20) if dim == 2 else rng.integers(3, 7)):
        body = f"body_cell{k}"
        radii = np.clip(rng.uniform(2, 5) * rng.uniform(0.8, 1.25, dim), 2, 5) * h
        options[f"{body}_shape"] = "ellipse" if dim == 2 else "ellipsoid"
        options[f"{body}_radius"] = ",".join(map(str, radii))
        options[f"{body}_center"] = ",".join(map(str, rng.uniform(-0.85, 0.85, dim)))
        if kind == "absorbing":
            options[f"{body}_c_value"] = 0
        elif kind != "inert":
            options[f"{body}_c_flux"] = {"uptake": f"{rate}*c", "release": f"{rate}*(c - 1)", "binding": binding}[kind]
        if kind == "binding":
            options |= {f"{body}_surface_b_initial": 0, f"{body}_surface_b_source": binding,
                        f"{body}_surface_b_diffusivity": nu / 10}
    return options


@dataclass
class Outcome:
    seed: int
    overshoot: float  # of the range, at any step
    restored: float  # of the total, as is the next
    imbalance: float
    forced: bool
    warned: bool


def outcome(dim: int, seed: int) -> Outcome:
    try:
        run = flotsam(None, **crowd(dim, seed))
    except RuntimeError as failure:
        print(f"seed {seed}: {failure}")
        return Outcome(seed, np.inf, np.inf, np.inf, True, True)
    summary = run.summary
    overshoot = max(max(-float(row["c_min"]), float(row["c_max"]) - 1) for row in run.history)
    budget = summary["species"]["c"]["budget"]
    total = max(budget["initial"], summary["species"]["c"]["integral"])
    return Outcome(seed, overshoot, abs(budget["restored"]) / total, abs(budget["imbalance"]) / total,
                   "forced_limiter" in summary["fallbacks"], "warning" in run.messages)


def sweep(dim: int, count: int) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(lambda seed: outcome(dim, seed), range(count)))
    rows = []
    for name, limit in ("overshoot", 0.01), ("restored", 0.003), ("imbalance", 1e-9), ("forced", 0), ("warned", 0):
        values = np.array([getattr(one, name) for one in outcomes], float)
        over = np.flatnonzero(values > limit).tolist()
        rows.append((name, float(np.median(values)), float(values.max()), limit, over))
    table((f"{count} crowds", "Median", "Worst", "Limit", "Seeds over it"), rows)


def plane() -> None:
    sweep(2, 300)


def space() -> None:
    sweep(3, 30)


if __name__ == "__main__":
    main(__doc__, plane, space)
