"""The weights of quadrature stay bounded beside thin walls."""
import pytest
from conftest import Run


@pytest.mark.parametrize("lowers, plates", [
    (True, [("0.3,0.1", "0.34,0.69"), ("0.15,-0.01", "0.17,0.5"), ("0.24,0.01", "1.01,0.03")]),
    (False, [("0.41,0.43", "0.72,0.435"), ("0.43,0.02", "1.22,0.04"), ("0.19,0.07", "0.23,0.83")]),
])
def test_noise_between_thin_plates_integrates_to_its_mean(run: Run, lowers: bool,
                                                          plates: list[tuple[str, str]]) -> None:
    """The nodes in a narrow gap lie almost on a line. With weights of about equal size, the noise at 200 nodes has a
    mean of 0.05 or so."""
    options = ["-dim", 2, "-spacing", 0.08, "-domain_shape", "box", "-domain_min", "0,0", "-domain_max", "1,1",
               "-final_time", 1, "-steps", 1, "-bdf", 1, "-species_c_diffusivity", 0,
               "-species_c_initial", "1 + sin(1234*x + 2345*y)"]
    for name, (low, high) in zip("abc", plates):
        options += [f"-body_{name}_shape", "box", f"-body_{name}_min", low, f"-body_{name}_max", high]
    one, other = run(None, *options), run(None, *options, "-reuse", 0, ranks=2)
    assert one.fallbacks.get("quadrature_lowered", 0) == other.fallbacks.get("quadrature_lowered", 0)
    assert "quadrature_lowered" in one.fallbacks or not lowers
    assert one.summary["species"]["c"]["budget"]["initial"] == pytest.approx(one.summary["volume"], rel=0.15)
