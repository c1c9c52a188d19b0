"""Each fallback is needed by some case, is counted there, and acts only where it is needed."""
import math
import re

import numpy as np
import pytest

from conftest import ROOT, Result, check_notices
from folders import assert_same_results
from manufactured import (BALL, BUDGET, DISK, FAST_REACTION, HELD_INLET, LAYER, LONG_STEP, RANGE, THROUGH_BODY, error,
                          field, flatten, solve, surface, write_points)
from test_geometry import UNIT_BOX, random_shapes

RUNAWAY = ("forced_limiter", "c has run away from the range")
ANY_SIGN = (RANGE, LAYER, BUDGET)

# Order 8 with no diffusion is unstable along a sliding wall.
UNSTABLE = {**DISK, "spacing": 0.15, "order": 8, "bdf": 5, "dt": 0.04, "final_time": 0.8, "velocity_x": "-y",
            "velocity_y": "x", "species_c_diffusivity": 0, "species_c_initial": "sin(291*x+370*y*y)"}
BARE_INLET = {**UNIT_BOX, "spacing": 0.05, "dt": 0.015, "final_time": 1.2, "velocity_x": 1, "ksp_rtol": 1e-13,
              "species_c_diffusivity": 1e-5, "species_c_initial": "cos(pi*x)*cos(pi*y)"}
FRONT = {**DISK, "spacing": 0.07, "dt": 0.1, "final_time": 1, "velocity_x": "-2*y*(1-x*x-y*y)",
         "velocity_y": "2*x*(1-x*x-y*y)",
         "species_a_initial": "exp(-30*(x-0.3)^2-30*y^2)", "species_a_diffusivity": 0.05,
         "species_a_source": "-1e7*a*b",
         "species_b_initial": "x<0.2", "species_b_diffusivity": 0.05, "species_b_source": "-1e7*a*b"}

RESCUED = [(UNSTABLE, RUNAWAY, 0.48), (BARE_INLET, HELD_INLET, 0.9), (FRONT, (*FAST_REACTION, LONG_STEP), 0.5)]

# A smooth peak, which a limiter would clip, and which leaves the box without touching the inlet.
BYSTANDER = {"species_w_diffusivity": 1e-3, "species_w_initial": "exp(-8*(x-0.4)^2-8*(y-0.4)^2)"}


def named(prefix, **options):
    return {f"{prefix}_{name}": value for name, value in options.items()}


def test_the_fixture_refuses_what_a_test_does_not_expect(tmp_path):
    warned = Result("  fallbacks: row_lowered 3\n", "flotsam: warning: too coarse\n", tmp_path)
    rescued = Result("  fallbacks: row_lowered 3,\n    forced_limiter 2\n", "", tmp_path)
    check_notices(warned, "coarse", ())
    check_notices(rescued, (), "forced_limiter")
    for result, expect in (warned, ()), (rescued, ()), (warned, ("coarse", "forced_limiter")):
        with pytest.raises(AssertionError):
            check_notices(result, expect, ())


