"""An answer does not depend on the units of length, of time, or of any species."""
import numpy as np
import pytest


def chemistry(length, time, a, b, c, s):
    """An inlet's pulse reacts, and binds to a wall. Each argument is the number that stands for one unit."""
    t, x, y = f"(t/{time})", f"(x/{length})", f"(y/{length})"
    rate = f"(3*(a/{a})*(b/{b}))"
    binding = f"(2*(c/{c})*(1 - s/{s}) - s/{s})"
    return {
        "dim": 2, "spacing": 0.1 * length, "domain_shape": "box", "domain_min": "0,0",
        "domain_max": f"{2 * length},{length}", "probe_p": f"{1.3 * length},{0.3 * length}",
        "body_cell_shape": "circle", "body_cell_center": f"{0.7 * length},{0.5 * length}",
        "body_cell_radius": 0.25 * length,
        "species_a_diffusivity": 0.1 * length**2 / time, "species_a_source": f"-{rate}*{a}/{time}",
        "species_b_diffusivity": 0.05 * length**2 / time, "species_b_source": f"-{rate}*{b}/{time}",
        "species_c_diffusivity": 0.1 * length**2 / time, "species_c_source": f"{rate}*{c}/{time}",
        "species_b_initial": f"{b}*(1 + 0.5*sin({x})*{y})",
        "domain_xmin_a_value": f"{a}*({t} < 0.23 ? 1 : 0.5)", "domain_xmin_b_value": b,
        "body_cell_c_flux": f"{binding}*{c}*{length}/{time}",
        "body_cell_surface_s_initial": 0, "body_cell_surface_s_source": f"{binding}*{s}/{time}",
        "body_cell_surface_s_diffusivity": 0.02 * length**2 / time,
    }


def carried(length, time, *units):
    return {**chemistry(length, time, *units), "final_time": 0.4 * time, "velocity_x": 0.6 * length / time}


def still(length, time, *units):
    return {**chemistry(length, time, *units), "final_time": 3 * time, "dt": "auto"}


def steady(length, time, a, *units):
    return {**chemistry(length, time, a, *units), "steady": 1, "domain_xmin_a_value": a, "domain_xmax_a_value": 0,
            "domain_xmax_c_value": 0}


def results(run, case, units):
    summary = run(None, *(word for name, value in case(*units).items() for word in (f"-{name}", value))).summary
    length, time, *amounts = units
    cell = summary["boundaries"]["cell"]
    found = [cell["surface"]["s"]["integral"] / (amounts[3] * length),
             cell["flux"]["c"] * time / (amounts[2] * length**2)]
    for name, amount in zip("abc", amounts):
        found += [summary["species"][name]["integral"] / (amount * length**2), summary["probes"]["p"][name] / amount]
    return np.array(found), summary["substeps"]


@pytest.mark.parametrize("case", [carried, still, steady])
def test_any_units_give_the_same_answer(run, case):
    expected, solves = results(run, case, [1.0] * 6)
    random = np.random.default_rng(12)
    extremes = [[1e25, 1e-25, 1e25, 1e-25, 1e25, 1e-25], [1e-25, 1e25, 1e-25, 1e25, 1e-25, 1e25]]
    for units in extremes + [(10**random.uniform(-25, 25, 6)).tolist() for _ in range(3)]:
        found, own_solves = results(run, case, units)
        assert found == pytest.approx(expected, rel=1e-3, abs=1e-5), units
        assert abs(own_solves - solves) <= 0.1 * solves + 2, units


@pytest.mark.parametrize("case", [carried, still, steady])
def test_units_that_round_nothing_change_nothing(run, case):
    """In other units of length, rounding settles some ties between nodes differently."""
    found, solves = results(run, case, [2.0**k for k in (-83, 82, 80, -81, 40, -60)])
    expected, own_solves = results(run, case, [1.0] * 6)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-11) and solves == own_solves
