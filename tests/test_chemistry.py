"""Reactions in the fluid and on surfaces, against known answers."""

import math

import numpy as np
import pytest

from manufactured import BALL, DISK, FAST_REACTION, LONG_STEP, error, field, order, solve, surface


def test_decay_in_a_disk(run):
    k = 2.404825557695773
    result = solve(
        run,
        DISK,
        spacing=0.05,
        final_time=0.2,
        species_c_diffusivity=1,
        domain_c_value=0,
        steps=40,
        species_c_initial=f"besselj0({k}*hypot(x,y))",
        species_c_exact=f"besselj0({k}*hypot(x,y))*exp(-{k * k}*t)",
    )
    assert error(result) < 2e-5
    assert result.summary["boundaries"]["domain"]["flux"]["c"] == pytest.approx(
        k * k * result.summary["species"]["c"]["integral"], rel=1e-4
    )


def bind(run, dim, spacing):
    """A sealed round domain, whose contents bind to a body."""
    law = "4*c*(1-b)-b"
    return solve(
        run,
        DISK if dim == 2 else BALL,
        allow=LONG_STEP,
        spacing=spacing,
        final_time=6,
        steps=20,
        species_c_diffusivity=0.5,
        species_c_initial=1,
        body_cell_shape="circle" if dim == 2 else "sphere",
        body_cell_radius=0.4,
        body_cell_center="0.1,0" if dim == 2 else "0.1,0,0.1",
        body_cell_c_flux=law,
        body_cell_surface_b_initial=0,
        body_cell_surface_b_source=law,
    )


def own_error(result):
    """What the scheme itself has gained or lost, which the corrections have put back, over what has bound."""
    return abs(result.summary["species"]["c"]["budget"]["restored"]) / surface(result, "cell")["integral"]


def test_binding_nearly_conserves_by_itself_at_any_spacing(run):
    assert max(own_error(bind(run, 2, h)) for h in (0.08, 0.04, 0.02)) < 1e-4


