"""scripts/plot puts the right colours in the right places."""
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from conftest import ROOT, Run, execute


def plot(folder: Path, *options: object, status: int = 0) -> str:
    return execute([sys.executable, str(ROOT / "scripts/plot"), str(folder), *map(str, options)], status)[1]


@pytest.mark.parametrize("case", ["carousel", "carousel3d"])
def test_picture_shows_the_field_and_the_body(run: Run, case: str) -> None:
    """The species rises from left to right, so the fluid is blue and then red. The body is grey, right of centre."""
    folder = run(case, "-final_time", 0.01).folder
    plot(folder, "--species", "a", "--surface", "none", "--cmap", "bwr", "--width", 400, "--time", 0)
    image = np.asarray(Image.open(folder / "plot.png").convert("RGB"), int)
    red, green, blue = image[len(image) // 2 - 5].T
    body = np.flatnonzero((red > green) & (green > blue) & (red - blue < 15))
    assert image.shape[1] == 400 and len(body) > 40
    assert np.median(np.flatnonzero(blue - red > 80)) < np.median(body) < np.median(np.flatnonzero(red - blue > 80))


def test_animation_and_mistakes(run: Run, tmp_path: Path) -> None:
    folder = run("carousel", "-final_time", 0.02).folder
    plot(folder, "--animate", "--width", 300, "--nodes", "--log")
    assert getattr(Image.open(folder / "plot.gif"), "n_frames") == 3
    assert "the run has a, b" in plot(folder, "--species", "c", status=2)
    assert "no frames" in plot(tmp_path, status=2)
