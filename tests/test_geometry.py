"""Corners, open ends, thin walls, narrow gaps, moving walls and bodies that meet."""

import math

import numpy as np
import pytest

from conftest import ROOT
from manufactured import (BUDGET, HELD_INLET, LONG_STEP, RANGE, THROUGH_BODY, WAVE, Manufactured, error, field, order,
                          solve, write_points)

UNIT_BOX = {"dim": 2, "domain_shape": "box", "domain_min": "0,0", "domain_max": "1,1"}


def extremes(result, name="c"):
    history = result.history
    return history[f"{name}_min"].min(), history[f"{name}_max"].max()


@pytest.mark.parametrize("options", [(), ("-constant_nu", 1e-5, "-final_time", 0.4)])
def test_travelling_circle(run, options):
    assert error(run("travelling_circle", "-output_every", 0, *options)) < 5e-4


def test_growing_disk(run):
    result = run("growing_disk", "-output_every", 0)
    assert error(result) < 1e-4
    assert result.summary["species"]["c"]["integral"] == pytest.approx(math.pi, rel=1e-4)


@pytest.mark.parametrize(
    "case, nu, x, nusselt, tolerance",
    [("graetz_plates", 0.025, 4.5, 7.5407, 0.005), ("graetz_pipe", 0.04, 2, 3.6568, 0.02)],
)
@pytest.mark.parametrize("steady", [0, 1])
def test_graetz(run, case, nu, x, nusselt, tolerance, steady):
    """The wall's flux follows from a balance over a slice, in which c decays as exp(-rate x)."""
    r, w = np.polynomial.legendre.leggauss(6)
    r, pipe = (r + 1) / 4, case == "graetz_pipe"
    points = {**{f"r{k}": (x, y) for k, y in enumerate(r)}, "before": (x - 0.2, 0), "after": (x + 0.2, 0)}
    probes = run(
        case,
        "-steady",
        steady,
        "-output_every",
        0,
        *(
            word
            for name, point in points.items()
            for word in (f"-probe_{name}", ",".join(map(str, point + (0,) * pipe)))
        ),
    ).summary["probes"]
    c, w = np.array([probes[f"r{k}"]["c"] for k in range(6)]), w * r if pipe else w
    rate = math.log(probes["before"]["c"] / probes["after"]["c"]) / 0.4
    mixed, mean = np.average(c, weights=w * (1 - 4 * r**2)), np.average(c, weights=w)
    diameter = 1 if pipe else 2
    assert rate * (1 + nu * rate * mean / mixed) * diameter**2 / (4 * nu) == pytest.approx(nusselt, rel=tolerance)


@pytest.mark.parametrize(
    "corners, area",
    [
        ([(0, 0), (1, 0), (1, 1), (0, 1)], 1),
        ([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)], 0.75),
        ([(0, 0), (1.2, 0), (0.2, 0.7)], 0.42),
    ],
)
def test_corners(run, tmp_path, corners, area):
    options = {
        **Manufactured(WAVE[2], ["0", "0"], 0.1).options(domain="flux"),
        "domain_shape": "polygon",
        "domain_file": write_points(tmp_path / "shape.csv", corners),
        "final_time": 0.3,
        "steps": 60,
        "bdf": 5,
    }
    results = [solve(run, options, spacing=h) for h in (0.04, 0.02)]
    assert error(results[0]) < 2e-4
    assert order([2, 1], [error(result) for result in results]) > 3
    assert results[0].summary["volume"] == pytest.approx(area, rel=1e-10)
    with results[0].frame() as frame:
        points = frame["boundary/domain/points"][:, :2]
    assert all(np.linalg.norm(points - corner, axis=1).min() < 1e-12 for corner in corners)


def test_a_box_in_a_box_in_3d(run):
    options = {
        **Manufactured(WAVE[3], ["0", "0", "0"], 0.1).options(domain="flux", domain_zmax="value", body_b="flux"),
        "domain_shape": "box",
        "domain_min": "0,0,0",
        "domain_max": "1,1,1",
        "body_b_shape": "box",
        "body_b_min": "0.3,0.3,0.35",
        "body_b_max": "0.7,0.6,0.65",
        "body_b_rotation": "0,0,20",
    }
    result = solve(run, options, spacing=0.07, final_time=0.2, steps=20)
    assert error(result) < 1e-5
    assert result.summary["volume"] == pytest.approx(1 - 0.036, rel=1e-9)
    assert result.summary["boundaries"]["b"]["area"] == pytest.approx(0.66, rel=1e-9)


