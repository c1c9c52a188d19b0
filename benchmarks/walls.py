#!/usr/bin/python3
"""The flux at bodies that are a few spacings wide, against known answers."""
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common import ROOT, flotsam, main, table

SPACING = 0.1
CENTRE = np.array([0.013, 0.021, 0.034])  # off the symmetries of the blocks
RATE = 3  # of the Robin condition
CONDITIONS = {"value": {"body_b_c_value": 1}, "flux": {"body_b_c_flux": -1},
              "robin": {"body_b_c_alpha": 1, "body_b_c_beta": RATE, "body_b_c_g": RATE}}
UPTAKE = 3.678301 - 2.42528  # of cases/uptake.yaml, by finite elements
ARRAYS = {0.1: 0.8181768, 0.3: 0.5375800, 0.5: 0.3246545, 0.7: 0.1345404}  # conductance by area fraction


def listed(numbers: Any) -> str:
    return ",".join(map(str, numbers))


def ring(dim: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Points on the unit circle or sphere, and weights that give a mean over it."""
    angles = 0.1 + np.arange(12) * np.pi / 6
    if dim == 2:
        return np.c_[np.cos(angles), np.sin(angles)], np.full(12, 1 / 12)
    heights, weights = np.polynomial.legendre.leggauss(5)
    points = [[math.sqrt(1 - z * z) * math.cos(a), math.sqrt(1 - z * z) * math.sin(a), z]
              for z in heights for a in angles]
    return np.array(points), np.repeat(weights, 12) / 24


class Shell:
    """Steady diffusion from a body to a round wall at c = 0. Lengths are in spacings; `gap` is the least between the
    two. Whatever the body's shape, the mean of c on a ring round it tells the flux that the fluid gets."""

    def __init__(self, dim: int, shape: str, size: float, gap: float, condition: str) -> None:
        self.dim, self.shape, self.condition, self.radius = dim, shape, condition, size * SPACING
        reach = self.radius * (math.sqrt(dim) if shape == "box" else 1)
        self.outer, self.far = reach + gap * SPACING, reach + 0.6 * gap * SPACING

    def potential(self, r: Any) -> Any:
        """Of a unit flux."""
        return np.log(self.outer / r) / (2 * np.pi) if self.dim == 2 else (1 / r - 1 / self.outer) / (4 * np.pi)

    @property
    def options(self) -> dict[str, Any]:
        centre, ball = CENTRE[:self.dim], "circle" if self.dim == 2 else "sphere"
        body = {"body_b_shape": ball, "body_b_radius": self.radius, "body_b_center": listed(centre)}
        if self.shape == "box":
            body = {"body_b_shape": "box", "body_b_min": listed(centre - self.radius),
                    "body_b_max": listed(centre + self.radius)}
        probes = {f"probe_p{k:02}": listed(centre + self.far * point) for k, point in enumerate(ring(self.dim)[0])}
        return {"dim": self.dim, "spacing": SPACING, "final_time": 6 * self.outer ** 2, "steps": 12, "bdf": 1,
                "species_c_diffusivity": 1, "domain_shape": ball, "domain_radius": self.outer,
                "domain_center": listed(centre), "domain_c_value": 0, **body, **CONDITIONS[self.condition], **probes}

    @property
    def flux(self) -> float:
        """The true one. A box's is known only where it is set."""
        per_side = 2 ** self.dim * self.dim if self.shape == "box" else 2 * math.pi * (self.dim - 1)
        area = per_side * self.radius ** (self.dim - 1)
        if self.condition == "flux":
            return float(area)
        return float(1 / (self.potential(self.radius) + (1 / (RATE * area) if self.condition == "robin" else 0)))

    def errors(self, summary: Any) -> tuple[float, float]:
        """Of the flux that is reported, and of that which the far field shows."""
        mean = ring(self.dim)[1] @ [probe["c"] for probe in summary["probes"].values()]
        return -summary["boundaries"]["b"]["flux"]["c"] / self.flux - 1, mean / self.potential(self.far) / self.flux - 1


def array_cell(fraction: float, spacing: float) -> dict[str, Any]:
    """One cell of a square array of insulating cylinders, under a unit drop."""
    return {"dim": 2, "spacing": spacing, "final_time": 10, "steps": 12, "bdf": 1, "species_c_diffusivity": 1,
            "species_c_initial": "1-x", "domain_shape": "box", "domain_min": "0,0", "domain_max": "1,1",
            "domain_xmin_c_value": 1, "domain_xmax_c_value": 0, "body_b_shape": "circle", "body_b_center": "0.5,0.5",
            "body_b_radius": math.sqrt(fraction / math.pi)}


def bodies() -> None:
    """Each entry is the worst of the conditions, with a near and a far outer wall."""
    rows = []
    for dim, gaps in (2, (6, 17)), (3, (5, 9)):
        for shape, conditions in ("round", tuple(CONDITIONS)), ("box", ("flux",)):
            for size in 3, 5:
                shells = [Shell(dim, shape, size, gap, condition) for gap in gaps for condition in conditions]
                worst = np.abs([shell.errors(flotsam(None, **shell.options).summary) for shell in shells]).max(axis=0)
                rows.append((dim, shape, size, *map(float, worst)))
    table(("Dimension", "Body", "Spacings to a radius", "Error in the flux", "In the far field"), rows)


def uptake() -> None:
    rows = []
    for spacing in 0.04, 0.0267, 0.02:
        c = flotsam(ROOT / "tests/cases/uptake.yaml", spacing=spacing).summary["species"]["c"]
        rows.append((spacing, (c["budget"]["initial"] - c["integral"]) / UPTAKE - 1))
    table(("Spacing", "Error in the uptake"), rows)


def arrays() -> None:
    def error(fraction: float, spacing: float) -> float:
        faces = flotsam(None, **array_cell(fraction, spacing)).summary["boundaries"]["domain"]["faces"]
        return float(faces["xmax"]["flux"]["c"] / ARRAYS[fraction] - 1)

    table(("Area fraction", "Error at spacing 0.05", "0.025", "0.0125"),
          ((fraction, *(error(fraction, h) for h in (0.05, 0.025, 0.0125))) for fraction in ARRAYS))


if __name__ == "__main__":
    main(__doc__, bodies, uptake, arrays)
