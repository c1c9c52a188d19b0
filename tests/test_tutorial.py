"""The tutorial's case, typed in as it stands."""
import re

from conftest import ROOT


def test_the_tutorial_works_without_a_warning(run, tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    first, second = re.findall(r"```yaml\n(.*?)```", page, re.S)
    case = tmp_path / "mine.yaml"
    case.write_text(first)
    assert "valid" in run(case, "-check").stdout
    case.write_text(first + second)
    result = run(case, *re.findall(r"mine.yaml (-domain.*) -output_dir", page)[0].split(), ranks=2)
    species = result.summary["species"]
    assert not result.stderr
    assert species["a"]["min"] < 0.7 and species["b"]["max"] > 0.5
    assert abs(species["b"]["budget"]["imbalance"]) < 0.05 * abs(species["b"]["budget"]["outflow"])
