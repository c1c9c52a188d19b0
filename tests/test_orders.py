"""Orders of convergence, on flows and solutions that are already changing at t = 0."""

import math

import numpy as np
import pytest

from manufactured import BUDGET, LONG_STEP, SWIRL, WAVE, Manufactured, binding, error, order, round_with_body, solve

CONDITIONS = ["value", "flux", "robin"]
BOX = {"domain_shape": "box", "domain_min": "0,0", "domain_max": "1.5,1"}
THROUGH = ["1 + 0.3*sin(t + y)", "0.2*y*(1 - y)"]


def refine(run, options, spacings, steps_at_first, **notices):
    """The step falls with the spacing. BDF3 nears third order from below, so BDF4 shows what the rest achieves."""
    steps = [round(steps_at_first * spacings[0] / h) for h in spacings]
    return [solve(run, options, spacing=h, bdf=4, steps=n, **notices) for h, n in zip(spacings, steps)]


def order_in_space(run, design, condition, **pace):
    m = Manufactured("1 + sin(4*x + 1)*cos(5*y - t)*sin(t + 1)", SWIRL[2], 0.5)
    options = {**m.options(domain=condition, body_cell=condition), **round_with_body(2), "final_time": 0.03, **pace}
    spacings = [0.08, 0.056, 0.04, 0.028, 0.02]
    errors = [error(solve(run, options, spacing=h, order=design)) for h in spacings]
    return order(spacings, errors), errors


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("design", [2, 3, 4, 5, 6])
def test_order_in_space(run, design, condition):
    assert order_in_space(run, design, condition, bdf=4, steps=6, ksp_rtol=1e-12)[0] > design - 0.3


@pytest.mark.parametrize("design, condition, least", [(7, "flux", 6.7), (7, "robin", 6.7), (8, "flux", 7),
                                                      (8, "robin", 7), (7, "value", 5.5), (8, "value", 5.5)])
def test_the_highest_orders_in_space(run, design, condition, least):
    """The extrapolated ghost of a value condition caps the order near 6. Order 8 meets rounding before its slope."""
    found, errors = order_in_space(run, design, condition, bdf=5, steps=12, ksp_rtol=1e-13)
    assert found > least
    assert errors[3] < (1e-6 if condition == "value" else 1e-8)


@pytest.mark.parametrize("condition", ["value", "flux"])
def test_order_8_is_accurate_with_few_steps(run, condition):
    m = Manufactured("1 + sin(4*x + 1)*cos(5*y - t)*sin(t + 1)", SWIRL[2], 0.5)
    options = {**m.options(domain=condition, body_cell=condition), **round_with_body(2)}
    assert error(solve(run, options, spacing=0.028, order=8, bdf=4, final_time=0.03, steps=6, ksp_rtol=1e-12)) < 1e-6


@pytest.mark.parametrize("condition", ["value", "flux"])
def test_order_8_has_no_growing_mode(run, condition):
    """Noise holds every mode. The steps are short, nu dt / h^2 = 0.2, as long ones would damp a fast growth."""
    options = {"dim": 2, **round_with_body(2), f"domain_c_{condition}": 0, f"body_cell_c_{condition}": 0,
               "species_c_diffusivity": 1, "species_c_initial": "sin(291*x+370*y*y)"}
    history = solve(run, options, spacing=0.04, order=8, final_time=0.48, steps=1500, allow=BUDGET).history
    spread = history["c_max"] - history["c_min"]
    assert np.all(np.diff(spread[10:]) < 0) and spread[-1] < 0.02 * spread[0]


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("design", [1, 2, 3, 4, 5])
def test_order_in_time(run, design, condition):
    """The solution is gentle in space and quick in time, and the diffusivity changes in time too."""
    m = Manufactured("1 + (1 + x*y/2 + x)*sin(7*t + 1)", [f"({u})/3" for u in SWIRL[2]], "0.05*(2 + sin(5*t + 1))")
    options = {**m.options(domain=condition, body_cell=condition), **round_with_body(2)}
    counts = [16, 32]
    errors = [
        error(solve(run, options, spacing=0.1, bdf=design, final_time=0.8, steps=n, ksp_rtol=1e-12, allow=LONG_STEP))
        for n in counts
    ]
    assert order([1 / n for n in counts], errors) > design - 0.25


@pytest.mark.parametrize("nu", [0, 1e-3, 0.1])
def test_box_with_inflow_and_outflow(run, nu):
    options = {
        **Manufactured(WAVE[2], THROUGH, nu).options(domain="flux", domain_xmin="value"),
        **BOX,
        "final_time": 0.8,
    }
    spacings = [0.08, 0.04, 0.02]
    errors = [error(result) for result in refine(run, options, spacings, 44)]
    assert order(spacings, errors) > 3
    assert errors[1] < 2e-4


@pytest.mark.parametrize("condition, nu", [("flux", 0.1), ("flux", 1e-3), ("value", 0.01)])
def test_wall_that_moves_through_the_fluid(run, condition, nu):
    options = {
        **Manufactured(WAVE[2], ["0", "0.1"], nu).options(domain="flux", body_cell=condition),
        **round_with_body(2),
        "body_cell_velocity_x": "-cos(t)",
        "final_time": 0.3,
    }
    spacings = [0.08, 0.04, 0.02]
    assert order(spacings, [error(result) for result in refine(run, options, spacings, 13)]) > 3


