"""Steps are cut as accuracy needs, and land on what the data does."""
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from manufactured import DISK, LONG_STEP, SWIRL, Manufactured, error, order, solve

MIXED = {"dim": 2, "domain_shape": "circle", "domain_radius": 1, "spacing": 0.25, "final_time": 1,
         "species_c_diffusivity": 0.01}
ODES = {
    "robertson": (lambda t, y: [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1]**2,
                                3e7 * y[1]**2], [1, 0, 0], 1e5),
    "oscillator": (lambda t, y: [y[1], 1000 * ((1 - y[0]**2) * y[1] - y[0])], [2, 0], 3),
}


def means(result):
    summary = result.summary
    return np.array([species["integral"] / summary["volume"] for species in summary["species"].values()])


def ode_error(result, case):
    slopes, start, end = ODES[case]
    exact = solve_ivp(slopes, [0, end], start, method="Radau", rtol=1e-10, atol=1e-16).y[:, -1]
    return np.abs(means(result) / exact - 1).max()


@pytest.mark.parametrize("case, key, right", [
    ("calcium_pulse", "integral", 0.133862), ("missed_pulse", "max", 0.03), ("cooling_plate", "max", 293.05),
    ("trace_species", "max", 0.1 * math.exp(-2)), ("stiff_switch", "min", 1),
])
def test_defaults_are_right(run, case, key, right):
    result = run(case)
    assert next(iter(result.summary["species"].values()))[key] == pytest.approx(right, rel=2e-3)
    assert result.summary["steps"] == 20 and len(result.frames) == 21
    assert result.history["time"] == pytest.approx(np.linspace(0, result.summary["time"], 21))


def test_the_plate_is_right_in_its_excess_too(run):
    rate = 1e-4 * (10 / 200) * 0.14 / 0.001
    assert means(run("cooling_plate"))[0] - 293 == pytest.approx(57 * math.exp(-1e4 * rate), rel=0.1)


def test_a_large_wall_value_only_scales_the_answer(run):
    assert means(run("large_unit")) == pytest.approx(1e9 * means(run("large_unit", "-domain_xmin_a_value", 1)),
                                                     rel=1e-6)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_dead_core(run, ranks):
    summary = run("dead_core", ranks=ranks).summary
    assert summary["probes"]["a"]["c"] == pytest.approx(0.0625, rel=1e-3)
    assert summary["species"]["c"]["min"] > -1e-4


@pytest.mark.parametrize("half", [1e-2, 1e-5])
@pytest.mark.parametrize("steps", [{}, {"steps": 5}])
def test_a_saturated_sink_stops_at_zero(run, half, steps):
    """Beyond its pole at -half, the sink has a root that goes on down."""
    result = solve(run, MIXED, species_c_initial=0.4, species_c_source=f"-c/({half}+c)", **steps, allow=LONG_STEP)
    assert abs(means(result)[0]) < 2e-3


@pytest.mark.parametrize("law", ["1e6*c^2", "1e8*c", "1e3*sqrt(max(c,0))", "1e4*c/(1e-4+c)"])
def test_a_fast_wall_reaction_acts_as_an_absorbing_wall(run, law):
    options = {**DISK, "spacing": 0.05, "final_time": 1, "species_c_diffusivity": 0.1, "species_c_initial": 1}
    absorbed = means(solve(run, options, domain_c_value=0))
    assert means(solve(run, options, domain_c_flux=law)) == pytest.approx(absorbed, rel=5e-3)


def test_ignition_comes_at_the_right_time(run):
    """A small seed grows by itself, so its error counts though it is small."""
    result = solve(run, MIXED, species_c_initial=1e-9, species_c_source="100*c*(1-c)", final_time=0.21)
    assert means(result)[0] == pytest.approx(1 / (1 + 1e9 * math.exp(-21)), rel=0.02)


@pytest.mark.parametrize("case, most", [("robertson", 2), ("oscillator", 20)])
@pytest.mark.parametrize("step", [(), ("-dt", "auto")])
def test_the_error_follows_the_tolerance(run, case, most, step):
    tolerances = [1e-3, 1e-4, 1e-5, 1e-6]
    errors = [ode_error(run(case, *step, "-time_tolerance", tolerance, "-output_every", 0), case)
              for tolerance in tolerances]
    assert max(np.divide(errors, tolerances)) < most
    assert order(tolerances, errors) == pytest.approx(1, abs=0.2)


def test_the_error_follows_the_tolerance_among_moving_bodies(run):
    """At about 1e-5 it meets the error of the nodes, which change with each step."""
    tolerances = [1e-2, 1e-3, 1e-4, 1e-5]
    *totals, best = (means(run("pulsed_inlet", "-dt", "auto", "-time_tolerance", tolerance, "-output_every", 0))[0]
                     for tolerance in tolerances + [3e-7])
    errors = np.abs(np.divide(totals, best) - 1)
    assert max(errors / tolerances) < 3, errors
    assert order(tolerances[:3], errors[:3]) == pytest.approx(1, abs=0.2), errors


