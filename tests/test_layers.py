"""Thin layers, the limiter, the warning and the budget."""

import math

import pytest

from manufactured import BUDGET, LAYER, RANGE, SWIRL, WAVE, Manufactured, error, round_with_body, solve

WALLS = (
    "disk",
    "-spacing",
    0.05,
    "-constant_nu",
    1e-5,
    "-species_c_initial",
    0,
    "-species_c_source",
    0,
    "-output_every",
    0,
    *(
        word
        for name in ("domain", "body_wide", "body_tall")
        for word in (f"-{name}_c_flux", "none", f"-{name}_c_value", 1)
    ),
)


def test_a_thin_layer_round_a_moving_body(run):
    result = run("thin_layer", "-output_every", 0, "-final_time", 0.25, "-steps", 15)
    summary = result.summary
    assert summary["nodes"] < 25000
    assert error(result) < 5e-3 and summary["species"]["c"]["error_max"] < 5e-3
    assert summary["boundaries"]["cell"]["flux"]["c"] == pytest.approx(-2 * math.pi * 0.2 * 1e-3 / 0.01, rel=5e-3)
    assert not result.stderr


def test_a_long_run_with_a_fine_zone_stays_stable(run):
    options = {
        **Manufactured(WAVE[2], ["-y*(1-x**2-y**2)*cos(t)", "x*(1-x**2-y**2)*cos(t)"], 1e-6).options(
            domain="flux", body_cell="flux"
        ),
        **round_with_body(2),
        "body_cell_spacing": 0.03,
        "overlap": 0.5,
    }
    assert error(solve(run, options, spacing=0.12, final_time=12, steps=240)) < 5e-3


def test_each_sign_of_an_unresolved_layer_is_told_once(run):
    result = run(*WALLS, "-domain_c_value", "none", "-domain_c_flux", -0.1, ranks=2, expect=(RANGE, LAYER, BUDGET))
    assert len(result.warnings) == 3 and result.stderr.count("under-resolved") == 1
    assert all("spacing" in warning for warning in result.warnings)


@pytest.mark.parametrize("options, signs", [((*WALLS, "-limiter"), LAYER),
                                            (("slotted_disk", "-spacing", 0.02, "-output_every", 0), ())])
def test_the_limiter_keeps_the_range_and_reports_its_mass(run, options, signs):
    result = run(*options, expect=signs)
    assert result.history["c_min"].min() >= -1e-12 and result.history["c_max"].max() <= 1 + 1e-12
    assert result.history["c_max"][-1] > 0.8
    assert result.summary["species"]["c"]["budget"]["limiter"] != 0


def test_the_limiter_leaves_a_smooth_monotone_field_alone(run):
    m = Manufactured("tanh(2*(x + 0.3*y - t))", ["0.7", "1"], 1e-3)
    options = {
        **m.options(domain="value"),
        "domain_shape": "circle",
        "domain_radius": 1,
        "final_time": 0.4,
        "spacing": 0.04,
    }
    assert error(solve(run, options, limiter=1)) < 1.5 * error(solve(run, options))


def test_the_limiter_lets_sources_widen_the_range_and_keeps_the_sign(run):
    options = {
        "dim": 2,
        **round_with_body(2),
        "spacing": 0.06,
        "final_time": 1,
        "limiter": 1,
        "velocity_x": SWIRL[2][0],
        "velocity_y": SWIRL[2][1],
        "species_a_diffusivity": 1e-5,
        "species_a_initial": "x<0",
        "species_a_source": "-50*a",
        "species_c_diffusivity": 1e-5,
        "species_c_source": "50*a",
        "body_cell_surface_b_initial": 0,
        "body_cell_surface_b_source": "c*(y>0.2)",
        "body_cell_surface_b_diffusivity": 1e-4,
    }
    result = solve(run, options)
    assert min(result.history["a_min"].min(), result.history["c_min"].min()) >= 0
    assert result.summary["boundaries"]["cell"]["surface"]["b"]["min"] >= 0
    assert result.summary["species"]["c"]["integral"] == pytest.approx(math.pi / 2, rel=0.05)


def test_the_budget_closes_with_sources_fluxes_and_flow_through_the_boundary(run):
    m = Manufactured(WAVE[2], ["1", "0.3"], 0.05)
    options = {**m.options(domain="value", body_cell="flux"), **round_with_body(2), "final_time": 0.3}
    results = [solve(run, options, spacing=h, steps=round(1.04 / h)) for h in (0.08, 0.04)]
    coarse, fine = (result.summary["species"]["c"]["budget"] for result in results)
    assert max(abs(coarse["imbalance"]), abs(fine["imbalance"])) < 1e-12
    coarse_error, fine_error = (abs(budget["restored"] - budget["amended"]) for budget in (coarse, fine))
    assert fine_error < 0.01 * min(abs(fine["source"]), abs(fine["outflow"]))
    assert fine_error < coarse_error / 4
    assert not results[1].stderr


@pytest.mark.parametrize("spacing, warns", [(0.1, True), (0.025, False)])
def test_large_corrections_warn(run, spacing, warns):
    options = {"dim": 2, "domain_shape": "circle", "domain_radius": 1, "species_c_diffusivity": 0.1, "spacing": 0.1}
    body = {"shape": "box", "min": "0.1,-0.1", "max": "0.6,0.1", "c_flux": -0.1, "spacing": spacing}
    options |= {f"body_b_{name}": value for name, value in body.items()}
    result = solve(run, options, final_time=1, steps=20, expect="the budget of c is off" if warns else ())
    assert result.summary["species"]["c"]["integral"] == pytest.approx(0.14, rel=1e-10)


def test_a_robin_condition_without_alpha_is_a_value_for_fluid_that_enters(run):
    """The fluid comes two spacings in a step, so interior nodes take their history from the condition."""
    wave = "sin(3*(x-t))*exp(-0.009*t)"
    options = {"dim": 2, "domain_shape": "box", "domain_min": "0,0", "domain_max": "1,0.5", "spacing": 0.05, "cfl": 2,
               "final_time": 1, "velocity_x": 1, "species_c_diffusivity": 1e-3, "species_c_initial": "sin(3*x)",
               "species_c_exact": wave, "domain_xmax_c_flux": "-0.003*cos(3*(x-t))*exp(-0.009*t)"}
    assert error(solve(run, options, domain_xmin_c_value=wave)) < 1e-4
    assert error(solve(run, options, domain_xmin_c_beta="2+y", domain_xmin_c_g=f"(2+y)*{wave}")) < 1e-4