@pytest.mark.parametrize("dim, thickness, turn", [(2, 1.5, 0), (2, 1.5, 20), (2, 0.4, 11), (3, 1.5, 10)])
def test_nothing_crosses_a_thin_wall(run, dim, thickness, turn):
    h, rest = (0.03, "") if dim == 2 else (0.08, ",{}")
    side = f"(x-0.5)*{math.cos(math.radians(turn))}+(y-0.5)*{math.sin(math.radians(turn))}"
    options = {
        "dim": dim,
        "domain_shape": "box",
        "domain_min": "0,0" + rest.format(0),
        "domain_max": "1,1" + rest.format(0.7),
        "body_wall_shape": "box",
        "body_wall_min": f"{0.5 - thickness * h / 2},-0.3" + rest.format(-0.3),
        "body_wall_max": f"{0.5 + thickness * h / 2},1.3" + rest.format(1),
        "body_wall_motion": "fixed",
        "body_wall_rotation": turn if dim == 2 else f"0,0,{turn}",
        "species_c_diffusivity": 0.1,
        "species_c_initial": f"{side}<0",
        "velocity_x": f"-0.3*{math.sin(math.radians(turn))}*y*(1-y)",
        "velocity_y": f"0.3*{math.cos(math.radians(turn))}*y*(1-y)",
    }
    _, c = field(solve(run, options, spacing=h, final_time=1, steps=12))
    assert np.minimum(np.abs(c), np.abs(c - 1)).max() < 1e-3
    assert 0.4 < c.mean() < 0.6


@pytest.mark.parametrize("gap", [2, 1, 0.5, 0.1])
def test_a_narrow_gap_at_order_6(run, gap):
    options = {
        **Manufactured(WAVE[2], ["0", "0"], 0.1).options(domain="flux", body_a="flux", body_b="value"),
        **UNIT_BOX,
        "body_a_shape": "box",
        "body_a_min": f"0.1,{gap * 0.03}",
        "body_a_max": "0.9,0.3",
        "body_b_shape": "circle",
        "body_b_radius": 0.25,
        "body_b_center": f"0.5,{0.55 + gap * 0.03}",
    }
    result = solve(run, options, spacing=0.03, order=6, final_time=0.5, steps=20)
    assert result.summary["species"]["c"]["error_max"] < (0.01 if gap >= 1 else 0.1)


@pytest.mark.parametrize("nu", [0, 1e-4])
def test_inflow_at_cfl_3_takes_the_boundary_value(run, nu):
    pulse = "exp(-((t-x)-0.8)^2/0.1)*(2+cos(pi*y))"
    result = solve(
        run,
        UNIT_BOX,
        spacing=0.02,
        cfl=3,
        final_time=1.2,
        velocity_x=1,
        species_c_diffusivity=nu,
        species_c_initial=pulse.replace("t-x", "-x"),
        species_c_exact=pulse,
        domain_xmin_c_value=pulse,
    )
    assert error(result) < 0.01


def test_a_sliding_wall_at_cfl_3(run):
    result = solve(
        run,
        {"dim": 2, "domain_shape": "circle", "domain_radius": 1},
        spacing=0.05,
        cfl=3,
        final_time=6,
        velocity_x="-y",
        velocity_y="x",
        species_c_diffusivity=1e-6,
        species_c_initial="x",
        species_c_exact="x*cos(t)+y*sin(t)",
    )
    assert error(result) < 2e-3


def through_a_bare_inlet(run, nu, bdf, **notices):
    """Fluid enters under no flux, so each streamline keeps the value that its first point had, less diffusion."""
    return solve(
        run,
        UNIT_BOX,
        spacing=0.05,
        bdf=bdf,
        final_time=4,
        velocity_x=1,
        species_c_diffusivity=nu,
        species_c_initial="cos(pi*x)*cos(pi*y)",
        species_c_exact=f"cos(pi*y)*exp(-{nu}*pi^2*t)",
        **notices,
    )


@pytest.mark.parametrize("bdf, rescues", [(3, ()), (5, "inflow_short_history")])
def test_an_inlet_without_a_value_is_stable_with_no_limiter(run, bdf, rescues):
    result = through_a_bare_inlet(run, 0.03, bdf, expect=rescues)
    assert -1 < extremes(result)[0] and extremes(result)[1] < 1
    assert error(result) < 0.012  # of which diffusion at the start takes nu^2 pi^2 = 0.009


