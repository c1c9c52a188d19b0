"""Crowds of any size at a fixed density: round bodies on a jittered lattice, carried round by one eddy."""
import itertools
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from common import Run, flotsam

SPACING = 0.1
RADIUS, PITCH = 3 * SPACING, 10 * SPACING


def crowd(counts: Sequence[int], *words: object, steps: int = 6, **options: Any) -> Run:
    """`counts` bodies along each axis take up a nutrient, at a CFL number of 0.3."""
    dim = len(counts)
    places = PITCH * (0.5 + np.array(list(itertools.product(*map(range, counts)))))
    places += np.random.default_rng(1).uniform(-SPACING / 2, SPACING / 2, places.shape)
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as listing:
        np.savetxt(listing, places, delimiter=",", header=",".join("xyz"[:dim]), comments="")
        listing.flush()
        return flotsam(None, *words, dim=dim, spacing=SPACING, steps=steps, final_time=0.3 * SPACING * steps,
                       velocity_x=f"sin(pi*x/{PITCH * counts[0]})*cos(pi*y/{PITCH * counts[1]})",
                       velocity_y=f"-{counts[1] / counts[0]}*cos(pi*x/{PITCH * counts[0]})"
                                  f"*sin(pi*y/{PITCH * counts[1]})",
                       species_c_diffusivity=0.1, species_c_initial=1, domain_shape="box",
                       domain_min=",".join("0" * dim), domain_max=",".join(str(PITCH * n) for n in counts),
                       body_cell_shape="circle" if dim == 2 else "sphere", body_cell_radius=RADIUS,
                       body_cell_table=listing.name, body_cell_c_flux="0.1*c", **options)