def test_binding_conserves_and_reaches_equilibrium(run):
    result = bind(run, 3, 0.08)
    assert own_error(result) < 0.02
    volume, area = 4 * math.pi / 3 * (1 - 0.4**3), 4 * math.pi * 0.4**2
    c, b = result.summary["species"]["c"], surface(result, "cell")
    assert c["integral"] + b["integral"] == pytest.approx(volume, rel=2e-4)
    assert c["integral"] + b["integral"] == pytest.approx(c["budget"]["initial"], rel=1e-12)
    level = max(np.roots([4 * volume, volume + 4 * area - 4 * volume, -volume]))
    assert [c["min"], c["max"]] == pytest.approx([level] * 2, rel=1e-3)
    assert [b["min"], b["max"]] == pytest.approx([4 * level / (4 * level + 1)] * 2, rel=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_stretching_keeps_a_surface_total_and_even_nodes(run, dim):
    """A sphere of radius 0.3 is drawn out to e^0.6 times its length, which takes several sets of seeds."""
    h = 0.03 if dim == 2 else 0.08
    result = solve(
        run,
        DISK if dim == 2 else BALL,
        spacing=0.16 if dim == 3 else h,
        body_cell_spacing=h,
        final_time=0.6,
        steps=6,
        order=4,
        bdf=2,
        overlap=0.5,
        velocity_x="x",
        velocity_y="-y",
        species_c_diffusivity=0,
        body_cell_shape="circle" if dim == 2 else "sphere",
        body_cell_radius=0.3,
        body_cell_surface_b_initial="1+x",
        body_cell_surface_b_exact="(1+x*exp(-t))"
        "*sqrt((nx*exp(t))^2+(ny*exp(-t))^2" + ("+nz^2)" if dim == 3 else ")"),
    )
    total = 2 * math.pi * 0.3 if dim == 2 else 4 * math.pi * 0.09
    with result.frame(0) as first, result.frame() as last:
        points = last["boundary/cell/points"][:]
        assert len(points) > len(first["boundary/cell/points"])
    assert surface(result, "cell")["integral"] == pytest.approx(total, rel=1e-6)
    assert result.fallbacks["surface_restored"] > 0 and 0 < abs(surface(result, "cell")["restored"]) < 1e-3 * total
    assert surface(result, "cell")["error_l2"] < (2e-3 if dim == 2 else 1e-2)
    assert np.abs(np.linalg.norm(points / [math.exp(0.6), math.exp(-0.6), 1], axis=1) - 0.3).max() < 1e-5
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    assert 0.4 * h < gaps.min() and gaps.max() < 1.5 * h


@pytest.mark.parametrize("rate", [1e3, 1e7])
def test_a_fast_reaction_reaches_its_limit(run, rate):
    """With equal diffusivities a - b only diffuses, and the limit leaves just the excess of one."""
    options = {
        **DISK,
        "spacing": 0.05,
        "final_time": 2,
        "steps": 20,
        "velocity_x": "-y",
        "velocity_y": "x",
        "species_a_initial": "1+0.8*x",
        "species_b_initial": "0.6-0.5*x",
        "species_c_initial": 0,
        "species_d_initial": "0.4+1.3*x",
        "species_d_diffusivity": 0.05,
    }
    for name, sign in ("a", -1), ("b", -1), ("c", 1):
        options.update({f"species_{name}_diffusivity": 0.05, f"species_{name}_source": f"{sign * rate}*a*b"})
    result = solve(run, options, expect=(*FAST_REACTION, LONG_STEP))
    a, b, c, d = (field(result, name)[1] for name in "abcd")
    assert np.abs(a - b - d).max() < 1e-3
    assert np.abs(a - np.maximum(d, 0)).max() < 0.02 and min(a.min(), b.min()) > -1e-3
    totals = {name: species["integral"] for name, species in result.summary["species"].items()}
    assert totals["a"] + totals["c"] == pytest.approx(math.pi, rel=1e-3)


def test_a_front_travels_at_its_known_speed(run):
    """The bistable equation c' = nu c'' + k c (1 - c)(c - a) has a front of speed sqrt(2 k nu)(1/2 - a)."""
    front = "1/(1+exp((x-0.6)/sqrt(0.005)))"
    result = solve(
        run,
        {"dim": 2, "domain_shape": "box", "domain_min": "0,0", "domain_max": "2,0.3"},
        spacing=0.02,
        final_time=2,
        steps=50,
        species_c_diffusivity=0.05,
        species_c_source="20*c*(1-c)*(c-0.25)",
        species_c_initial=front,
    )
    speed = (result.summary["species"]["c"]["integral"] / 0.3 - 0.6) / 2
    assert speed == pytest.approx(math.sqrt(2) / 4, rel=1e-3)


def test_a_smooth_reaction_keeps_the_order_in_time(run):
    options = {
        **DISK,
        "spacing": 0.15,
        "final_time": 1,
        "species_c_diffusivity": 0,
        "species_c_initial": "0.2",
        "species_c_source": "3*c*(1-c)",
        "species_c_exact": "1/(1+4*exp(-3*t))",
        "ksp_rtol": 1e-12,
    }
    assert order([2, 1], [error(solve(run, options, steps=n)) for n in (40, 80)]) > 2.8


def test_a_trace_species_is_solved_as_well_as_an_abundant_one(run):
    result = solve(
        run,
        DISK,
        spacing=0.1,
        final_time=1,
        steps=40,
        species_a_diffusivity=0.1,
        species_a_initial=1e3,
        species_c_diffusivity=0.1,
        species_c_initial=1e-9,
        species_c_source="-1e-3*a*c",
        species_c_exact="1e-9*exp(-t)",
    )
    assert error(result) < 1e-5


def test_newton_keeps_the_given_tolerances(run):
    stdout = run("carousel", "-final_time", 0.02, "-ksp_rtol", 1e-12, "-ksp_atol", 1e-7, "-ksp_view").stdout
    assert {line.split("tolerances:")[1].split(", div")[0].strip() for line in stdout.splitlines()
            if "tolerances:" in line} == {"relative=1e-12, absolute=1e-07"}
