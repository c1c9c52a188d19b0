#!/usr/bin/python3
"""Speed and memory against release 1.0, which is built from this repository's history."""
import subprocess
from pathlib import Path

from common import BUILD, ROOT, Run, flotsam, main, table
from lattice import crowd

COMMIT = "3b0f3e7"
SOURCE = BUILD / "release_1.0"
REPEATS = 3


def release() -> Path:
    """The folder of its build."""
    if not (SOURCE / "build/flotsam").exists():
        SOURCE.mkdir(exist_ok=True)
        files = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", SOURCE], input=files, check=True)
        for words in ["-B", "build", "-DFLOTSAM_DEVELOPER_TARGETS=OFF"], ["--build", "build", "--parallel", "2"]:
            subprocess.run(["cmake", *words], cwd=SOURCE, check=True, stdout=subprocess.DEVNULL)
    return SOURCE / "build"


def cases() -> None:
    """Its own case files, with their own output: whole processes, taken in turn, and the best of each."""
    def row(name: str) -> list[object]:
        runs = [flotsam(SOURCE / f"options/{name}.yaml", build=build, quiet=False)
                for build in (release(), BUILD) * REPEATS]
        then, now = (min(runs[k::2], key=lambda run: run.wall) for k in (0, 1))
        return [f"`{name}`", now.wall, then.wall / now.wall, now.memory / then.memory]

    table(["Case", "Seconds", "Speed over release 1.0", "Memory over it"], map(row, ("ball", "channel", "torus")))


def accuracy() -> None:
    """The error of `ball` is that of its field. The others' is in the change of their total, against a finer run."""
    def change(run: Run) -> float:
        species, = run.summary["species"].values()
        return float(species["integral"] - species["budget"]["initial"])

    builds = release(), BUILD
    rows: list[list[object]] = [["`ball`", *(flotsam(SOURCE / "options/ball.yaml", build=b).error for b in builds)]]
    for name, finer in ("channel", {"spacing": 0.02}), ("torus", {"spacing": 0.045, "steps": 24}):
        case = SOURCE / f"options/{name}.yaml"
        right = change(flotsam(case, *(word for key, value in finer.items() for word in (f"-{key}", value))))
        rows.append([f"`{name}`", *(abs(change(flotsam(case, build=b)) / right - 1) for b in builds)])
    table(["Case", "Error of release 1.0", "Error now"], rows)


def spheres() -> None:
    then, now = (crowd((5, 5, 4), build=build, steps=5) for build in (release(), BUILD))
    table(["100 spheres", "Nodes", "Seconds a step", "MB"],
          ([name, run.summary["nodes"], run.per_step(), round(run.memory / 1e6)]
           for name, run in (("Release 1.0", then), ("Now", now))))


if __name__ == "__main__":
    main(__doc__, cases, accuracy, spheres)