def test_free_steps_beat_fixed_ones_on_stiff_kinetics(run):
    free = run("robertson", "-dt", "auto", "-time_tolerance", 1e-4, "-output_every", 0)
    solves = free.summary["substeps"] + free.summary["rejected"]
    fixed = run("robertson", "-steps", 10 * solves, "-output_every", 0, allow=LONG_STEP)
    assert ode_error(fixed, "robertson") > ode_error(free, "robertson")


def test_free_steps_follow_the_paths_of_the_flow(run):
    """Nothing changes along a path, so only the paths themselves can limit the step."""
    hill = "exp(-10*((x-0.4*cos(t))^2+(y-0.4*sin(t))^2))"
    result = solve(run, DISK, spacing=0.04, final_time=6, dt="auto", velocity_x="-y", velocity_y="x",
                   species_c_diffusivity=0, species_c_initial=hill.replace("(t)", "(0)"), species_c_exact=hill)
    assert error(result) < 2e-3 and result.summary["steps"] < 100


def test_a_smooth_run_is_not_cut(run):
    options = {**Manufactured("2 + sin(x + t)*cos(y)", SWIRL[2], 0.01).options(domain="flux"), **DISK}
    cut, fixed = (solve(run, options, spacing=0.1, final_time=0.5, **more) for more in ({}, {"cut_steps": 0}))
    assert cut.summary["rejected"] == 0 and cut.summary["substeps"] == cut.summary["steps"] + 6
    assert error(cut) == error(fixed)


@pytest.mark.parametrize("source, total", [
    ("t<=0.05 ? 1 : 0", 0.05),
    ("(t>0.5)*(t<0.5000001)*1e7", 1),
    ("mod(t,0.13)<0.002", 0.016),
    ("sin(40*t)>0.999", 7 * 2 * math.acos(0.999) / 40),
    ("max(0,1-abs(t-0.33)/1e-3)", 1e-3),
    ("exp(-((t-0.4321)/1e-4)^2)", 1e-4 * math.sqrt(math.pi)),
    ("0.01 + exp(-((t-0.4321)/1e-3)^2)", 0.01 + 1e-3 * math.sqrt(math.pi)),
    ("exp(-((t-0.4321)/1e-3)^2 - 0*x)", 1e-3 * math.sqrt(math.pi)),
    ("1/cosh((t-0.71)/2e-3)^2", 4e-3),
    ("tanh((t-0.61)/1e-4) - tanh((t-0.62)/1e-4)", 0.02),
    ("1/(1+((t-0.52)/1e-4)^2)", 1e-4 * (math.atan(4800) + math.atan(5200))),
    ("500/cosh((t-0.52-0.001*x)/0.001)^2", 1),
    ("200*max(0,1-abs(t-0.52-0.001*x)/0.005)", 1),
    ("250*(tanh((t-0.52-0.001*x)/1e-3)-tanh((t-0.522-0.001*x)/1e-3))", 1),
    ("sin(pi*20*t)^100", quad(lambda s: math.sin(math.pi * s)**100, 0, 1)[0]),
])
@pytest.mark.parametrize("step", [{}, {"dt": "auto"}])
def test_no_dose_is_missed(run, source, total, step):
    result = solve(run, MIXED, species_c_source=source, **step)
    assert means(result)[0] == pytest.approx(total, rel=3e-3)
    assert result.summary["substeps"] < (1500 if "^100" in source else 700 if "*x" in source else 200)


def test_a_pulse_that_a_species_sets_off_is_followed(run):
    result = solve(run, MIXED, species_clock_diffusivity=0, species_clock_source=1,
                   species_c_source="50/cosh((clock-0.52)/0.01)^2")
    assert means(result)[0] == pytest.approx(1, rel=3e-3)


def test_a_dose_through_a_wall_is_not_missed(run):
    result = solve(run, MIXED, species_c_diffusivity=1, domain_c_flux="-exp(-((t-0.33)/1e-3)^2)")
    assert means(result)[0] == pytest.approx(2e-3 * math.sqrt(math.pi), rel=2e-3)


@pytest.mark.parametrize("bdf", [2, 3, 4])
def test_the_order_holds_across_a_jump(run, bdf):
    jump, counts = 0.337, [40, 80, 160]
    exact = math.exp(-2) + (1 - math.exp(-2 * (1 - jump))) / 2
    errors = [abs(means(solve(run, MIXED, species_c_initial=1, species_c_source=f"(t>={jump}) - 2*c", steps=n, bdf=bdf,
                              ksp_rtol=1e-13))[0] - exact) for n in counts]
    assert order([1 / n for n in counts], errors) > bdf - 0.25


def test_event_times_tell_of_a_jump_that_no_formula_shows(run):
    """The species `clock` is the time."""
    options = {**MIXED, "species_clock_diffusivity": 0, "species_clock_source": 1,
               "species_c_source": "clock>0.21000001 && clock<0.24000001"}
    assert means(solve(run, options))[0] == 0
    assert means(solve(run, options, event_times="0.24,0.21"))[0] == pytest.approx(0.03, rel=1e-4)


