"""The flux at small bodies, and sealed walls, against known answers. benchmarks/walls.py has more sizes."""
import math
import sys

import numpy as np
import pytest
from scipy.special import erfc

from conftest import ROOT
from manufactured import BUDGET, DISK, LAYER, PILE_UP, RANGE, error, field, flatten, solve, write_points

sys.path.append(str(ROOT / "benchmarks"))
from walls import ARRAYS, CENTRE, UPTAKE, Shell, array_cell, ring  # noqa: E402


@pytest.mark.parametrize("gap", [6, 17])
@pytest.mark.parametrize("size, most", [(3, 3e-3), (5, 5e-4)])
@pytest.mark.parametrize("shape, condition", [("round", "value"), ("round", "flux"), ("round", "robin"),
                                              ("box", "flux")])
def test_a_small_body_in_2d(run, shape, condition, size, most, gap):
    shell = Shell(2, shape, size, gap, condition)
    result = solve(run, shell.options)
    assert np.abs(shell.errors(result.summary)).max() < most
    if shape == "round":
        assert_field(shell, result, most)


def assert_field(shell, result, most):
    points, c = field(result)
    centre = np.array(shell.options["domain_center"].split(","), float)
    exact = shell.flux * shell.potential(np.linalg.norm(points[:, :shell.dim] - centre, axis=1))
    assert np.abs(c - exact).max() < most * exact.max()


@pytest.mark.parametrize("condition, size, most", [("value", 3, 5e-3), ("flux", 3, 5e-3), ("robin", 3, 5e-3),
                                                   ("value", 5, 1e-3)])
def test_a_small_sphere(run, condition, size, most):
    shell = Shell(3, "round", size, 5, condition)
    result = solve(run, shell.options)
    assert np.abs(shell.errors(result.summary)).max() < most
    assert_field(shell, result, most)


def test_a_small_cube(run):
    shell = Shell(3, "box", 3, 5, "flux")
    assert np.abs(shell.errors(solve(run, shell.options, allow=BUDGET).summary)).max() < 5e-3


def test_each_box_is_balanced_by_itself(run):
    """One gives what the other takes, so their errors cancel in the budget. Two rings round one would show it."""
    options = {"dim": 2, "domain_shape": "circle", "domain_radius": 3, "domain_c_value": 0, "final_time": 50,
               "steps": 12, "bdf": 1, "species_c_diffusivity": 1, "pc_type": "bjacobi"}
    for name, x, flux in ("giver", 1.2, -1), ("taker", -1.2, 1):
        options |= {f"body_{name}_shape": "box", f"body_{name}_min": f"{x - 0.3},-0.3",
                    f"body_{name}_max": f"{x + 0.3},0.3", f"body_{name}_c_flux": flux}
    points = [r * point for r in (0.8, 1.2) for point in ring(2)[0]]
    options |= {f"probe_p{k:02}": f"{1.2 + x},{y}" for k, (x, y) in enumerate(points)}
    coarse = solve(run, options, spacing=0.1, ranks=2).summary
    inner, outer = np.reshape([probe["c"] for probe in coarse["probes"].values()], (2, -1)).mean(axis=1)
    assert 2 * math.pi * (inner - outer) / math.log(1.5) == pytest.approx(2.4, rel=1e-3)
    budget = coarse["species"]["c"]["budget"]
    assert budget["corrected"] > 2 * abs(budget["restored"])


def test_a_small_body_that_moves(run):
    """It is carried with its own steady field, which is exact in its frame."""
    exact = "-log(hypot(x-0.7*t+0.3,y-0.2*t))"
    options = {**DISK, "spacing": 0.05, "final_time": 0.8, "velocity_x": 0.7, "velocity_y": 0.2,
               "domain_c_value": exact, "species_c_diffusivity": 0.1, "species_c_initial": "-log(hypot(x+0.3,y))",
               "species_c_exact": exact, "body_b_shape": "circle", "body_b_radius": 0.15, "body_b_center": "-0.3,0"}
    for condition in {"body_b_c_value": -math.log(0.15)}, {"body_b_c_flux": -0.1 / 0.15}:
        summary = solve(run, options | condition).summary
        assert summary["boundaries"]["b"]["flux"]["c"] == pytest.approx(-0.2 * math.pi, rel=3e-3)
        assert summary["species"]["c"]["error_max"] < 3e-3 * summary["species"]["c"]["max"]


