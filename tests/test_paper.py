"""The tests of Shankar, Wright and Fogelson (2021), against their known solutions."""
import pytest

from manufactured import error

FIRST_AND_LAST = ("-output_every", 0)


@pytest.mark.parametrize("options, most", [
    ((), 2.5e-5),
    (("-constant_nu", 1), 6e-6),
    (("-order", 2, "-constant_nu", 1), 1.5e-3),
    (("-order", 6, "-bdf", 5), 1e-7),
    (("-overlap", "auto"), 2.5e-5),
    (("-overlap", 0), 2.5e-5),
])
def test_disk(run, options, most):
    assert error(run("disk", "-steps", 51, *options, *FIRST_AND_LAST)) <= most


def test_disk_takes_the_step_that_the_flow_sets_and_reuses_rows(run):
    summary = run("disk", *FIRST_AND_LAST).summary
    assert summary["steps"] in (50, 51)
    assert summary["rows_reused"] >= 0.75
    assert summary["rows_lowered"] == 0


@pytest.mark.parametrize("order, most", [(3, 2e-5), (5, 2e-6), (7, 2e-6), (8, 2e-6)])
def test_every_order_runs(run, order, most):
    assert error(run("disk", "-spacing", 0.05, "-order", order, "-bdf", 5, "-final_time", 0.2, *FIRST_AND_LAST)) < most


def test_a_long_run_without_diffusion_stays_stable(run):
    result = run("disk", "-spacing", 0.07, "-constant_nu", 1e-6, "-final_time", 20, "-steps", 724, *FIRST_AND_LAST)
    assert error(result) < 1e-3


@pytest.mark.parametrize("options, most", [
    ((), 5e-4),
    (("-constant_nu", 1e-6), 5e-4),
    (("-constant_nu", 1), 1.2e-4),
    (("-order", 6, "-bdf", 5, "-overlap", 0.5), 3e-5),
])
def test_ball(run, options, most):
    assert error(run("ball", "-steps", 13, *options, *FIRST_AND_LAST)) <= most


def test_coupled(run):
    result = run("coupled", "-spacing", 0.12, "-steps", 13, *FIRST_AND_LAST)
    assert error(result) < 6e-4
    assert result.summary["boundaries"]["cell"]["surface"]["b"]["error_l2"] < 5e-5