@pytest.mark.parametrize("case, steps, subject", [("calcium_pulse", 20, "Ca"), ("oscillator", 300, "v")])
def test_a_long_fixed_step_is_named_and_not_the_spacing(run, case, steps, subject):
    result = run(case, "-steps", steps, "-output_every", 0, expect=f"{LONG_STEP} for {subject}")
    assert "spacing" not in result.stderr and result.summary["steps"] == steps


def test_a_fixed_step_that_skips_a_pulse_warns(run):
    solve(run, MIXED, steps=20, species_c_source="exp(-((t-0.4321)/1e-4)^2)",
          expect=f"{LONG_STEP} for -species_c_source")


def test_a_failure_of_newtons_method_shortens_a_fixed_step(run):
    """BDF has no root for c' = c^2 if the step is long."""
    result = solve(run, MIXED, species_c_initial=1, species_c_source="c^2", final_time=0.5, steps=1, bdf=1,
                   allow=LONG_STEP)
    assert result.summary["rejected"] > 0 and result.summary["steps"] == 1 and 2 < means(result)[0] < 3


def test_a_blow_up_is_named(run):
    result = solve(run, MIXED, species_c_initial=1, species_c_source="c^2", final_time=2, status=1)
    assert "blows up" in result.stderr and "t = 0.99" in result.stderr


@pytest.mark.parametrize("step", [{}, {"dt": "auto"}, {"dt": 0.04}])
def test_frames_come_at_multiples_of_the_interval(run, step):
    result = solve(run, {**MIXED, "output_every": "none"}, species_c_initial=1, species_c_source="-c", final_time=1.01,
                   output_interval=0.25, **step)
    times = [result.history["time"][int(path.stem[5:])] for path in result.frames]
    assert times == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1.01], abs=1e-12)


@pytest.mark.parametrize("case, options", [
    ("calcium_pulse", ("-dt", "auto", "-output_interval", 0.025)),
    ("pulsed_inlet", ("-dt", "auto", "-output_interval", 0.05)),
    ("oscillator", ("-dt", "auto", "-output_interval", 0.75)),
    ("missed_pulse", ("-dt", 0.05, "-cut_steps", 1, "-species_c_source", "(t>0.21 && t<0.49) - 30*c")),
])
def test_the_steps_are_the_same_on_three_ranks_and_across_a_restart(run, case, options):
    whole = run(case, *options)
    end = whole.summary["time"]
    first = run(case, *options, "-final_time", end * (0.4 if case == "pulsed_inlet" else 0.5))
    for other in run(case, *options, ranks=3), run(None, "-restart", first.folder, "-final_time", end, ranks=3):
        assert other.history["time"] == pytest.approx(whole.history["time"], rel=1e-12)
        assert [other.summary[key] for key in ("substeps", "rejected")] == [whole.summary[key]
                                                                            for key in ("substeps", "rejected")]
        assert means(other) == pytest.approx(means(whole), rel=1e-5)


def test_a_run_that_was_extended_twice_is_still_controlled(run):
    first = solve(run, MIXED, species_c_source="exp(-((t-2.4321)/1e-3)^2)")
    for end in 2, 3:
        last = run(None, "-restart", first.folder, "-final_time", end)
    assert means(last)[0] == pytest.approx(1e-3 * math.sqrt(math.pi), rel=2e-3) and last.summary["steps"] == 60


def test_free_steps_go_on_to_a_far_later_time(run):
    first = solve(run, MIXED, species_c_source="1/(1+t)^2", species_c_diffusivity=0, dt="auto")
    last = run(None, "-restart", first.folder, "-final_time", 1e9)
    assert last.summary["time"] == 1e9 and means(last)[0] == pytest.approx(1, rel=5e-3)


def test_a_step_beyond_rounding_names_the_scale(run):
    result = solve(run, MIXED, species_c_diffusivity=1e15, species_c_source=1, expect="rounding blurs the level of c")
    assert "Lower -spacing" not in result.stderr


def test_a_run_tells_how_near_to_steady_it_ended(run):
    result = solve(run, MIXED, species_c_source="3*(1-c)")
    assert result.summary["species"]["c"]["unsteadiness"] == pytest.approx(3 / math.expm1(3), rel=0.1)
    assert "distance from steady" in result.stdout


@pytest.mark.parametrize("options, message", [
    ({"dt": "atuo"}, "-dt"), ({"time_tolerance": 0}, "-time_tolerance"),
    ({"event_times": "0.5,-1"}, "before the start"),
    ({"dt": "auto", "cut_steps": 0}, "cannot be off"), ({"output_interval": 0.1}, "cannot be combined"),
    ({"dt": "auto", "domain_motion": "caller"}, "cannot be auto"),
])
def test_bad_options_of_time_are_refused(run, options, message):
    assert message in solve(run, MIXED, **options, status=2).stderr