def test_a_small_body_that_moves_with_a_near_wall(run):
    shell = Shell(2, "round", 3, 7, "value")
    options = {name: value for name, value in shell.options.items() if not name.startswith("probe")}
    steady = f"{shell.flux / 2 / math.pi}*log({shell.outer}/hypot(x-{CENTRE[0]},y-{CENTRE[1]}))"
    result = solve(run, options, velocity_x=0.3, domain_motion="flow", species_c_initial=steady, bdf=3, final_time=1)
    assert result.summary["boundaries"]["b"]["flux"]["c"] == pytest.approx(-shell.flux, rel=3e-3)


@pytest.mark.parametrize("spacing, most", [(0.04, 5e-3), (0.0267, 1e-3)])
def test_the_uptake_of_sixteen_cells(run, spacing, most):
    c = run("uptake", "-spacing", spacing, "-output_every", 0).summary["species"]["c"]
    assert c["budget"]["initial"] - c["integral"] == pytest.approx(UPTAKE, rel=most)


@pytest.mark.parametrize("fraction, spacing", [(0.1, 0.05), (0.3, 0.05), (0.5, 0.025), (0.7, 0.0125)])
def test_an_array_of_cylinders(run, fraction, spacing):
    faces = solve(run, array_cell(fraction, spacing)).summary["boundaries"]["domain"]["faces"]
    assert [-faces["xmin"]["flux"]["c"], faces["xmax"]["flux"]["c"]] == pytest.approx([ARRAYS[fraction]] * 2, rel=1e-3)


@pytest.mark.parametrize("spacing", [0.04, 0.02])
@pytest.mark.parametrize("condition", ["value", "flux"])
def test_a_wall_that_starts_at_once_leaves_an_even_layer(run, condition, spacing):
    """The corrections of the first steps, in which the layer is too thin, must leave no ripple along the wall."""
    options = {"dim": 2, "domain_shape": "box", "domain_min": "0,-1", "domain_max": "2,1", "final_time": 1, "steps": 20,
               "species_c_diffusivity": 0.01, f"domain_xmin_c_{condition}": 1 if condition == "value" else -0.05}
    points, c = field(solve(run, options, spacing=spacing))
    s = points[:, 0] / 0.2
    exact = erfc(s) if condition == "value" else np.exp(-s * s) / math.sqrt(math.pi) - s * erfc(s)
    assert np.abs(c - exact).max() < 1.5e-4 * exact.max()


def test_taylor_dispersion_between_plates(run):
    """In the frame of the mean flow. A long cosine along the channel decays by the effective diffusivity."""
    nu, k = 0.1, math.pi / 80
    options = {"dim": 2, "spacing": 0.07, "final_time": 30, "steps": 90, "output_every": 30, "domain_shape": "box",
               "domain_min": "-20,-0.5", "domain_max": "20,0.5", "velocity_x": "0.5-6*y^2", "species_c_diffusivity": nu,
               "species_c_initial": "exp(-x^2)", "domain_xmin_c_value": 0, "domain_xmax_c_value": 0}
    result = solve(run, options)

    def mode(index):
        points, c = field(result, index=index)
        wall = points[:, 1] > 0.4999
        return abs(np.sum(c[wall] * np.exp(1j * k * points[wall, 0])))

    assert math.log(mode(1) / mode(3)) / (20 * k * k) == pytest.approx(nu * (1 + 10**2 / 210), rel=2e-3)


def test_taylor_dispersion_in_a_pipe(run):
    """In the frame of the mean flow. The variance along the pipe grows at twice the effective diffusivity."""
    nu = 0.4
    options = {"dim": 3, "spacing": 0.2, "final_time": 6, "steps": 45, "output_every": 15, "overlap": 0.5,
               "domain_shape": "pipe", "domain_radius": 1, "domain_length": 26, "velocity_x": "1-2*(y^2+z^2)",
               "species_c_diffusivity": nu, "species_c_initial": "exp(-(x-13)^2)", "domain_xmin_c_value": 0,
               "domain_xmax_c_value": 0}
    result = solve(run, options)

    def variance(index):
        points, c = field(result, index=index)
        wall = np.hypot(points[:, 1], points[:, 2]) > 0.999
        return np.cov(points[wall, 0], aweights=np.abs(c[wall]), bias=True)

    assert (variance(3) - variance(2)) / 4 == pytest.approx(nu * (1 + 1 / nu**2 / 48), rel=5e-3)