@pytest.mark.parametrize("bdf", [3, 5])
def test_an_inlet_that_outruns_diffusion_is_rescued_in_time(run, bdf):
    result = through_a_bare_inlet(run, 1e-5, bdf, expect=(*HELD_INLET, RANGE), allow="inflow_short_history")
    assert -1.05 < extremes(result)[0] and extremes(result)[1] < 1.05
    assert error(result) < 0.04


def test_disks_collide_and_part(run):
    result = run("collision", "-spacing", 0.04, "-output_every", 0)
    assert -0.02 < extremes(result)[0] and extremes(result)[1] < 1.02
    assert result.summary["volume"] == pytest.approx(2.4 - math.pi / 8, rel=1e-6)


def test_overlapping_bodies_act_as_their_union(run):
    options = {
        **Manufactured(WAVE[2], ["0", "0"], 0.1).options(domain="flux", body_a="flux", body_b="flux"),
        **UNIT_BOX,
        "body_a_shape": "circle",
        "body_a_radius": 0.2,
        "body_a_center": "0.5,0",
        "body_b_shape": "circle",
        "body_b_radius": 0.2,
        "body_b_center": "0.5,0.2",
    }
    result = solve(run, options, spacing=0.02, final_time=0.3, steps=30)
    lens = 0.04 * (2 * math.pi / 3 - math.sqrt(3) / 2)
    assert result.summary["volume"] == pytest.approx(1 - 0.06 * math.pi + lens, rel=2e-5)
    assert error(result) < 2e-4


@pytest.mark.parametrize("shift", [0, 0.004, 0.012])
def test_bodies_that_nearly_coincide_leave_no_hole_in_the_wall(run, shift):
    options = UNIT_BOX | Manufactured(WAVE[2], ["0", "0"], 0.1).options(domain="flux", body_a="flux", body_b="flux")
    for name, x in ("a", 0.5), ("b", 0.5 + shift):
        options |= {f"body_{name}_shape": "circle", f"body_{name}_radius": 0.25, f"body_{name}_center": f"{x},0.5"}
    assert error(solve(run, options, spacing=0.04, final_time=0.3, steps=30)) < 2e-5


def test_cells_are_carried_down_a_channel_and_out(run):
    result = run(
        "channel",
        "-spacing",
        0.05,
        "-order",
        3,
        "-overlap",
        0.5,
        "-cfl",
        1,
        "-final_time",
        1,
        "-output_every",
        0,
        ranks=2,
        expect=BUDGET,
        allow=RANGE,
    )
    low, high = extremes(result, "nutrient")
    assert -0.05 < low and high < 1.05
    with result.frame(0) as first, result.frame() as last:
        assert last["boundary/cell/points"][:, 0].min() > first["boundary/cell/points"][:, 0].min() + 0.5
    assert (
        result.summary["volume"]
        > 20
        - math.pi * np.sum(np.loadtxt(ROOT / "options/channel_cells.csv", delimiter=",", skiprows=1)[:, 2] ** 2)
        + 0.1
    )


SHORT = "inflow_short_history"

# The seeds whose bodies are too thin or too close for their spacing: what they warn of, and how far they overshoot.
HARD_SEEDS = {
    0: ((RANGE, SHORT), 0.15),
    3: (HELD_INLET, 0.005),
    4: ((*HELD_INLET, SHORT), 0.005),
    6: ((*HELD_INLET, RANGE), 0.005),
    8: (SHORT, 0.005),
    9: ((SHORT, BUDGET), 0.005),
    10: (BUDGET, 0.005),
    49: (SHORT, 0.005),
    91: (SHORT, 0.005),
}


