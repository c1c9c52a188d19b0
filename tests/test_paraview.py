"""ParaView reads what the series claim. Runs where ParaView is installed."""
import json
import shutil

import numpy as np
import pytest

from conftest import ROOT, Run, execute


@pytest.mark.skipif(not shutil.which("pvbatch"), reason="needs ParaView")
@pytest.mark.parametrize("case", ["carousel", "carousel3d"])
def test_every_reader_finds_every_time(run: Run, case: str) -> None:
    result = run(case, "-final_time", 0.04, "-output_every", 2, "-output_grid", 10, "-body_cell_velocity_x", 3, ranks=2)
    result.folder = result.folder.rename(result.folder.with_name("moved elsewhere"))
    stdout, _ = execute(["pvbatch", str(ROOT / "tests/paraview_reader.py"), str(result.folder)])
    readers = json.loads(stdout.splitlines()[-1])
    assert len(readers) == 3
    for series in readers.values():
        for name in "bulk", "boundary", "grid":
            assert [seen["time"] for seen in series[name]] == pytest.approx([0, 0.02, 0.04])
        for index, (bulk, boundary, grid) in enumerate(zip(series["bulk"], series["boundary"], series["grid"])):
            frame = result.frame(index)
            assert bulk["points"] == bulk["cells"] == len(frame["bulk/points"])
            assert boundary["points"] == sum(len(group["points"]) for group in frame["boundary"].values())
            assert boundary["cells"] == sum(len(group["cells"]) for group in frame["boundary"].values())
            assert grid["points"] == frame["grid/a"].size
            assert grid["bounds"] == pytest.approx(boundary["bounds"], abs=0.1)
            for seen, array in (bulk, "bulk/a"), (boundary, "boundary/cell/bound"), (grid, "grid/a"):
                assert seen["ranges"][array.split("/")[-1]] == [np.nanmin(frame[array]), np.nanmax(frame[array])]
