#!/usr/bin/python3
"""Compares whole-process time to an accuracy with FreeFEM, ngsxfem and NGSolve, on one core.

Each solver runs a ladder of its best settings. A rung counts only if there is a finer one, and it and all finer ones
are within the error, so an error that passes through zero wins nothing. FreeFEM is installed from Debian, and the
others in $FLOTSAM_PEERS, by default peers/ in the build folder $FLOTSAM_BUILD. Prints Markdown tables, and plots error
against time.
"""
import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))
from harness import BUILD, PYTHON, SCRIPTS, install_debian, install_python, print_table, program, run  # noqa: E402
from problems import PROBLEMS, Ladder, Problem, Target  # noqa: E402

SHORT, SHORT_IF_COUNTED = 0.7, 3  # seconds; a shorter run is repeated, and its least time is taken


@dataclass
class Run:
    settings: str
    error: float  # relative, and signed for an uptake
    wall: float
    cpu: float


def command(problem: Problem, ladder: Ladder, settings: str, folder: str) -> list[object]:
    words = settings.split()
    if ladder.tool == "flotsam":
        return [program("flotsam"), problem.case, *words, "-output_every", 0, "-output_dir", folder, "-overwrite"]
    if ladder.tool == "freefem":
        return ["FreeFem++", "-nw", "-v", 0, "-cd", SCRIPTS / ladder.script, *(word.split("=")[1] for word in words)]
    return [PYTHON, SCRIPTS / ladder.script, *words]


def measure(problem: Problem, ladder: Ladder, settings: str, cap: Optional[float] = None) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        timing = run(command(problem, ladder, settings, folder), cap)
        if ladder.tool == "flotsam":
            c = json.loads(Path(folder, "summary.json").read_text())["species"]["c"]
            answer = c["budget"]["initial"] - c["integral"] if problem.uptake else c["error_l2"]
        else:
            answer = float(re.findall(r"(?:error|uptake) (\S+)", timing.output)[-1])
    return Run(settings, answer / problem.uptake - 1 if problem.uptake else answer, timing.wall, timing.cpu)


def counted(runs: list[Run], target: Target) -> Optional[Run]:
    """The coarsest rung that has a finer one, and from which on all are within the target."""
    for rung, result in enumerate(runs[:-1]):
        if all(abs(finer.error) <= target.error for finer in runs[rung:]):
            return result
    return None


def climb(problem: Problem, ladder: Ladder, cap: float) -> list[Run]:
    """Runs every rung, or up to the first that takes longer than the cap."""
    runs = []
    for rung in ladder.rungs:
        settings = f"{ladder.common} {rung}".strip()
        print(f"{problem.title}: {ladder.label}, {settings}: ", end="", file=sys.stderr, flush=True)
        try:
            runs.append(measure(problem, ladder, settings, cap))
        except subprocess.TimeoutExpired:
            print(f"stopped after {cap:g} s", file=sys.stderr)
            break
        print(f"error {runs[-1].error:.2e}, {runs[-1].wall:.2f} s", file=sys.stderr)
    return runs


def repeat(problem: Problem, results: list[list[Run]], times: int) -> None:
    """The solvers take turns, so that a slow spell of the machine falls on all."""
    short = [(ladder, result) for ladder, runs in zip(problem.ladders, results) for result in runs
             if result.wall < SHORT or (result.wall < SHORT_IF_COUNTED
                                        and any(result is counted(runs, target) for target in problem.targets))]
    for ladder, result in short * times:
        again = measure(problem, ladder, result.settings)
        result.wall, result.cpu = min(result.wall, again.wall), min(result.cpu, again.cpu)


def report(problem: Problem, results: list[list[Run]]) -> None:
    def cells(result: Optional[Run], ours: Optional[Run]) -> list[str]:
        if result is None:
            return ["not reached", "", "", ""]
        return [f"`{result.settings}`", f"{result.error:.1e}", f"{result.wall:.2f}",
                f"{result.wall / ours.wall:.2f} ({result.cpu / ours.cpu:.2f})" if ours else ""]

    print(f"### {problem.title}\n")
    print_table(["To within", "Solver", "Settings", "Error", "Seconds", "Time over the first (by CPU)"],
                (["" if row else target.label, ladder.label, *cells(counted(runs, target), counted(results[0], target))]
                 for target in problem.targets for row, (ladder, runs) in enumerate(zip(problem.ladders, results))))


def plot(results: dict[str, list[list[Run]]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter

    rows, columns = math.ceil(len(results) / 2), min(len(results), 2)
    figure = Figure(figsize=(5 * columns, 4.4 * rows), layout="constrained")
    colours = {"flotsam": "tab:blue", "freefem": "tab:green", "ngsxfem": "tab:orange", "ngsolve": "tab:red"}
    for panel, (name, ladders) in enumerate(results.items(), 1):
        axes, problem, seen = figure.add_subplot(rows, columns, panel), PROBLEMS[name], set()
        for ladder, runs in zip(problem.ladders, ladders):
            axes.loglog([result.wall for result in runs], [abs(result.error) for result in runs],
                        "s--" if ladder.tool in seen else "o-", color=colours[ladder.tool], label=ladder.label,
                        markersize=4)
            seen.add(ladder.tool)
        axes.axhline(problem.targets[0].error, color="grey", linestyle=":")
        axes.set(title=problem.title, xlabel="whole-process time on one core, s", xlim=(0.02, 50),
                 ylabel="relative error in the uptake" if problem.uptake else "relative $L_2$ error")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncol=2, fontsize="small", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", nargs="*", help=f"any of {', '.join(PROBLEMS)}; by default, all")
    parser.add_argument("--cap", type=float, default=120, help="seconds that one run may take")
    parser.add_argument("--repeats", type=int, default=3, help="further runs of each short rung")
    parser.add_argument("--plot", type=Path, default=BUILD / "peers.png", help="by default, in the build folder")
    options = parser.parse_args()
    names = options.problem or list(PROBLEMS)
    for name in names:
        if name not in PROBLEMS:
            parser.error(f"there is no problem {name}: choose from {', '.join(PROBLEMS)}")
    versions = [run([program("flotsam"), "-version"]).output.strip(), install_python("xfem", "ngsolve")]
    install_debian("python3-matplotlib")
    if any(ladder.tool == "freefem" for name in names for ladder in PROBLEMS[name].ladders):
        install_debian("freefem++", "libfreefem++")
        versions.append("FreeFEM " + run(["dpkg-query", "-W", "-f", "${Version}", "freefem++"]).output)
    print(f"Versions: {', '.join(versions)}\n")
    results = {}
    for name in names:
        problem = PROBLEMS[name]
        results[name] = [climb(problem, ladder, options.cap) for ladder in problem.ladders]
        repeat(problem, results[name], options.repeats)
        report(problem, results[name])
    plot(results, options.plot)
    print(f"The plot is {options.plot}", file=sys.stderr)


if __name__ == "__main__":
    main()
