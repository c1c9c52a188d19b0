"""The job scripts, with the real command and stand-ins for the schedulers' own."""
import csv
import os
import shutil
from pathlib import Path

import pytest

from conftest import COMMAND, ROOT, Result, execute, find_case

SUBMIT = 'printf "%s\\n" "$@" > queue'
STAND_INS = {"sbatch": SUBMIT, "qsub": SUBMIT,
             "srun": 'while [ "$1" != --ntasks ]; do shift; done\nshift\nmpirun -n "$@"'}


class Cluster:
    """A folder to submit from, and a queue that holds one job."""

    def __init__(self, folder: Path, ranks: int, **variables: str) -> None:
        self.folder = Path(shutil.copytree(ROOT / "jobscripts", folder / "my study"))
        shutil.copy(find_case("carousel"), self.folder / "my case.yaml")
        for name, body in STAND_INS.items():
            (folder / name).write_text(f"#!/bin/sh\n{body}\n")
            (folder / name).chmod(0o755)
        (folder / "nodes").write_text("localhost\n" * ranks)
        self.variables = {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}", "FLOTSAM": str(COMMAND),
                          "SLURM_NTASKS": str(ranks), "PBS_NODEFILE": str(folder / "nodes"),
                          "PBS_O_WORKDIR": str(self.folder), **variables}

    def submit(self, script: str, *options: str, status: int = 0) -> int:
        """Runs the job, and each that it submits. Returns their number."""
        job, queue = [script, "my case.yaml", *options], self.folder / "queue"
        if script.endswith(".pbs"):
            job = [script]
            self.variables.update(CASE="my case.yaml", OPTIONS=" ".join(options))
        for count in range(1, 10):
            execute(["bash", *job], status, cwd=self.folder, env=self.variables)
            if not queue.exists():
                return count
            job = queue.read_text().splitlines()
            queue.unlink()
        raise AssertionError("the chain of jobs does not end")


@pytest.mark.parametrize("script", ["run.slurm", "run.pbs"])
def test_run_resubmits_until_done(tmp_path: Path, script: str) -> None:
    cluster = Cluster(tmp_path, 2, WALL_SECONDS="1e-3")  # time for one step in each job
    assert cluster.submit(script, "-final_time", "0.03") == 3
    result = Result("", "", cluster.folder / "my case.out")
    assert (result.summary["status"], result.summary["ranks"]) == ("finished", 2)
    assert list(result.history["step"]) == [0, 1, 2, 3]


def test_a_failure_ends_the_chain(tmp_path: Path) -> None:
    assert Cluster(tmp_path, 1).submit("run.slurm", "-ksp_max_it", "1", status=1) == 1


@pytest.mark.parametrize("script, weak, growth", [("scaling.slurm", "0", 1), ("scaling.pbs", "1", 3)])
def test_scaling_study(tmp_path: Path, script: str, weak: str, growth: int) -> None:
    cluster = Cluster(tmp_path, 3, WEAK=weak, SPACING="0.1")
    cluster.submit(script, "-final_time", "0.02", "-body_cell_spacing", "none")
    rows = list(csv.DictReader((cluster.folder / "my case.scaling/scaling.csv").read_text().splitlines()))
    assert [(row["ranks"], row["steps"]) for row in rows] == [("1", "2"), ("2", "2"), ("3", "2")]
    assert all(float(value) > 0 for row in rows for value in row.values())
    assert int(rows[2]["nodes"]) / int(rows[0]["nodes"]) == pytest.approx(growth, rel=0.15)