def random_shapes(seed):
    rng = np.random.default_rng(seed)
    dim = 3 if seed % 6 == 5 else 2

    def numbers(low, high, count=dim):
        return ",".join(f"{v:.4f}" for v in rng.uniform(low, high, count))

    options = {
        "dim": dim,
        "domain_shape": "box",
        "domain_min": numbers(-1, -0.7),
        "domain_max": numbers(0.7, 1),
        "order": rng.integers(2, 9 if dim == 2 else 5),
        "bdf": rng.integers(1, 6 if dim == 2 else 3),
        "spacing": rng.uniform(0.05, 0.08) * (dim - 1) * (1 if dim == 2 else 1.3),
        "final_time": 0.3,
        "steps": 6,
        "velocity_x": "cos(2*x)*sin(2*y)/2",
        "velocity_y": "-sin(2*x)*cos(2*y)/2",
        "overlap": rng.choice(["auto", 0.5]),
        "species_c_diffusivity": 10 ** rng.uniform(-3, 0),
        "species_c_initial": "0.5+0.4*sin(x+2*y)",
        "domain_c_value": "0.5+0.4*sin(x+2*y)",
    }
    for name in "abcde"[: rng.integers(2, 6)]:
        kind, middle = rng.integers(3), rng.uniform(-0.65, 0.65, dim)
        half = rng.uniform(0.02, 0.35, dim)
        body = [
            {
                "shape": "ellipse" if dim == 2 else "ellipsoid",
                "center": ",".join(map(str, middle)),
                "radius": numbers(0.03, 0.4),
            },
            {"shape": "box", "min": ",".join(map(str, middle - half)), "max": ",".join(map(str, middle + half))},
            {
                "shape": "parametric",
                **{
                    a: f"{m}+0.25*(1+{rng.uniform(0, 0.5) if dim == 3 else 0.4}*{bump})*{axis}"
                    for a, m, axis, bump in zip(
                        "xyz",
                        middle,
                        ["cos(s)", "sin(s)"] if dim == 2 else ["sx", "sy", "sz"],
                        ["cos(5*s)" if dim == 2 else "sx*sy"] * 3,
                    )
                },
            },
        ][kind]
        if kind < 2:
            body["rotation"] = numbers(0, 180, 2 * dim - 3)
        body.update([{}, {"motion": "fixed"}, {"velocity_x": rng.uniform(-0.5, 0.5)}][rng.integers(3)])
        body.update([{"c_flux": 0}, {"c_flux": "0.01*(c-0.5)"}, {"c_value": "0.5+0.4*sin(x+2*y)"}][rng.integers(3)])
        options.update({f"body_{name}_{key}": value for key, value in body.items()})
    return options


@pytest.mark.parametrize("seed", [*range(12), 49, 91, 108])
def test_random_shapes_run_and_stay_bounded(run, seed):
    notices, most = HARD_SEEDS.get(seed, ((), 0.005))
    low, high = extremes(solve(run, random_shapes(seed), expect=notices, allow=(THROUGH_BODY, LONG_STEP)))
    assert max(0.1 - low, high - 0.9) < most * 0.8


@pytest.mark.parametrize("spacing", [0.125, 0.105])
def test_noise_washes_out_of_a_duct_whose_fluid_slides_along_its_edges(run, spacing):
    options = {
        "dim": 3,
        "domain_shape": "box",
        "domain_min": "0,0,0",
        "domain_max": "1,1,1",
        "velocity_x": 1,
        "species_c_diffusivity": 0,
        "species_c_initial": "1+0.01*sin(291*x+370*y*y+530*z*x)",
    }
    _, c = field(solve(run, options, spacing=spacing, final_time=6, domain_xmin_c_value=1, expect=RANGE))
    assert np.abs(c - 1).max() < 0.01


BOX_3D = {"domain_shape": "box", "domain_min": "-0.8,-0.8,-0.8", "domain_max": "0.8,0.8,0.8"}


def test_a_corner_near_a_wall_in_3d(run):
    options = BOX_3D | Manufactured(WAVE[3], ["0", "0", "0"], 1e-3).options(domain="robin", body_a="robin")
    body = {"shape": "box", "min": "-0.66,-0.14,-0.43", "max": "-0.02,0.31,0.23", "rotation": "49,81,43"}
    options |= {f"body_a_{name}": value for name, value in body.items()}
    result = solve(run, options, spacing=0.129, final_time=0.06, steps=6)
    assert result.summary["rows_lowered"] > 50
    assert result.summary["species"]["c"]["error_max"] < 2e-3


def test_a_graded_zone_in_3d_holds_a_quadratic(run):
    options = BOX_3D | Manufactured("x + y + x*z + y**2", ["0", "0", "0"], 1).options(domain="flux", body_a="value")
    options |= {"body_a_shape": "sphere", "body_a_radius": 0.15, "body_a_spacing": 0.03}
    result = solve(run, options, spacing=0.12, final_time=0.1, steps=1, bdf=1, ksp_rtol=1e-11)
    assert result.summary["species"]["c"]["error_max"] < 1e-7
