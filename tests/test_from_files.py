"""Shapes, markers and flows from files match the same ones built in."""

import math
import subprocess

import numpy as np
import pytest

from conftest import ROOT
from manufactured import BUDGET, LAYER, SWIRL, WAVE, Manufactured, error, field, solve, write_points


def stirred(dim):
    shape = "circle" if dim == 2 else "sphere"
    return {
        **Manufactured(WAVE[dim], SWIRL[dim], 0.05).options(domain="flux"),
        "domain_shape": shape,
        "domain_radius": 1,
        "body_cell_c_flux": "c",
        "final_time": 0.4,
        "steps": 10,
        "spacing": 0.05 if dim == 2 else 0.14,
    }


# In 3D a body that takes up c is under-resolved at that spacing, and alike however its shape is given.
COARSE_UPTAKE = {2: {}, 3: {"allow": (LAYER, BUDGET)}}


def assert_alike(one, other, tolerance):
    for value in (
        lambda s: s["species"]["c"]["integral"],
        lambda s: s["boundaries"]["cell"]["flux"]["c"],
        lambda s: s["boundaries"]["cell"]["area"],
        lambda s: s["volume"],
    ):
        assert value(other.summary) == pytest.approx(value(one.summary), rel=tolerance)


def test_an_outline_and_formulas_match_the_built_in_ellipse(run, tmp_path):
    built_in = solve(
        run, stirred(2), body_cell_shape="ellipse", body_cell_radius="0.4,0.25", body_cell_center="0.2,0.1"
    )
    s = np.linspace(0, 2 * math.pi, 90, endpoint=False)
    outline = write_points(tmp_path / "cell.csv", np.c_[0.4 * np.cos(s), -0.25 * np.sin(s)])
    assert_alike(
        built_in,
        solve(run, stirred(2), body_cell_shape="file", body_cell_file=outline, body_cell_center="0.2,0.1"),
        2e-4,
    )
    assert_alike(
        built_in,
        solve(
            run, stirred(2), body_cell_shape="parametric", body_cell_x="0.2+0.4*sin(s)", body_cell_y="0.1+0.25*cos(s)"
        ),
        2e-4,
    )


def test_an_outline_of_pixels_is_smoothed(run, tmp_path):
    s = np.linspace(0, 2 * math.pi, 4000)
    pixels = np.round(60 * np.c_[np.cos(s), np.sin(s)]) / 200
    pixels = pixels[np.r_[True, np.any(np.diff(pixels, axis=0), axis=1)]]
    traced = solve(run, stirred(2), body_cell_shape="file", body_cell_file=write_points(tmp_path / "p.csv", pixels))
    assert_alike(solve(run, stirred(2), body_cell_shape="circle", body_cell_radius=0.3), traced, 3e-3)
    assert traced.fallbacks["outline_smoothed"] == 1


def test_a_mesh_and_formulas_match_the_built_in_ellipsoid(run, tmp_path):
    options = {**stirred(3), "steps": 4, "bdf": 2}
    coarse = COARSE_UPTAKE[3]
    built_in = solve(run, options, body_cell_shape="ellipsoid", body_cell_radius="0.5,0.4,0.35", **coarse)
    assert_alike(
        built_in,
        solve(
            run,
            options,
            body_cell_shape="parametric",
            body_cell_x="-0.5*sx",
            body_cell_y="0.4*sy",
            body_cell_z="0.35*sz",
            **coarse,
        ),
        2e-3,
    )
    with solve(
        run,
        options,
        body_cell_shape="ellipsoid",
        body_cell_radius="0.5,0.4,0.35",
        body_cell_spacing=0.035,
        velocity_x=0,
        velocity_y=0,
        velocity_z=0,
        steps=1,
        bdf=1,
        order=2,
        body_cell_c_flux=0,
        species_c_diffusivity=0,
    ).frame(0) as frame:
        lines = [f"v {x} {y} {z}" for x, y, z in frame["boundary/cell/points"]]
        lines += [f"f {a} {b} {c}" for a, b, c in frame["boundary/cell/cells"][:].reshape(-1, 3) + 1]
    (tmp_path / "cell.obj").write_text("\n".join(lines))
    from_file = solve(run, options, body_cell_shape="file", body_cell_file=tmp_path / "cell.obj", **coarse)
    assert_alike(built_in, from_file, 5e-3)


def test_a_torus_from_an_stl_file_is_carried_by_the_flow(run, tmp_path):
    subprocess.run([ROOT / "scripts/make-torus", tmp_path / "ring.stl", "--sides", "32", "--minor", "0.22"], check=True)
    options = {**stirred(3), **Manufactured(WAVE[3], SWIRL[3], 0.05).options(body_cell="flux"), "spacing": 0.11}
    result = solve(run, options, body_cell_shape="file", body_cell_file=tmp_path / "ring.stl", overlap=0.5)
    assert error(result) < 1e-3
    assert 4 * math.pi / 3 - result.summary["volume"] == pytest.approx(2 * math.pi**2 * 0.45 * 0.22**2, rel=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_recorded_markers_match_a_body_with_its_own_velocity(run, tmp_path, dim):
    options = {**stirred(dim), **{f"velocity_{a}": 0 for a in "xyz"[:dim]}, "steps": 8, "bdf": 2}
    k = np.arange(120) + 0.5
    ring, angle = (
        (1, 2 * math.pi * k / 120) if dim == 2 else (np.sqrt(1 - (1 - k / 60) ** 2), math.pi * (1 + 5**0.5) * k)
    )
    unit = np.c_[ring * np.cos(angle), ring * np.sin(angle), 1 - k / 60][:, :dim]
    rows = np.vstack(
        [np.c_[np.full(120, t), 0.4 * unit + np.eye(dim)[0] * 0.2 * math.sin(2 * t)] for t in np.linspace(0, 0.4, 9)]
    )
    markers = write_points(tmp_path / "markers.csv", rows, ",".join(["time", *"xyz"[:dim]]))
    assert_alike(
        solve(
            run,
            options,
            body_cell_shape="circle" if dim == 2 else "sphere",
            body_cell_radius=0.4,
            body_cell_velocity_x="0.4*cos(2*t)",
            **COARSE_UPTAKE[dim],
        ),
        solve(run, options, body_cell_markers=markers, **COARSE_UPTAKE[dim]),
        2e-3,
    )


@pytest.mark.parametrize("scattered, tolerance", [(False, 1e-6), (True, 1e-4)])
def test_a_sampled_flow_matches_its_formula(run, tmp_path, scattered, tolerance):
    options = {**stirred(2), "body_cell_shape": "ellipse", "body_cell_radius": "0.4,0.25"}
    x, y = (a.ravel() for a in np.meshgrid(*[np.linspace(-1.1, 1.1, 36)] * 2))
    if scattered:
        x, y = np.array([x, y]) + np.random.default_rng(1).uniform(-0.02, 0.02, (2, x.size))
    rows = np.vstack(
        [
            np.c_[np.full(x.size, t), x, y, 0 * x, (a := (1 - x**2 - y**2) * math.cos(2 * t + 0.3)) * y, -a * x, 0 * x]
            for t in np.linspace(0, 0.4, 9)
        ]
    )
    data = write_points(tmp_path / "flow.csv", rows, "Time,Points:0,Points:1,Points:2,U:0,U:1,U:2")
    formula = solve(run, options)
    sampled = solve(
        run, {k: v for k, v in options.items() if not k.startswith("velocity")}, velocity_file=data, ranks=2
    )
    assert np.abs(field(formula)[1] - field(sampled)[1]).max() < tolerance
