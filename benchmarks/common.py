"""What the studies share: running a case, reading PETSc's log, and printing tables."""
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("FLOTSAM_BUILD", ROOT / "build")).resolve()
IMAGES = ROOT / "docs/images"
SETTINGS = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass
class Run:
    summary: Any
    log: list[dict[str, str]]
    text: str
    messages: str
    history: list[dict[str, str]]
    wall: float  # seconds of the whole process

    def per_rank(self, event: str, column: str = "Time") -> list[float]:
        """A column of the log over the steps after the start. The event "summary" is their whole."""
        return [float(row[column]) for row in self.log
                if row["Stage Name"] == "Full steps" and row["Event Name"] == event]

    def per_step(self, event: str = "summary", column: str = "Time") -> float:
        """The largest rank's, for one step."""
        return float(max(self.per_rank(event, column), default=0) / (self.summary["steps"] - 2))

    @property
    def seconds(self) -> float:
        return float(self.summary["seconds"]["setup"] + self.summary["seconds"]["steps"])

    @property
    def memory(self) -> float:
        return float(self.summary["peak_memory_bytes"])

    @property
    def error(self) -> float:
        return float(self.summary["species"]["c"]["error_l2"])


def flotsam(case: Union[str, Path, None], *words: object, ranks: int = 1, patience: Optional[float] = None,
            build: Path = BUILD, quiet: bool = True, prefix: Sequence[object] = (), **options: Any) -> Run:
    """A string names a case in options/, and keywords are options. The output goes to a folder that is then removed,
    unless `output_dir` is given. After `patience` seconds the run is killed. A quiet run writes no frames between
    its first and last."""
    files = [ROOT / f"options/{case}.yaml"] if isinstance(case, str) else [case] if case else []
    with tempfile.TemporaryDirectory() as scratch:
        options = {"output_dir": f"{scratch}/out", "log_view": f":{scratch}/log.csv:ascii_csv",
                   **({"output_every": 0, "checkpoint_every": 0} if quiet else {}), **options}
        line = [*prefix, *(["mpirun", "-n", ranks] if ranks > 1 else []), build / "flotsam", *files,
                *words, *(word for name, value in options.items() for word in (f"-{name}", value))]
        start = time.perf_counter()
        done = subprocess.run([str(word) for word in line], capture_output=True, text=True, timeout=patience,
                              env={**SETTINGS, **os.environ})
        wall = time.perf_counter() - start
        if done.returncode:
            raise RuntimeError(f"{line} failed:\n{done.stderr}")
        folder = Path(options["output_dir"])
        with open(f"{scratch}/log.csv") as log, open(folder / "history.csv", newline="") as history:
            return Run(json.loads((folder / "summary.json").read_text()), list(csv.DictReader(log)), done.stdout,
                       done.stderr, list(csv.DictReader(history)), wall)


def slope(x: Sequence[float], y: Sequence[float]) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
              flush=True)
    print()


def main(description: str, *studies: Callable[[], None]) -> None:
    """Runs the studies that the command line names, or all."""
    known = {study.__name__: study for study in studies}
    if not set(sys.argv[1:]) <= known.keys():
        sys.exit(f"{description}\nUsage: {sys.argv[0]} [{' | '.join(known)}]...")
    for name in sys.argv[1:] or known:
        print(f"### {name}\n")
        known[name]()