def test_the_manual_and_these_tests_have_every_fallback():
    kinds = re.findall(r'X\(\w+, "(\w+)"\)', (ROOT / "src/base/fallbacks.h").read_text())
    table = (ROOT / "docs/method.md").read_text().split("## Fallbacks")[1]
    assert sorted(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == sorted(kinds)
    tests = "".join(path.read_text() for path in (ROOT / "tests").glob("*.py") if path.name != "conftest.py")
    assert [kind for kind in kinds if f'"{kind}"' not in tests] == []


def test_a_plain_run_has_no_fallbacks(run):
    result = solve(run, UNIT_BOX, spacing=0.05, order=2, final_time=0.1, species_c_diffusivity=1)
    assert result.summary["fallbacks"] == {} and "fallbacks: none" in result.stdout


@pytest.mark.parametrize("seed, kinds", [
    (0, ["row_lowered", "row_lenient", "row_monotone", "interpolant_lowered", "extrapolation_lowered", "ghost_moved_in",
         "boundary_node_dropped", "surface_nearest_node"]),
    (1, ["inflow_without_diffusion", "inflow_ignored"]),
    (5, ["interpolant_at_edge"]),
    (208, ["departure_lost", "departure_moved"])])
def test_counts_are_shown_and_logged_and_depend_on_neither_ranks_nor_reuse(run, seed, kinds):
    options = random_shapes(seed) | {"ksp_rtol": 1e-12}
    notices = {"allow": (*ANY_SIGN, "inflow_short_history", THROUGH_BODY, LONG_STEP),
               "expect": ("departure_lost", "took the mean concentration") if "departure_lost" in kinds else ()}
    one = solve(run, options, **notices)
    counts = one.summary["fallbacks"]
    assert counts == one.fallbacks and counts.keys() >= set(kinds)
    other = solve(run, options, ranks=3, reuse=0, info="log", **notices)
    assert other.summary["fallbacks"] == counts
    logged = dict.fromkeys(counts, 0)
    for path in other.folder.parent.glob("log.*"):
        for kind, count in re.findall(r"fallback (\w+) on .* at t = \S+: count (\d+), (?:first at \(|everywhere)",
                                      path.read_text()):
            logged[kind] += int(count)
    assert logged == counts


def test_the_log_gives_the_place(run):
    options = {**UNIT_BOX, "spacing": 0.05, "final_time": 0.1, "steps": 1, "bdf": 1, "species_c_diffusivity": 0,
               "domain_ymax_c_flux": 1}
    result = run(None, *flatten(options), "-info")
    assert re.search(r"fallback condition_ignored on c at t = 0.1: count 20, first at \(0\.\d+, 1\.?, 0", result.stdout)
    assert result.fallbacks["condition_ignored"] == 20


@pytest.mark.parametrize("options, notices, _", RESCUED)
def test_a_rescue_leaves_other_species_alone(run, options, notices, _):
    bystander = BYSTANDER | ({"domain_xmin_w_value": 0} if options is BARE_INLET else {})
    rest = {name: value for name, value in options.items() if not name.startswith("species")}
    both = solve(run, options | bystander, expect=notices, allow=ANY_SIGN, ranks=2)
    alone = solve(run, rest | bystander, allow=ANY_SIGN, ranks=2)
    assert np.array_equal(field(both, "w")[1], field(alone, "w")[1])
    assert both.summary["species"]["w"]["budget"]["limiter"] == 0


def test_an_inlet_is_rescued_alone_and_by_name(run):
    """Fluid also enters from below, where diffusion is strong enough."""
    options = BARE_INLET | {"velocity_y": 0.02, "species_c_diffusivity": "1e-5+0.01*exp(-100*y*y)", "final_time": 2.4}
    result = run(None, *flatten(options), "-info", expect=(*HELD_INLET, "-domain_xmin_c_value"), allow=ANY_SIGN)
    assert "ymin" not in result.stderr
    assert set(re.findall(r"inflow_first_order on c .* count (\d+)", result.stdout)) == {"20"}


@pytest.mark.parametrize("options, notices, stop", RESCUED)
def test_a_rescue_is_still_in_force_and_told_after_a_restart(run, options, notices, stop):
    told = {"expect": notices, "allow": ANY_SIGN}
    first = solve(run, options, final_time=stop, **told)
    resumed = run(None, "-restart", first.folder, "-final_time", options["final_time"], **told)
    unbroken = solve(run, options, **told)
    assert_same_results(resumed, unbroken)
    assert resumed.summary["fallbacks"] == unbroken.summary["fallbacks"]
    assert resumed.summary["warnings"] == resumed.warnings
    assert {warning for warning in first.warnings if BUDGET not in warning} <= set(resumed.warnings)


def test_a_forced_limiter_holds_probes_and_the_surface_species_that_feed_on_it(run):
    probes = {f"probe_p{k}": f"{0.99 * math.cos(k)},{0.99 * math.sin(k)}" for k in range(40)}
    options = UNSTABLE | probes | {"species_c_initial": "sin(145*x+185*y*y)^2", "final_time": 2,
                                   "domain_surface_b_initial": 0, "domain_surface_b_source": "c*(x>0)",
                                   "domain_surface_b_diffusivity": 1e-3}
    result = solve(run, options, expect=RUNAWAY, allow=ANY_SIGN)
    values = [probe["c"] for probe in result.summary["probes"].values()]
    assert min(values) == result.history["c_min"][0] and max(values) <= 1
    assert surface(result, "domain")["min"] >= 0


def test_each_species_has_its_own_warnings(run):
    options = {**DISK, "spacing": 0.08, "final_time": 0.5}
    for name in "ab":
        options |= {f"species_{name}_diffusivity": 1e-4, f"domain_{name}_flux": -1}
    signs = [f"{sign} {name}" for sign in (BUDGET, "boundary layer of") for name in "ab"]
    solve(run, options, expect=signs, allow=RANGE)


def test_the_sharpest_reaction_needs_every_rescue(run):
    """Without the clipped iterates, or without the clipped sources, Newton's method finds no root."""
    result = solve(run, FRONT, expect=(*FAST_REACTION, LONG_STEP))
    assert result.fallbacks["newton_clipped"] > 0
    assert min(result.history["a_min"].min(), result.history["b_min"].min()) > -1e-3
    excess = result.history["b_integral"] - result.history["a_integral"]
    assert excess[-1] == pytest.approx(excess[0], rel=0.02)


@pytest.mark.parametrize("step", ["none", "auto"])
def test_short_steps_do_not_follow_undershoots_that_blow_up(run, step):
    result = solve(run, FRONT, dt=step, expect=FAST_REACTION[:2], allow=FAST_REACTION)
    fixed = solve(run, FRONT, dt=0.01, allow=(*FAST_REACTION, LONG_STEP))
    assert result.history["a_integral"][-1] == pytest.approx(fixed.history["a_integral"][-1], rel=0.01)
    assert result.summary["substeps"] < 500


def test_a_root_of_an_undershoot_sees_zero(run):
    result = solve(run, UNIT_BOX, spacing=0.05, final_time=0.2, species_a_diffusivity=1e-3, species_a_initial="x<0.5",
                   species_c_diffusivity=0, species_c_source="sqrt(a)", expect="negative_as_zero")
    points, c = field(result)
    assert np.abs(c[points[:, 0] < 0.25] - 0.2).max() < 1e-3 and np.abs(c[points[:, 0] > 0.8]).max() < 5e-3


def test_fluid_that_enters_and_reacts_within_a_step(run):
    result = solve(run, UNIT_BOX, spacing=0.05, final_time=1, velocity_x=1, species_c_diffusivity=0,
                   species_c_source="-200*(c-0.5)", species_c_initial=0.5, domain_xmin_c_value=1,
                   expect=(RANGE, BUDGET))
    points, c = field(result)
    assert result.fallbacks["inflow_constant_history"] > 0
    assert np.abs(c[points[:, 0] > 0.3] - 0.5).max() < 1e-4 and c.min() > 0.48


def test_formulas_that_have_no_value_just_outside(run):
    result = solve(run, UNIT_BOX, spacing=0.05, final_time=0.5, velocity_x="sqrt(y)", species_c_diffusivity="1+y^1.5",
                   species_c_initial="y", species_c_source="-1.5*sqrt(y)", species_c_exact="y", domain_c_value="y")
    assert result.fallbacks.keys() >= {"flow_extended", "diffusivity_slope_dropped"}
    assert error(result) < 1e-6


def test_a_fast_robin_condition_acts_as_a_value(run):
    options = {**UNIT_BOX, "species_c_diffusivity": 1, "species_c_initial": "1+y", "species_c_exact": "1+y",
               "domain_c_value": "1+y", **named("domain_ymax_c", alpha=1, beta=1000, g=2001)}
    result = solve(run, options, spacing=0.05, final_time=1, steps=10, bdf=1)
    assert result.fallbacks["condition_as_value"] == 20 * 10 and error(result) < 1e-7


def test_a_fast_inlet_with_no_diffusion_and_no_value_copies_the_fluid_inside(run):
    result = solve(run, UNIT_BOX, spacing=0.05, final_time=1, steps=20, bdf=1, velocity_x=1, species_c_diffusivity=0,
                   species_c_initial=2, species_c_exact=2)
    assert (result.fallbacks["inflow_copied"], result.fallbacks["inflow_clamped"]) == (20 * 20, 20 * 20)
    assert error(result) < 1e-7


def test_shapes_that_are_not_taken_as_given(run, tmp_path):
    still = {"dim": 2, "spacing": 0.1, "final_time": 0.1, "steps": 1, "species_c_diffusivity": 1}
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    path = write_points(tmp_path / "few.csv", np.c_[np.cos(angles), np.sin(angles)])
    few = solve(run, still, domain_shape="file", domain_file=path, domain_sharp_angle=60)
    assert few.fallbacks["outline_cubic"] == 1 and few.summary["volume"] == pytest.approx(math.pi, rel=5e-3)
    kinked = solve(run, still, **named("domain", shape="parametric", x="cos(s)", y="sin(s)*(1+0.3*abs(cos(s)))",
                                       spacing=0.07))
    assert (kinked.fallbacks["shape_inexact"], kinked.fallbacks["spacing_rounded"]) == (1, 1)
    assert kinked.summary["volume"] == pytest.approx(math.pi + 0.4, rel=1e-4)


def test_a_shape_that_misses_its_formulas_warns(run):
    radius = "(1+0.1*(sz>0.3))"
    options = {"dim": 3, "spacing": 0.25, "order": 2, "final_time": 1, "species_c_diffusivity": 1,
               **named("domain", shape="parametric", x=f"sx*{radius}", y=f"sy*{radius}", z=f"sz*{radius}")}
    run(None, *flatten(options), "-check", expect="the shape of -domain lies up to")


def test_quadrature_on_a_small_sphere_leaves_some_pieces_uncut(run):
    options = BALL | named("body_b", shape="sphere", radius=0.4, center="0.1,0,0.1")
    result = solve(run, options, spacing=0.08, final_time=1, steps=1, bdf=1, species_c_diffusivity=0)
    assert result.fallbacks["quadrature_uncut"] > 0
    assert result.summary["volume"] == pytest.approx(4 * math.pi / 3 * (1 - 0.4**3), rel=1e-6)


def test_a_covered_surface_takes_nothing_up(run):
    """Half of the body is outside the box. A finer block meets the box's own surface species."""
    options = {**UNIT_BOX, "spacing": 0.05, "final_time": 1, "species_c_diffusivity": 1, "species_c_initial": 1,
               **named("body_cell", shape="circle", radius=0.3, center="0.5,0", spacing=0.025),
               "body_cell_surface_b_initial": 0, "body_cell_surface_b_source": "c",
               "domain_surface_d_initial": 1, "domain_surface_d_diffusivity": 1}
    result = solve(run, options)
    assert result.fallbacks.keys() >= {"surface_source_off", "surface_explicit", "surface_finite_volumes"}
    assert surface(result, "cell")["integral"] == pytest.approx(0.3 * math.pi, rel=0.03)
    assert surface(result, "domain", "d")["integral"] == pytest.approx(4)


def test_a_front_takes_as_many_parts_as_it_needs(run):
    """One step of over 1000 parts, and then one of too many."""
    options = {"dim": 2, "spacing": 0.2, "order": 2, "steps": 1, "bdf": 1, "species_c_diffusivity": 0,
               **named("domain", shape="circle", radius=1, velocity_x="nx*0.5*cos(t)", velocity_y="ny*0.5*cos(t)")}
    result = solve(run, options, final_time=100 * math.pi, expect=LONG_STEP)
    assert result.summary["volume"] == pytest.approx(math.pi, rel=1e-5)
    assert "use more steps" in solve(run, options, final_time=1e7, status=1).stderr
