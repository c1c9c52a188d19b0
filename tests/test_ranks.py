"""The answer depends neither on the number of ranks nor on what was reused."""
import pytest

from conftest import BUILD, command_line, execute
from folders import assert_same_results
from manufactured import LONG_STEP, SWIRL, WAVE, Manufactured, binding, round_with_body, solve

TIGHT = ("-ksp_rtol", 1e-12, "-output_every", 0)


@pytest.mark.parametrize("step", [("-final_time", 0.15), ("-final_time", 1, "-cfl", 4)])
def test_disk(run, step):
    options = ("disk", "-spacing", 0.05, *step, *TIGHT)
    told = {"expect": LONG_STEP if "-cfl" in step else ()}
    one = run(*options, **told)
    assert_same_results(one, run(*options, "-reuse", 0, **told))
    for ranks in (2, 3, 4):
        assert_same_results(one, run(*options, ranks=ranks, **told))


def test_ranks_with_no_boundary_or_no_node(run):
    m = Manufactured(WAVE[2], ["0.5", "0"], 0.01)
    options = {**m.options(domain="value"), "domain_shape": "circle", "final_time": 0.1, "steps": 2, "ksp_rtol": 1e-12}
    assert_same_results(*(solve(run, options, ranks=n, domain_radius=0.3, spacing=0.06) for n in (1, 4)))
    # Each of 16 ranks has about a sixteenth of the disk, and the middle ones no part of its edge.
    assert_same_results(*(solve(run, options, ranks=n, domain_radius=1, spacing=0.012, bdf=1) for n in (1, 16)))


def test_inflow_at_cfl_5(run):
    m = Manufactured(WAVE[2], ["1 + 0.3*sin(t + y)", "0.2*y*(1 - y)"], 1e-3)
    options = {**m.options(domain="flux", domain_xmin="value"), "domain_shape": "box", "domain_min": "0,0",
               "domain_max": "1.5,1", "final_time": 1, "cfl": 5, "spacing": 0.03, "ksp_rtol": 1e-12}
    assert_same_results(*(solve(run, options, ranks=ranks, allow=LONG_STEP) for ranks in (1, 3)))


def test_surface_species_in_3d(run):
    options = {**binding(3, surface_diffusivity=0.01), "final_time": 0.6, "steps": 4, "bdf": 2, "spacing": 0.16,
               "ksp_rtol": 1e-12, "probe_p": "-0.5,0.2,0.1"}
    assert_same_results(*(solve(run, options, ranks=ranks) for ranks in (1, 3)))


def test_a_fine_zone_that_follows_a_body_and_meets_the_wall(run):
    options = {**Manufactured(WAVE[2], SWIRL[2], 0.01).options(domain="flux", body_cell="value"), **round_with_body(2),
               "body_cell_spacing": 0.025, "spacing": 0.1, "final_time": 0.4, "steps": 6, "ksp_rtol": 1e-12,
               "domain_surface_d_initial": "1+x", "domain_surface_d_source": "c-d", "limiter": 1}
    one = solve(run, options)
    assert_same_results(one, solve(run, options, ranks=3))
    assert_same_results(one, solve(run, options, reuse=0))


def test_a_rejected_step_leaves_no_trace_on_three_ranks():
    execute(command_line(None, ranks=3, program=BUILD / "test_step"))
