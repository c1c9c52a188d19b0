"""-steady against known steady states, and against long runs."""
import math

import numpy as np
import pytest
from scipy.special import i0, i1

from folders import assert_same_frame
from manufactured import (BUDGET, DISK, FAST_REACTION, LAYER, Manufactured, error, field, order, round_with_body, solve,
                          surface)

SWIRL = ["(1 - x**2 - y**2)*y", "-(1 - x**2 - y**2)*x"]
CHANNEL = {"dim": 2, "domain_shape": "box", "domain_min": "0,0", "domain_max": "2,1"}
CELL = {"dim": 2, **round_with_body(2), "body_cell_motion": "fixed", "spacing": 0.06}


def steady(run, options, **more):
    return solve(run, options, steady=1, **more)


def total(result, name="c"):
    return result.summary["species"][name]["integral"]


@pytest.mark.parametrize("nu", [1, 1e-2, 1e-4, 1e-8, 0])
def test_order_with_a_flow_at_any_peclet_number(run, nu):
    m = Manufactured("1 + sin(2*x + 1)*cos(3*y)", ["1 + y*(1 - y)", "sin(pi*y)*cos(x)/4"], nu)
    options = {**m.options(domain="flux", domain_xmin="value"), **CHANNEL, "species_c_initial": 0}
    spacings = [0.05, 0.025, 0.0125]
    errors = [error(steady(run, options, spacing=h)) for h in spacings]
    assert errors[-1] < 1e-6 and order(spacings, errors) > 3.5, errors


@pytest.mark.parametrize("design", [2, 6, 8])
def test_other_orders_are_stable_at_a_high_peclet_number(run, design):
    m = Manufactured("1 + sin(2*x + 1)*cos(3*y)", ["1", "0.3"], 1e-5)
    result = steady(run, {**m.options(domain="flux", domain_xmin="value", domain_ymin="value"), **CHANNEL},
                    spacing=0.04, order=design)
    assert error(result) < (2e-3 if design == 2 else 1e-5)


@pytest.mark.parametrize("nu", [1e-3, 1e-6])
def test_a_front_that_is_not_resolved_stays_near_its_range(run, nu):
    result = steady(run, CHANNEL, spacing=0.025, velocity_x=1, velocity_y=0.2, species_c_diffusivity=nu,
                    domain_xmin_c_value="y>0.3", domain_ymin_c_value=0, allow="under-resolved")
    points, c = field(result)
    above = points[:, 1] - 0.2 * points[:, 0] - 0.3
    assert np.abs(c - (above > 0))[np.abs(above) > 0.2].max() < 0.05 and -0.2 < c.min() and c.max() < 1.2


def test_a_flow_past_a_post_agrees_with_a_long_run(run):
    r2 = "((x-0.6)^2+(y-0.5)^2)"
    options = {**CHANNEL, "spacing": 0.025, "species_c_diffusivity": 0.02, "body_post_shape": "circle",
               "body_post_center": "0.6,0.5", "body_post_radius": 0.15, "body_post_motion": "fixed",
               "body_post_c_flux": "c",
               "velocity_x": f"1-0.0225*((x-0.6)^2-(y-0.5)^2)/{r2}^2", "velocity_y": f"-0.045*(x-0.6)*(y-0.5)/{r2}^2",
               **{f"domain_{face}_c_value": 1 for face in ("xmin", "ymin", "ymax")}, "species_c_initial": 1}
    fluxes = [result.summary["boundaries"]["post"]["flux"]["c"]
              for result in (steady(run, options, allow=LAYER), solve(run, options, final_time=2, allow=LAYER))]
    assert fluxes[0] == pytest.approx(fluxes[1], rel=3e-3)


def test_a_danckwerts_reactor(run):
    nu, k, length = 0.1, 2, 2
    a = math.sqrt(1 + 4 * k * nu)
    outlet = 4 * a * math.exp(length / (2 * nu)) / ((1 + a)**2 * math.exp(a * length / (2 * nu))
                                                    - (1 - a)**2 * math.exp(-a * length / (2 * nu)))
    result = steady(run, CHANNEL, spacing=0.04, velocity_x=1, species_c_diffusivity=nu, species_c_source=f"-{k}*c",
                    domain_xmin_c_total_flux=-1, probe_out="2,0.5")
    assert result.summary["probes"]["out"]["c"] == pytest.approx(outlet, rel=1e-3)


@pytest.mark.parametrize("flow", [{}, dict(zip(("velocity_x", "velocity_y"), SWIRL))])
def test_a_closed_domain_keeps_its_total(run, flow):
    result = steady(run, DISK, spacing=0.08, species_c_diffusivity=1e-3, species_c_initial="exp(-9*((x-0.3)^2+y^2))",
                    **flow)
    c = result.summary["species"]["c"]
    assert c["integral"] == pytest.approx(c["budget"]["initial"], rel=1e-12) and c["max"] == pytest.approx(c["min"],
                                                                                                           rel=1e-5)


def test_sources_that_cancel_leave_the_initial_total(run):
    result = steady(run, CHANNEL, spacing=0.05, species_c_diffusivity=1, species_c_initial=3,
                    species_c_source="pi^2*cos(pi*x)", species_c_exact="3+cos(pi*x)")
    assert error(result) < 1e-5


