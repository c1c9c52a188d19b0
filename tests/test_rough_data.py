"""Sources and initial data that are narrower than the spacing, or that jump."""
from math import erf, pi, sqrt
from typing import Any

import numpy as np
import pytest
from conftest import Result, Run

SPOT = "(hypot(x - 0.41, y - 0.52) < 0.005)/(pi*0.005^2)"


def unit_box(dim: int) -> list[object]:
    return ["-dim", dim, "-spacing", 0.025 if dim == 2 else 0.1, "-domain_shape", "box",
            "-domain_min", ",".join("0" * dim), "-domain_max", ",".join("1" * dim)]


def species(result: Result) -> Any:
    return result.summary["species"]["c"]


def start_from(run: Run, dim: int, initial: str, *options: object, **settings: Any) -> Result:
    return run(None, *unit_box(dim), "-final_time", 1, "-steps", 1, "-bdf", 1, "-species_c_diffusivity", 0,
               "-species_c_initial", initial, *options, **settings)


@pytest.mark.parametrize("dim, initial, total", [
    (2, "hypot(x - 0.5, y - 0.5) < 1e-5", pi * 1e-10),
    (2, "hypot(x - 0.4, y - 0.5) < 0.05", pi * 0.05**2),
    (2, "hypot(x - 0.37, y) < 0.004", pi * 0.004**2 / 2),
    (2, "hypot(x, y) < 0.003", pi * 0.003**2 / 4),
    (2, "x < 0.5", 0.5),
    (2, "x > 0.03 ? 0 : 1", 0.03),
    (2, "abs(x - y) <= 1e-4", 2e-4),
    (2, "x > 0.4 && x < 0.401", 1e-3),
    (2, "mod(x + 0.1, 0.25) < 0.002", 0.008),
    (2, "(1 - sign(hypot(x - 0.3, y - 0.6) - 0.01))/2", pi * 1e-4),
    (2, "max(0, 1 - hypot(x - 0.4, y - 0.5)/0.01)", pi * 1e-4 / 3),
    (2, "exp(-((x - 0.41)^2 + (y - 0.52)^2)/1e-8)", pi * 1e-8),
    (2, "exp(-((x - 0.41)^2 + (y - 0.52)^2)/0.03^2)", pi * 0.03**2),
    (2, "exp(-x/1e-3)", 1e-3),
    (2, "1/(1 + 1e6*((x - 0.4)*(x - 0.4)))", pi * 1e-3),
    (2, "1/cosh((y - 0.3)/1e-3)^2", 2e-3),
    (2, "(tanh((x - 0.3)/1e-4) - tanh((x - 0.302)/1e-4))/2", 2e-3),
    (3, "(x - 0.02)^2 + (y - 0.43)^2 + (z - 0.02)^2 < 0.01^2", 4 / 3 * pi * 1e-6),
    (3, "exp(-((x - 0.5)^2 + (y - 0.43)^2 + (z - 0.47)^2)/0.03^2)", pi**1.5 * 0.03**3),
    (3, "hypot(x - 0.5, y - 0.43) < 0.005", pi * 0.005**2),
])
def test_initial_data_has_its_total_and_keeps_its_bounds(run: Run, dim: int, initial: str, total: float) -> None:
    result = start_from(run, dim, initial)
    assert result.fallbacks["data_averaged"] > 0
    assert species(result)["budget"]["initial"] == pytest.approx(total, rel=0.012)
    values = result.frame(0)["bulk/c"][:]
    assert 0 <= values.min() and values.max() <= 1


@pytest.mark.parametrize("initial", [
    "exp(-((x - 0.41)^2 + (y - 0.52)^2)/0.06^2)",
    "abs(x - 0.5) + max(y, 0.3)",
    "hypot(x - 0.5, y - 0.5) < 0.3 ? cos(pi*hypot(x - 0.5, y - 0.5)/0.6)^2 : 0",
    "hypot(x - 0.5, y - 0.5) > 1e-9 ? sin(hypot(x - 0.5, y - 0.5))/hypot(x - 0.5, y - 0.5) : 1",
    "(x < 0.5)*x + (x >= 0.5)*(1 - x)",
    "sin(hypot(x - 0.5, y - 0.5))/(hypot(x - 0.5, y - 0.5) + 1e-12)",
    "x > 2 ? 5 : tanh((x - 0.5)/0.1)",
])
def test_data_that_the_nodes_resolve_is_not_averaged(run: Run, initial: str) -> None:
    result = start_from(run, 2, initial, "-species_c_source", initial)
    assert "data_averaged" not in result.fallbacks


