"""Work that is shared, to save time, leaves the answers right."""
import pytest

from conftest import ROOT, Result

STIRRED = ROOT / "benchmarks/peers/stirred.yaml"
STIRRED_UPTAKE = 1.274597  # by finite elements


def uptake(result: Result) -> float:
    species = result.summary["species"]["c"]
    return float(species["budget"]["initial"] - species["integral"])


@pytest.mark.parametrize("order, spacing", [(3, 0.032), (4, 0.039), (4, 0.0346)])
def test_rows_that_share_a_stencil_are_stable_among_small_cells(run, order, spacing):
    """With every row within half a radius kept, these are off by 1% to 50%."""
    result = run(STIRRED, "-order", order, "-spacing", spacing, "-steps", 10)
    assert uptake(result) == pytest.approx(STIRRED_UPTAKE, rel=1e-3)
    assert result.summary["species"]["c"]["budget"]["corrected"] < 0.02


def test_a_restart_may_change_the_overlap(run):
    options = ("disk", "-spacing", 0.1, "-dt", 0.025)
    first = run(*options, "-final_time", 0.1, "-overlap", "auto")
    resumed, whole = run(*options, "-final_time", 0.2, "-restart", first.folder), run(*options, "-final_time", 0.2)
    errors = [result.summary["species"]["c"]["error_l2"] for result in (resumed, whole)]
    assert errors[0] == pytest.approx(errors[1], rel=0.2)
