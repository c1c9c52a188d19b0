"""Boundaries that move along their own normals."""

import math

import numpy as np
import pytest

from manufactured import WAVE, Manufactured, error, field, order, round_with_body, solve

STILL = {"species_c_diffusivity": 0, "spacing": 0.1}


def outward(speed, dim, boundary="body_cell"):
    """The normal points into a body, and out of the domain."""
    sign = "" if boundary == "domain" else "-"
    return {f"{boundary}_velocity_{a}": f"{sign}({speed})*n{a}" for a in "xyz"[:dim]}


def boundary_at_end(result, name="cell"):
    with result.frame() as frame:
        return frame[f"boundary/{name}/points"][:], frame[f"boundary/{name}/normals"][:]


@pytest.mark.parametrize("dim, tolerance", [(2, 1e-7), (3, 1e-5)])
@pytest.mark.parametrize("distance", [0.25, -0.06])
def test_an_ellipsoid_becomes_its_parallel_surface(run, dim, distance, tolerance):
    radii = np.array([0.4, 0.3, 0.35])
    body = {"body_cell_shape": "ellipse" if dim == 2 else "ellipsoid", "body_cell_center": ",".join("0" * dim),
            "body_cell_radius": ",".join(map(str, radii[:dim])), **outward(f"{distance}*2*t", dim)}
    result = solve(run, {**STILL, **round_with_body(dim), **body}, dim=dim, spacing=0.05 if dim == 2 else 0.12,
                   final_time=1, steps=4, bdf=1, order=2)
    points, normals = boundary_at_end(result)
    feet = points + distance * normals
    assert np.abs(np.linalg.norm(feet / radii, axis=1) - 1).max() * radii.min() < tolerance


@pytest.mark.parametrize("dim", [2, 3])
def test_a_growing_domain_dilutes_its_surface_species(run, dim):
    result = solve(run, {**STILL, **outward(0.5, dim, "domain")}, dim=dim, final_time=0.4, steps=3, bdf=1, order=2,
                   domain_shape="circle" if dim == 2 else "sphere", domain_radius=0.5, domain_surface_b_initial=1,
                   domain_surface_b_exact=f"(1+t)^{1 - dim}")
    domain = result.summary["boundaries"]["domain"]
    assert domain["area"] == pytest.approx(2 * math.pi * 0.7 * (1.4 if dim == 3 else 1), rel=1e-4)
    assert domain["surface"]["b"]["error_l2"] < 1e-4


def test_a_speed_that_depends_on_direction_is_stable_at_long_steps(run):
    """A normal speed of n . w is a translation by w, here by three spacings a step."""
    speed = "-0.6*nx-0.2*ny"
    result = solve(run, {**STILL, **round_with_body(2), **outward(speed, 2)}, dim=2, spacing=0.04, final_time=1,
                   steps=5, bdf=1, body_cell_center="-0.3,0", body_cell_radius=0.25)
    points, _ = boundary_at_end(result)
    assert np.abs(np.linalg.norm(points - [0.3, 0.2, 0], axis=1) - 0.25).max() < 1e-5


@pytest.mark.parametrize("speed, condition", [("0.3*cos(t)", "flux"), ("-0.2*cos(t)", "value")])
def test_the_order_holds_round_a_body_that_grows_or_dissolves(run, speed, condition):
    options = {**Manufactured(WAVE[2], ["0", "0.1"], 0.1).options(domain="flux", body_cell=condition),
               **round_with_body(2), **outward(speed, 2), "final_time": 0.3, "bdf": 4}
    spacings = [0.08, 0.04, 0.02]
    errors = [error(solve(run, options, spacing=h, steps=round(0.64 / h), ranks=2)) for h in spacings]
    assert order(spacings, errors) > 3


@pytest.mark.parametrize("dim, radius", [(2, "0.3"), (2, "0.4,0.2"), (3, "0.3")])
def test_a_body_that_vanishes_or_forms_a_cusp_stops_the_run(run, dim, radius):
    options = {**STILL, **round_with_body(dim), **outward(-1, dim), "body_cell_radius": radius}
    result = solve(run, options, dim=dim, spacing=0.15, final_time=0.4, steps=7, order=2, ranks=2, status=1)
    assert result.stderr.count("-body_cell moves along its normal, and forms a cusp or vanishes") == 1


def test_a_restart_on_other_ranks_agrees(run):
    options = {**Manufactured(WAVE[2], ["0", "0.1"], 0.1).options(domain="flux", body_cell="flux"),
               **round_with_body(2), **outward(0.4, 2), "spacing": 0.08, "dt": 0.025, "ksp_rtol": 1e-13,
               "body_cell_surface_b_initial": "1+x", "body_cell_surface_b_diffusivity": "0.1*(2+nx)"}
    whole = solve(run, options, final_time=0.5)
    solve(run, options, final_time=0.25, checkpoint_every=10, output_dir="part")
    rest = run(None, "-restart", "part", "-final_time", 0.5, ranks=3)
    assert np.abs(field(whole)[1] - field(rest)[1]).max() < 1e-9
    with whole.frame() as one, rest.frame() as other:
        assert np.abs(one["boundary/cell/b"][:] - other["boundary/cell/b"][:]).max() < 1e-9
