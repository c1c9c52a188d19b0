"""Work that is shared or put off, to save time, leaves the answers right."""
import math

import pytest

from conftest import ROOT, Result

STIRRED = ROOT / "benchmarks/peers/stirred.yaml"
STIRRED_UPTAKE = 1.274597  # by finite elements
STAYS = "the nodes stay"

# A body in a uniform flow, far from the walls, that releases a chemical at a known rate.
SPEED, RATE, RADIUS, TIME = 0.5, 2, 0.2, 0.1
CARRIED = ("-dim", 2, "-spacing", 0.05, "-final_time", TIME, "-steps", 2, "-velocity_x", SPEED,
           "-domain_shape", "circle", "-domain_radius", 1, "-domain_c_value", 0, "-species_c_diffusivity", 0.2,
           "-body_b_shape", "circle", "-body_b_radius", RADIUS, "-body_b_c_flux", -RATE,
           "-probe_ahead", "0.32,0", "-probe_behind", "-0.22,0", "-info")


def uptake(result: Result) -> float:
    species = result.summary["species"]["c"]
    return float(species["budget"]["initial"] - species["integral"])


@pytest.mark.parametrize("order, spacing", [(3, 0.032), (4, 0.039), (4, 0.0346)])
def test_rows_that_share_a_stencil_are_stable_among_small_cells(run, order, spacing):
    """With every row within half a radius kept, these are off by 1% to 50%."""
    result = run(STIRRED, "-order", order, "-spacing", spacing, "-steps", 10)
    assert uptake(result) == pytest.approx(STIRRED_UPTAKE, rel=1e-3)
    assert result.summary["species"]["c"]["budget"]["corrected"] < 0.02


def test_nodes_that_stay_early_in_the_first_step_give_the_same_answer(run):
    """A body with a velocity of its own gets new nodes in every solve."""
    held = run(None, *CARRIED, allow="under-resolved")
    moved = run(None, *CARRIED, "-body_b_motion", "velocity", "-body_b_velocity_x", SPEED, allow="under-resolved")
    assert held.stdout.count(STAYS) >= 3 and STAYS not in moved.stdout
    assert held.summary["species"]["c"]["integral"] == pytest.approx(2 * math.pi * RADIUS * RATE * TIME, rel=1e-3)
    for name, probe in moved.summary["probes"].items():
        assert held.summary["probes"][name]["c"] == pytest.approx(probe["c"], rel=2e-3)


def test_a_step_ends_with_its_bodies_in_place(run):
    result = run(None, *CARRIED, "-final_time", 1e-3, "-steps", 1, allow="under-resolved")
    assert STAYS in result.stdout
    with open(result.folder / "bodies.csv") as table:
        names, *rows = (line.strip().split(",") for line in table)
    assert float(rows[-1][names.index("x")]) == pytest.approx(SPEED * 1e-3, abs=1e-9)


def test_a_restart_may_change_the_overlap(run):
    options = ("disk", "-spacing", 0.1, "-dt", 0.025)
    first = run(*options, "-final_time", 0.1, "-overlap", "auto")
    resumed, whole = run(*options, "-final_time", 0.2, "-restart", first.folder), run(*options, "-final_time", 0.2)
    errors = [result.summary["species"]["c"]["error_l2"] for result in (resumed, whole)]
    assert errors[0] == pytest.approx(errors[1], rel=0.2)
