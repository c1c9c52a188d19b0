"""Diffusivities that jump or are steep."""
from math import log, pi, sqrt
from typing import Any

import numpy as np
import pytest
from conftest import Result, Run
from scipy.integrate import quad
from scipy.special import erf

STEADY = ["-steps", 10, "-bdf", 1, "-final_time"]  # and some ten times of diffusion
LAYER = "the boundary layer of c"  # the first step leaves one, and so does a jump beside a wall


def slab(run: Run, diffusivity: str, *options: object, top: str = "1,1", spacing: float = 0.05, time: float = 20,
         **settings: Any) -> Result:
    """Steady, from c = 1 at x = 0 to c = 0 at x = 1."""
    dim = top.count(",") + 1
    return run(None, "-dim", dim, "-spacing", spacing, "-domain_shape", "box", "-domain_min", ",".join("0" * dim),
               "-domain_max", top, *STEADY, time, "-domain_xmin_c_value", 1, "-domain_xmax_c_value", 0,
               "-species_c_diffusivity", diffusivity, *options, allow=LAYER, **settings)


def fluxes(result: Result) -> list[float]:
    faces = result.summary["boundaries"]["domain"]["faces"]
    return [-faces["xmin"]["flux"]["c"], faces["xmax"]["flux"]["c"]]


def check_bounds(result: Result) -> None:
    c = result.summary["species"]["c"]
    assert c["min"] > -1e-6 and c["max"] < 1 + 1e-6


def test_two_materials_in_series(run: Run) -> None:
    result = slab(run, "x < 0.5 ? 1 : 10", "-probe_a", "0.25,0.15", top="1,0.3")
    assert result.fallbacks["diffusivity_rough"] > 0
    assert fluxes(result) == pytest.approx([0.3 / 0.55] * 2, rel=1e-3)
    assert result.summary["probes"]["a"]["c"] == pytest.approx(1 - 0.25 / 0.55, rel=1e-3)


@pytest.mark.parametrize("diffusivity, flux", [
    ("x < 0.03 ? 1 : 1e3", 1 / (0.03 + 0.97e-3)),
    ("x < 0.475 ? 1e4 : 1", 1 / (0.475e-4 + 0.525)),
    ("abs(x - 0.43) < 5e-4 ? 1e-3 : 1", 1 / 1.999),
    ("y < 0.437 ? 1 : 1e3", 0.437 + 563),
    ("y < 0.437 ? 1 : 0", 0.437),
    ("abs(y - 0.43) < 0.002 ? 10 : 1", 1.036),
    ("1 + floor(4*x)", 4 / (1 + 1 / 2 + 1 / 3 + 1 / 4)),
])
@pytest.mark.parametrize("overlap", ["auto", 0.5])
def test_flat_layers(run: Run, diffusivity: str, flux: float, overlap: object) -> None:
    result = slab(run, diffusivity, "-overlap", overlap)
    assert fluxes(result) == pytest.approx([flux] * 2, rel=5e-3)
    check_bounds(result)


@pytest.mark.parametrize("width", [1e-4, 0.01, 0.09])
def test_a_steep_slope(run: Run, width: float) -> None:
    resistance = quad(lambda x: 1 / (500.5 + 499.5 * np.tanh((x - 0.5) / width)), 0, 1,
                      points=[0.5 - 5 * width, 0.5], limit=200)[0]
    result = slab(run, f"500.5 + 499.5*tanh((x - 0.5)/{width})")
    assert fluxes(result) == pytest.approx([1 / resistance] * 2, rel=5e-3)


def test_a_smooth_diffusivity_keeps_its_rows(run: Run) -> None:
    result = slab(run, "exp(2*x)")
    assert "diffusivity_rough" not in result.fallbacks
    assert fluxes(result) == pytest.approx([2 / (1 - np.exp(-2))] * 2, rel=1e-4)


def test_nothing_passes_an_insulating_layer(run: Run) -> None:
    result = slab(run, "abs(x + 0.3*y - 0.6) < 0.005 ? 0 : 1")
    assert fluxes(result) == pytest.approx([0, 0], abs=1e-4)


def test_layers_in_3d(run: Run) -> None:
    result = slab(run, "x < 0.47 ? 1 : 1e3", top="1,0.5,0.5", spacing=0.1)
    assert fluxes(result) == pytest.approx([0.25 / (0.47 + 0.53e-3)] * 2, rel=2e-3)