@pytest.mark.parametrize("conservative", [False, True])
def test_variable_diffusivity_in_a_flow_that_expands(run, conservative):
    m = Manufactured(WAVE[2], ["0.3*x + 0.2*y**2", "0.2*x*y - 0.3*x"], "0.1 + 0.05*sin(2*x + y + 3*t)", conservative)
    options = {
        **m.options(domain="flux", body_cell="robin"),
        **round_with_body(2),
        "domain_motion": "flow",
        "final_time": 0.5,
        "conservative": int(conservative),
    }
    spacings = [0.08, 0.04]
    results = refine(run, options, spacings, 12)
    assert order(spacings, [error(result) for result in results]) > 3
    assert abs(results[1].summary["species"]["c"]["budget"]["imbalance"]) < 3e-5


@pytest.mark.parametrize(
    "dim, spacings, steps, rate", [(2, [0.08, 0.04], 12, 2), (2, [0.08, 0.04], 12, 1e4), (3, [0.16, 0.107], 6, 2)]
)
def test_two_way_coupling_on_a_deforming_body(run, dim, spacings, steps, rate):
    options = {**binding(dim, rate=rate), "final_time": 0.5, "overlap": 0.5}
    results = refine(run, options, spacings, steps)
    assert order(spacings, [error(result) for result in results]) > 3
    bound = [result.summary["boundaries"]["cell"]["surface"]["b"]["error_l2"] for result in results]
    assert order(spacings, bound) > 3


@pytest.mark.parametrize("dim, spacings", [(2, [0.1, 0.07, 0.05, 0.035]), (3, [0.2, 0.14, 0.1])])
@pytest.mark.parametrize("design", [2, 4])
def test_integrals(run, dim, spacings, design):
    """exp(3 x) over a ball with an off-centre hole, and over the hole's surface."""

    def ball(radius):
        k = 3 * radius
        if dim == 3:
            return 4 * math.pi * (k * math.cosh(k) - math.sinh(k)) / 27, 4 * math.pi * radius * math.sinh(k) / 3
        angles = np.linspace(0, 2 * math.pi, 64, endpoint=False)
        ring = 2 * math.pi * radius * np.exp(k * np.cos(angles))
        return np.mean(ring * np.cos(angles)) / 3, np.mean(ring)

    shape = "circle" if dim == 2 else "sphere"
    options = {
        "dim": dim,
        "order": design,
        "domain_shape": shape,
        "domain_radius": 1,
        "body_hole_shape": shape,
        "body_hole_radius": 0.4,
        "body_hole_center": ",".join(["0.2", "0.1", "0"][:dim]),
        "final_time": 1,
        "species_c_diffusivity": 0,
        "species_c_initial": "exp(3*x)",
        "body_hole_surface_b_initial": "exp(3*x)",
    }
    summaries = [solve(run, options, spacing=h, steps=1, bdf=1).summary for h in spacings]
    volume = (math.pi if dim == 2 else 4 * math.pi / 3) * (1 - 0.4**dim)
    for value, truth in [
        (lambda s: s["volume"], volume),
        (lambda s: s["species"]["c"]["integral"], ball(1)[0] - math.exp(0.6) * ball(0.4)[0]),
        (lambda s: s["boundaries"]["hole"]["surface"]["b"]["integral"], math.exp(0.6) * ball(0.4)[1]),
    ]:
        # Signs cancel at random, so each error is held under a curve of the design order.
        for h, summary in zip(spacings, summaries):
            assert abs(value(summary) / truth - 1) < 0.1 * h**design


def test_order_holds_across_a_graded_zone(run):
    options = {
        **Manufactured(WAVE[2], SWIRL[2], 0.05).options(domain="flux", body_cell="flux"),
        **round_with_body(2),
        "final_time": 0.05,
        "steps": 12,
        "bdf": 5,
        "overlap": 0.5,
        "ksp_rtol": 1e-12,
    }
    spacings = [0.06, 0.03, 0.015]  # any coarser, and the fine zone fills the disk
    errors = [error(solve(run, options, spacing=h, body_cell_spacing=h / 4)) for h in spacings]
    assert order(spacings, errors) > 3.7


@pytest.mark.parametrize("h", [0.1, 0.07, 0.055, 0.05])
def test_a_wall_that_crosses_the_graded_zone_costs_no_accuracy(run, h):
    options = {**Manufactured(WAVE[2], SWIRL[2], 0.05).options(domain="flux", body_cell="flux"), **round_with_body(2)}
    assert error(solve(run, options, spacing=h, body_cell_spacing=h / 4, final_time=0.2, steps=16, bdf=4)) < 2e-6


@pytest.mark.parametrize("nu, rate", [(0.01, 50), (1e-3, 1000)])
def test_fast_binding_on_a_box_that_the_flow_shears(run, nu, rate):
    options = binding(2, nu, rate)
    del options["body_cell_radius"], options["body_cell_center"]
    options |= {"body_cell_shape": "box", "body_cell_min": "-0.25,-0.2", "body_cell_max": "0.25,0.2"}
    assert error(solve(run, options, spacing=0.047, final_time=2.2, steps=110)) < 1e-4