def test_a_sealed_circle_that_slides(run):
    result = solve(run, DISK, spacing=0.05, final_time=30, domain_velocity_x=0.5, species_c_diffusivity=0.1,
                   species_c_initial=1, species_c_exact="0.10272998*exp(-5*(x-t/2))")
    assert error(result) < 1e-4 and result.summary["boundaries"]["domain"]["flux"]["c"] == 0
    assert result.history["c_integral"] == pytest.approx(result.history["c_integral"][0], rel=1e-12)


@pytest.mark.parametrize("dim, spacing, most", [(2, 0.05, 1e-5), (3, 0.16, 1e-3)])
def test_a_sealed_wall_that_grows(run, dim, spacing, most):
    axes = "xyz"[:dim]
    squared = "(" + "+".join(f"{a}^2" for a in axes) + ")"
    options = {"dim": dim, "domain_shape": "circle" if dim == 2 else "sphere", "domain_radius": 1, "overlap": 0.5,
               **{f"domain_velocity_{a}": f"{a}/(1+2*t)" for a in axes}, "species_c_diffusivity": 1,
               "species_c_initial": f"exp(-{squared}/2)",
               "species_c_exact": f"exp(-{squared}/2/(1+2*t))/(1+2*t)^({dim}/2)"}
    assert error(solve(run, options, spacing=spacing, final_time=1 if dim == 2 else 0.3)) < most


def test_a_wall_that_follows_markers_is_sealed_as_it_turns(run, tmp_path):
    """An ellipse spins in still fluid, once by its markers and once by its velocity."""
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    start = 0.5 * np.cos(angles) + 0.3j * np.sin(angles)
    rows = [(t, z.real, z.imag) for t in np.linspace(0, 1, 41) for z in start * np.exp(1j * t * t)]
    options = {**DISK, "spacing": 0.05, "final_time": 1, "steps": 40, "species_c_diffusivity": 0.1,
               "species_c_initial": 1, "probe_p": "0.5,0.5"}
    by_markers = solve(run, options, body_b_markers=write_points(tmp_path / "m.csv", rows, "time,x,y"))
    by_velocity = solve(run, options, body_b_shape="ellipse", body_b_radius="0.5,0.3", body_b_velocity_x="-2*t*y",
                        body_b_velocity_y="2*t*x")
    rises = [result.summary["probes"]["p"]["c"] - 1 for result in (by_markers, by_velocity)]
    assert abs(rises[1]) > 0.01 and rises[0] == pytest.approx(rises[1], abs=5e-4)


def test_danckwerts_condition_at_an_inlet(run):
    nu, rate = 0.1, 2
    root = (1 - math.sqrt(1 + 4 * nu * rate)) / (2 * nu)
    exact = f"exp({root}*x)/(1-{nu}*({root}))"
    options = {"dim": 2, "spacing": 0.04, "final_time": 4, "domain_shape": "box", "domain_min": "0,0",
               "domain_max": "1,0.4", "velocity_x": 1, "species_c_diffusivity": nu, "species_c_source": f"-{rate}*c",
               "species_c_exact": exact, "domain_xmin_c_total_flux": -1, "domain_xmax_c_value": exact}
    result = solve(run, options)
    assert error(result) < 1e-4
    assert result.summary["boundaries"]["domain"]["faces"]["xmin"]["flux"]["c"] == pytest.approx(-0.4, rel=1e-10)


@pytest.mark.parametrize("nu", [1e-3, 0])
def test_a_sealed_wall_whose_layer_is_too_thin_stays_bounded_and_warns(run, nu):
    options = {**DISK, "spacing": 0.05, "final_time": 1, "species_c_diffusivity": nu, "species_c_initial": 1,
               "body_b_shape": "circle", "body_b_radius": 0.25, "body_b_center": "-0.4,0", "body_b_velocity_x": 0.5}
    result = run(None, *flatten(options), expect=("sealed_layer_widened", PILE_UP),
                 allow=(BUDGET, LAYER, RANGE, "forced_limiter", "inflow_first_order", "faster than diffusion"))
    assert not any("inlet" in warning for warning in result.summary["warnings"])
    total, c = result.history["c_integral"], result.summary["species"]["c"]
    assert total == pytest.approx(total[0], rel=1e-12)
    assert c["min"] > -0.2 and c["max"] < 1 + 0.5 / 0.05, "no more than all that it has swept up, in one spacing"
