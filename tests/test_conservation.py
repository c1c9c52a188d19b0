"""Totals are kept to round-off, by corrections that are small, local and reported."""
import math
import sys

import numpy as np
import pytest

from conftest import ROOT
from folders import assert_same_results
from manufactured import BUDGET, DISK, LAYER, LONG_STEP, RANGE, SWIRL, field, round_with_body, solve, surface

sys.path.append(str(ROOT / "benchmarks"))
from crowds import KINDS, crowd  # noqa: E402
from walls import Shell  # noqa: E402

STIRRED = {"dim": 2, **round_with_body(2), "velocity_x": SWIRL[2][0], "velocity_y": SWIRL[2][1], "spacing": 0.06,
           "final_time": 1}


def budget(result, name="c"):
    return result.summary["species"][name]["budget"]


@pytest.mark.parametrize("dim, seed", [(2, 0), (2, 7), (2, 13), (2, 18), (2, 24), (2, 832), (3, 0), (3, 20)])
def test_a_crowd_keeps_its_range_and_its_mass(run, dim, seed):
    result = solve(run, crowd(dim, seed))
    history, kind = result.history, KINDS[seed // 5 % len(KINDS)]
    total = history["c_integral"].max()
    assert history["c_min"].min() > -0.01 and history["c_max"].max() < 1.01
    assert np.abs(history["c_imbalance"]).max() < 1e-12 * total and abs(budget(result)["restored"]) < 3e-3 * total
    if kind in ("binding", "inert"):
        bound = sum(column for name, column in history.items() if name.endswith("_b_integral"))
        assert history["c_integral"] + bound == pytest.approx(budget(result)["initial"], rel=1e-12)
    if kind == "absorbing":
        assert result.fallbacks["gap_clipped"] > 0


def test_a_crowd_at_order_2_is_stable_with_shared_stencils(run):
    result = solve(run, crowd(2, 265), overlap=0.5, allow=(BUDGET, LONG_STEP))
    assert result.history["c_min"].min() > -0.01 and result.history["c_max"].max() < 1.01


def test_a_pocket_that_opens_stays_in_range(run):
    """Two cells part at a wall, and leave room for one node, which has no history of its own."""
    result = solve(run, crowd(2, 193), allow=LONG_STEP)
    assert result.history["c_min"].min() >= 0 and result.history["c_max"].max() <= 1 + 1e-6


@pytest.mark.parametrize("limiter", [0, 1])
def test_bulk_plus_bound_through_reseeding_and_the_limiter(run, limiter):
    law = "3*c*(1-b)-b"
    options = STIRRED | {"velocity_x": f"4*({SWIRL[2][0]})", "velocity_y": f"4*({SWIRL[2][1]})", "final_time": 0.6,
                         "species_c_diffusivity": 0.05, "species_c_initial": "x>0.2", "body_cell_c_flux": law,
                         "body_cell_surface_b_initial": 0, "body_cell_surface_b_source": law,
                         "body_cell_surface_b_diffusivity": 0.01, "limiter": limiter}
    result = solve(run, options, ranks=2)
    both = result.history["c_integral"] + result.history["body_cell_surface_b_integral"]
    assert result.fallbacks["surface_restored"] > 0 and surface(result, "cell")["corrected"] > 0
    assert both == pytest.approx(both[0], rel=1e-12)
    assert not limiter or result.history["c_min"].min() >= 0


def test_a_thin_layer_gets_all_of_a_set_flux(run):
    options = {**DISK, "spacing": 0.08, "final_time": 0.4, "species_c_diffusivity": 1e-3, "domain_c_flux": -1}
    result = solve(run, options, expect=BUDGET, allow=(LAYER, RANGE))
    points, c = field(result)
    assert result.summary["species"]["c"]["integral"] == pytest.approx(0.8 * math.pi, rel=1e-8)
    assert budget(result)["restored"] > 0.1 and np.abs(c[np.linalg.norm(points, axis=1) < 0.5]).max() < 1e-3 * c.max()


def test_a_correction_leaves_smooth_fluid_far_away_alone(run):
    """A narrow peak is carried along on a level of 1, which one factor on the whole field would change."""
    options = {**DISK, "spacing": 0.04, "final_time": 0.5, "velocity_x": "-y", "velocity_y": "x",
               "species_c_diffusivity": 0, "species_c_initial": "1+exp(-200*((x-0.5)^2+y^2))"}
    result = solve(run, options, allow=RANGE)
    points, c = field(result)
    assert budget(result)["corrected"] > 1e-6
    assert np.abs(c[points[:, 0] < -0.4] - 1).max() < 1e-2 * budget(result)["corrected"] / math.pi


def test_a_uniform_species_stays_so_as_a_body_deforms(run):
    result = solve(run, STIRRED, species_c_diffusivity=0.01, species_c_initial=300)
    assert np.abs(field(result)[1] / 300 - 1).max() < 1e-8 and abs(budget(result)["imbalance"]) < 1e-9
    assert abs(budget(result)["restored"]) + abs(budget(result)["source"]) < 1e-8 * budget(result)["initial"]


def test_a_full_species_in_a_shrinking_space_is_scaled_past_its_range(run):
    """The flow draws in, by less than counts as a divergence, on a species a trace below its upper bound."""
    options = {**DISK, "spacing": 0.1, "final_time": 1, "steps": 10, "limiter": 1, "domain_motion": "flow",
               "velocity_x": "-y-1e-7*x", "velocity_y": "x-1e-7*y", "species_c_diffusivity": 0,
               "species_c_initial": "1-1e-9*x^2"}
    total = solve(run, options, expect="mass_restored").history["c_integral"]
    assert total == pytest.approx(total[0], rel=1e-13)


def test_the_correction_of_long_steps_survives_a_restart_and_other_ranks(run):
    options = Shell(2, "box", 3, 12, "flux").options | {"ksp_rtol": 1e-13, "bdf": 3, "dt": 0.1, "final_time": 1}
    del options["steps"]
    unbroken = solve(run, options)
    first = solve(run, options, final_time=0.5)
    fluxes = first.summary["boundaries"]
    assert run(None, "-restart", first.folder, "-final_time", 0.5).summary["boundaries"] == fluxes
    assert_same_results(run(None, "-restart", first.folder, "-final_time", 1, ranks=3), unbroken)
    assert budget(unbroken)["restored"] != 0