@pytest.mark.parametrize("initial", ["x == 0.5", "abs(x - 0.403) < 1e-13", "mod(x, 1e-7) < 5e-8 && hypot(x, y) < 0.01"])
def test_data_that_cannot_be_found_is_warned_of(run: Run, initial: str) -> None:
    result = start_from(run, 2, initial, expect="too narrow to be found", ranks=2)
    assert "-species_c_initial" in result.warnings[0]


@pytest.mark.parametrize("x, y", [(0.51, 0.51), (0.5, 0.5), (0.473, 0.648)])
def test_a_narrow_source_acts_at_its_place(run: Run, x: float, y: float) -> None:
    """The limiter would clip it all away if its range did not know of the source."""
    result = run(None, *unit_box(2), "-final_time", 1, "-species_c_diffusivity", 0.01, "-limiter", "true",
                 "-species_c_source", f"hypot(x - {x}, y - {y}) < 0.002 ? 1/(pi*0.002^2) : 0",
                 "-probe_left", f"{x - 0.15},{y}", "-probe_right", f"{x + 0.15},{y}")
    assert species(result)["budget"]["source"] == pytest.approx(1, rel=0.01)
    assert species(result)["integral"] == pytest.approx(1, rel=0.02)
    left, right = (result.summary["probes"][name]["c"] for name in ("left", "right"))
    assert left == pytest.approx(right, rel=0.04)  # a shift by a tenth of a spacing makes 6%


@pytest.mark.parametrize("source, total", [
    (f"3*t^2*{SPOT}", 1),
    (f"t > 0.5 ? 2*(t - 0.5)*{SPOT} : 0", 0.25),
    (f"2*t*{SPOT} + 3*t^2*x", 1.5),
    (f"other*{SPOT}", 3),
    ("(hypot(x - 0.3 - 0.4*t, y - 0.5) < 0.005)/(pi*0.005^2)", 1),
    ("exp(-((x - 0.4)^2 + (y - 0.5)^2)/1e-6 - t^2)/(pi*1e-6)", sqrt(pi) / 2 * erf(1)),
])
def test_a_narrow_source_follows_time_and_species(run: Run, source: str, total: float) -> None:
    result = run(None, *unit_box(2), "-final_time", 1, "-steps", 40, "-species_c_diffusivity", 0.01,
                 "-species_c_source", source, "-species_other_diffusivity", 0, "-species_other_initial", 3)
    assert species(result)["budget"]["source"] == pytest.approx(total, rel=0.01)


def test_a_narrow_sink_is_as_strong_as_its_area(run: Run) -> None:
    """Diffusion keeps the box mixed, so it decays at the sink's total rate."""
    result = run(None, *unit_box(2), "-final_time", 1, "-species_c_diffusivity", 100, "-species_c_initial", 1,
                 "-species_c_source", f"-0.5*c*{SPOT}", "-pc_type", "bjacobi")
    assert species(result)["budget"]["source"] == pytest.approx(np.exp(-0.5) - 1, rel=0.02)


def test_a_source_does_not_reach_through_a_thin_wall(run: Run) -> None:
    result = start_from(run, 2, "hypot(x - 0.49, y - 0.5) < 0.004", "-body_wall_shape", "box",
                        "-body_wall_min", "0.5,0.2", "-body_wall_max", "0.505,0.8", allow="thin")
    frame = result.frame(0)
    assert species(result)["budget"]["initial"] == pytest.approx(pi * 0.004**2, rel=0.012)
    assert not frame["bulk/c"][:][frame["bulk/points"][:, 0] > 0.503].any()


def test_a_source_beside_a_moving_body_depends_on_neither_ranks_nor_restarts(run: Run) -> None:
    case = [*unit_box(2), "-dt", 0.025, "-species_c_diffusivity", 0.01, "-species_c_source", SPOT,
            "-body_b_shape", "circle", "-body_b_center", "0.3,0.39", "-body_b_radius", 0.11, "-body_b_spacing", 0.0125,
            "-body_b_velocity_x", 0.4, "-ksp_rtol", 1e-12]
    whole = run(None, *case, "-final_time", 0.5)
    half = run(None, *case, "-final_time", 0.25, ranks=3)
    rest = run(None, *case, "-final_time", 0.5, "-restart", half.folder, ranks=2)
    assert species(whole)["budget"]["source"] == pytest.approx(0.5, rel=0.01)
    assert rest.frame()["bulk/c"][:] == pytest.approx(whole.frame()["bulk/c"][:], abs=1e-7)
    assert rest.summary["fallbacks"] == whole.summary["fallbacks"]