@pytest.mark.parametrize("ranks", [1, 3])
def test_binding_shares_out_the_initial_total(run, ranks):
    law = "50*(c*(1-b) - b/2)"
    result = steady(run, CELL, species_c_diffusivity=0.1, species_c_initial="1+x", body_cell_c_flux=law,
                    body_cell_surface_b_initial=0, body_cell_surface_b_source=law, body_cell_surface_b_diffusivity=0.01,
                    ranks=ranks)
    c, bound = result.summary["species"]["c"], surface(result, "cell")
    assert c["integral"] + bound["integral"] == pytest.approx(c["budget"]["initial"], rel=1e-9)
    assert bound["max"] == pytest.approx(c["min"] / (c["min"] + 0.5), rel=1e-5)


def test_a_cycle_with_gradients_agrees_with_a_long_run(run):
    """A kinase on the cell and a phosphatase in the fluid. Their sum is free, and the initial state sets it."""
    options = {**CELL, "species_a_diffusivity": 0.2, "species_p_diffusivity": 0.05, "species_a_initial": 1,
               "species_a_source": "3*p/(1+p)", "species_p_source": "-3*p/(1+p)", "body_cell_a_flux": "2*a",
               "body_cell_p_flux": "-2*a"}
    found, marched = steady(run, options), solve(run, options, final_time=100, dt="auto")
    assert total(found, "a") + total(found, "p") == pytest.approx(found.summary["volume"], rel=1e-5)
    assert found.summary["substeps"] < 15 and found.summary["rejected"] == 0
    assert total(found, "p") == pytest.approx(total(marched, "p"), rel=1e-3)


@pytest.mark.parametrize("source, start, end", [
    ("c*(1-c)", 1e-6, 1), ("1e4*c*(1-c)*(c-0.5)", 0.3, 0), ("1e4*c*(1-c)*(c-0.5)", 0.45, 0),
    ("1e4*c*(1-c)*(c-0.5)", 0.51, 1),
    ("1e-9*(2-c)", 1, 2), ("1e-9*c*(1-c)", 0.01, 1), ("-c^2", 1, 0), ("1-c^3", 0, 1),
])
def test_the_state_is_the_one_that_the_start_leads_to(run, source, start, end):
    result = steady(run, DISK, spacing=0.2, species_c_diffusivity=1, species_c_initial=start, species_c_source=source)
    assert total(result) / math.pi == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize("rate", [1e5, 1e7])
def test_a_very_fast_reaction_leaves_the_excess(run, rate):
    options = {f"species_{name}_{key}": value for name in "ab"
               for key, value in (("diffusivity", 0.05), ("source", f"-{rate}*a*b"), ("initial", 0.5))}
    result = steady(run, DISK | options, spacing=0.07, domain_a_value="max(x,0)", domain_b_value="max(-x,0)",
                    allow=(*FAST_REACTION, BUDGET) if rate > 1e6 else FAST_REACTION)
    points, a = field(result, "a")
    assert np.abs(a - np.maximum(points[:, 0], 0)).max() < 0.02


def test_a_dead_core(run):
    assert run("dead_core", "-steady").summary["probes"]["a"]["c"] == pytest.approx(0.0625, rel=1e-3)


def test_one_frame_is_written_and_the_budget_holds_rates(run):
    options = {**CELL, "species_c_diffusivity": 1, "species_c_source": 2, "body_cell_c_value": 0}
    result = steady(run, options)
    summary, budget = result.summary, result.summary["species"]["c"]["budget"]
    assert len(result.frames) == 1 and summary["status"] == "finished"
    assert [budget["source"], budget["outflow"],
            summary["boundaries"]["cell"]["flux"]["c"]] == pytest.approx([2 * summary["volume"]] * 3, rel=1e-5)
    assert_same_frame(result.frames[0], steady(run, options, ranks=3).frames[0], 1e-6)
    assert run(None, "-restart", result.folder).summary["species"] == summary["species"]


def test_a_flux_is_refined_for(run):
    """The total is the same at any spacing, to the tolerance, and the flux is not."""
    result = steady(run, DISK, spacing=0.15, species_c_diffusivity=1, species_c_source="100*(1000-c)",
                    species_c_initial=1000, domain_c_value=999, accuracy=1e-3)
    flux = result.summary["boundaries"]["domain"]["flux"]["c"]
    assert flux == pytest.approx(20 * math.pi * i1(10) / i0(10), rel=1e-3)


def test_errors_are_estimated_and_refined(run):
    m = Manufactured("1 + sin(2*x + 1)*cos(3*y)", ["1", "0"], 0.1)
    options = {**m.options(domain="value"), **CHANNEL, "spacing": 0.1, "probe_p": "1,0.3"}
    summary = steady(run, options, accuracy=1e-5).summary
    assert summary["accuracy"]["reached"] and summary["accuracy"]["spacing"] < 0.1
    assert summary["probes"]["p"]["c"] == pytest.approx(1 + math.sin(3) * math.cos(0.9), abs=2e-5)


@pytest.mark.parametrize("options, status, message", [
    ({"species_c_source": 1}, 1, "c has no steady state"),
    ({"species_c_source": "1+c^2"}, 1, "no steady state is found"),
    ({"species_c_initial": 1, "domain_c_flux": "-1e-10*c"}, 1, "no steady state is found"),
    ({"species_c_source": "1e-15*(2-c)", "species_c_initial": 1}, 1, "rounding hides the change"),
    ({"species_c_source": "sin(t)"}, 2, "-species_c_source uses t"),
    ({"velocity_x": 1, "body_cell_motion": "flow"}, 2, "set -body_cell_motion fixed"),
])
def test_a_problem_with_no_steady_state_says_why(run, options, status, message):
    assert message in steady(run, {**CELL, "spacing": 0.15, "species_c_diffusivity": 1, **options},
                             status=status).stderr
