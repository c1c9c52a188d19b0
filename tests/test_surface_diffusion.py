"""Diffusion along smooth shapes, round corners and over meshes, against known modes."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from conftest import ROOT
from manufactured import BALL, DISK, SWIRL, order, solve, surface


@pytest.mark.parametrize("dim, harmonic, rate", [(2, "x*y", 4), (3, "z", 2), (3, "x*y", 6), (3, "x*y*z", 12)])
@pytest.mark.parametrize("radius", [1, 0.5])
def test_diffusion_on_a_sphere(run, dim, harmonic, rate, radius):
    result = solve(
        run,
        DISK if dim == 2 else BALL,
        domain_radius=radius,
        spacing=0.08,
        order=4,
        bdf=4,
        steps=20,
        final_time=0.5 * radius**2 / rate,
        species_c_diffusivity=0,
        domain_surface_b_initial=harmonic,
        domain_surface_b_diffusivity=1,
        domain_surface_b_exact=f"{harmonic}*exp(-{rate / radius**2}*t)",
    )
    assert surface(result, "domain")["error_l2"] < 0.5e-4  # an error of 1e-4 in the rate


@pytest.mark.parametrize("dim, spacings", [(2, [0.16, 0.08, 0.04]), (3, [0.24, 0.17, 0.12])])
def test_surface_diffusivity_that_varies_keeps_the_order(run, dim, spacings):
    """On the unit circle or sphere, b = x y has Laplacian -2 dim b, and grad x . grad b = y (1 - 2 x^2)."""
    options = {
        **(DISK if dim == 2 else BALL),
        "final_time": 0.2,
        "steps": 4,
        "species_c_diffusivity": 0,
        "domain_surface_b_diffusivity": "1+0.4*(x+nx)*cos(t)",
        "domain_surface_b_initial": "x*y",
        "domain_surface_b_exact": "x*y",
        "domain_surface_b_source": f"{2 * dim}*x*y*(1+0.8*x*cos(t))-0.8*cos(t)*y*(1-2*x^2)",
        "ksp_rtol": 1e-12,
    }
    errors = [surface(solve(run, options, spacing=h, ranks=dim), "domain")["error_l2"] for h in spacings]
    assert order(spacings, errors) > 4
    assert errors[-1] < 1e-4


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("low", [0, 1e-2])
def test_surface_diffusivity_that_jumps_stays_bounded(run, dim, low):
    result = solve(
        run,
        DISK if dim == 2 else BALL,
        spacing=0.05 if dim == 2 else 0.12,
        final_time=4,
        steps=40,
        species_c_diffusivity=0,
        domain_surface_b_diffusivity=f"x>0.1?1:{low}",
        domain_surface_b_initial="2+x+y",
    )
    b = surface(result, "domain")
    assert 2 - math.sqrt(2) - 1e-9 < b["min"] and b["max"] < 3.1
    assert b["integral"] == pytest.approx(2 * 2 * (dim - 1) * math.pi, rel=2e-3)


def test_a_negative_surface_diffusivity_stops_the_run(run):
    result = run("disk", "-spacing", 0.1, "-domain_surface_b_initial", 1, "-domain_surface_b_diffusivity", "x+0.9",
                 ranks=3, status=1)
    assert result.stderr.count("-domain_surface_b_diffusivity is negative") == 1


def pipe_mode(radius=0.4, length=1):
    """A sine along the side meets J0 on the ends, with the same value and flux."""
    def mismatch(k):
        return math.cos(k * length / 2) * special.j0(k * radius) - math.sin(k * length / 2) * special.j1(k * radius)

    k = optimize.brentq(mismatch, 0.1, 3)
    bessel = "+".join(f"({(-k * k / 4)**m / math.factorial(m)**2})*(y^2+z^2)^{m}" for m in range(6))
    shape = {"dim": 3, "domain_shape": "pipe", "domain_radius": radius, "domain_length": length}
    return shape, f"sin({k}*(x-{length / 2}))*({bessel})", k * k


MODES = {
    "square": ({"dim": 2, "domain_shape": "box", "domain_min": "-1,-1", "domain_max": "1,1"},
               "sin(pi/4*(abs(x)>abs(y)?(x>0?y:4-y):(y>0?2-x:6+x))+0.3)", math.pi**2 / 16),
    "cube": ({"dim": 3, "domain_shape": "box", "domain_min": "0,0,0", "domain_max": "1,1,1"},
             "cos(pi*x)*cos(pi*y)*cos(pi*z)", 2 * math.pi**2),
    "pipe": pipe_mode(),
}


@pytest.mark.parametrize("name, bound", [("square", 2e-4), ("cube", 5e-3), ("pipe", 2e-3)])
def test_a_mode_decays_across_corners_and_edges(run, name, bound):
    shape, mode, rate = MODES[name]
    options = {**shape, "order": 2, "overlap": 0.5, "bdf": 3, "steps": 10, "final_time": 0.5 / rate,
               "species_c_diffusivity": 0, "domain_surface_b_diffusivity": 1, "domain_surface_b_initial": mode,
               "domain_surface_b_exact": f"({mode})*exp(-{rate}*t)"}
    spacings = [0.12, 0.085, 0.06]
    errors = [surface(solve(run, options, spacing=h), "domain")["error_l2"] for h in spacings]
    assert order(spacings, errors) > 1.7
    assert errors[-1] < bound


BODIES = {
    "box": {"shape": "box", "min": "-0.3,-0.25,-0.2", "max": "0.3,0.25,0.2"},
    "torus": {"shape": "file", "file": ROOT / "options" / "torus.stl"},
    "flake": {"shape": "ellipsoid", "radius": "0.55,0.5,0.05"},
    "rod": {"shape": "ellipsoid", "radius": "0.5,0.18,0.12"},
}


@pytest.mark.parametrize("name", BODIES)
def test_diffusion_is_stable_on_any_body(run, name):
    options = {**BALL, "spacing": 0.1, "overlap": 0.5, "bdf": 1, "steps": 12, "final_time": 1,
               "species_c_diffusivity": 0, **{f"body_p_{key}": value for key, value in BODIES[name].items()}}
    diffusivities = {"still": 0, "slow": 0.03, "fast": 5, "jump": "y>0.01?0.3:0.003", "sided": "0.3*(1+nz)"}
    for species, diffusivity in diffusivities.items():
        options[f"body_p_surface_{species}_diffusivity"] = diffusivity
        options[f"body_p_surface_{species}_initial"] = "2+sin(6*x+1)"
    result = solve(run, options)
    assert name != "rod" or result.fallbacks["surface_row_lowered"] > 0
    total = surface(result, "p", "still")["integral"]
    for species in diffusivities:
        b = surface(result, "p", species)
        assert 1 <= b["min"] and b["max"] <= 3
        assert b["integral"] == pytest.approx(total, rel=1e-2)
    assert surface(result, "p", "fast")["max"] - surface(result, "p", "fast")["min"] < 1e-4


def test_diffusion_on_a_deforming_box_agrees_across_ranks(run):
    options = {**BALL, "spacing": 0.13, "overlap": 0.5, "steps": 4, "final_time": 0.4, "ksp_rtol": 1e-13,
               **dict(zip(("velocity_x", "velocity_y", "velocity_z"), SWIRL[3])), "species_c_diffusivity": 0,
               **{f"body_p_{key}": value for key, value in BODIES["box"].items()},
               "body_p_surface_b_diffusivity": 0.2, "body_p_surface_b_initial": "2+sin(6*x+1)"}
    with solve(run, options).frame() as one, solve(run, options, ranks=3).frame() as three:
        values = one["boundary/p/b"][:]
        np.testing.assert_allclose(three["boundary/p/b"][:], values, atol=1e-9)
    assert np.ptp(values) < 1