@pytest.mark.parametrize("ratio", [1e3, 1e-3])
def test_a_round_inclusion_converges_at_second_order(run: Run, ratio: float) -> None:
    exact = f"x*(1 + {(1 - ratio) / (1 + ratio)}*(0.4/max(hypot(x, y), 0.4))^2)"
    errors = []
    for spacing in (0.1, 0.025):
        frame = run(None, "-dim", 2, "-spacing", spacing, "-domain_shape", "circle", "-domain_radius", 1, *STEADY,
                    20 / min(1, ratio), "-domain_c_value", exact, "-species_c_initial", exact,
                    "-species_c_diffusivity", f"hypot(x, y) < 0.4 ? {ratio} : 1").frame()
        x, y = frame["bulk/points"][:, :2].T
        dipole = (1 - ratio) / (1 + ratio) * (0.4 / np.maximum(np.hypot(x, y), 0.4))**2
        errors.append(abs(frame["bulk/c"][:] - x * (1 + dipole)).max())
    assert errors[1] < 2.5e-3 and errors[0] / errors[1] > 10


def test_rings_in_series(run: Run) -> None:
    result = run(None, "-dim", 2, "-spacing", 0.035, "-domain_shape", "circle", "-domain_radius", 1, *STEADY, 20,
                 "-body_b_shape", "circle", "-body_b_center", "0,0", "-body_b_radius", 0.3, "-domain_c_value", 0,
                 "-body_b_c_value", 1, "-species_c_diffusivity", "hypot(x, y) < 0.6 ? 1 : 1e3")
    walls = result.summary["boundaries"]
    flux = 2 * pi / (log(2) + log(1 / 0.6) / 1e3)
    assert [-walls["b"]["flux"]["c"], walls["domain"]["flux"]["c"]] == pytest.approx([flux] * 2, rel=0.01)


@pytest.mark.parametrize("ratio", [1e3, 0.1])
def test_a_square_inclusion_conserves(run: Run, ratio: float) -> None:
    """Obnosov's formula holds for a square that fills a quarter of its cell."""
    result = slab(run, f"max(abs(x - 0.5), abs(y - 0.5)) < 0.25 ? {ratio} : 1", spacing=0.02, ranks=2)
    entering, leaving = fluxes(result)
    assert entering == pytest.approx(leaving, rel=3e-3)
    assert entering == pytest.approx(sqrt((1 + 3 * ratio) / (3 + ratio)), rel=0.02)  # first order along the sides
    check_bounds(result)


def test_a_jump_that_meets_a_wall_at_a_slant_conserves(run: Run) -> None:
    entering, leaving = fluxes(slab(run, "x + 0.7*y < 0.8 ? 1 : 1e3", spacing=0.025))
    assert entering == pytest.approx(leaving, rel=3e-3)


def test_a_thin_conductor_is_warned_of(run: Run) -> None:
    result = slab(run, "abs(x - 0.43) < 0.002 ? 1e3 : 1", expect="too thin for the nodes")
    assert fluxes(result) == pytest.approx([1 / 0.996] * 2, rel=5e-3)


STRIP = ["-dim", 2, "-spacing", 0.025, "-domain_shape", "box", "-domain_min", "-1,0", "-domain_max", "1,0.3"]


def test_two_materials_brought_into_contact(run: Run) -> None:
    """The contact keeps the mean of the two values, weighted by the roots of the diffusivities."""
    result = run(None, *STRIP, "-final_time", 1, "-steps", 50, "-species_c_diffusivity", "x < 0 ? 0.04 : 0.01",
                 "-species_c_initial", "x < 0")
    x = result.frame()["bulk/points"][:, 0]
    exact = np.where(x < 0, 2 / 3 - erf(x / 0.4) / 3, 2 / 3 * (1 - erf(x / 0.2)))
    assert result.frame()["bulk/c"][:] == pytest.approx(exact, abs=0.01)
    check_bounds(result)


def test_a_moving_jump_depends_on_neither_ranks_nor_restarts(run: Run) -> None:
    """Diffusion is so fast that the flux is the steady one for the jump's place."""
    case = [*STRIP, "-dt", 2, "-species_c_diffusivity", "x < t/40 ? 10 : 1000", "-domain_xmin_c_value", 1,
            "-domain_xmax_c_value", 0, "-species_c_initial", "max(-x, 0)", "-ksp_rtol", 1e-13]
    whole = run(None, *case, "-final_time", 20)
    half = run(None, *case, "-final_time", 10, ranks=3)
    rest = run(None, *case, "-final_time", 20, "-restart", half.folder, ranks=2)
    assert fluxes(whole) == pytest.approx([3 / 1.505] * 2, rel=5e-3)
    assert rest.frame()["bulk/c"][:] == pytest.approx(whole.frame()["bulk/c"][:], abs=1e-7)
    assert rest.summary["fallbacks"] == whole.summary["fallbacks"]
