#!/usr/bin/python3
"""Compares whole-process time to an accuracy with FreeFEM and ngsxfem, on one core.

Each tool runs a short ladder of its best settings. FreeFEM is installed from Debian, and ngsxfem in $FLOTSAM_PEERS, by
default peers/ in the build folder $FLOTSAM_BUILD. Prints Markdown tables, and plots error against time.
"""
import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple, Optional

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))
from harness import BUILD, PYTHON, SCRIPTS, install_debian, install_python, print_table, program, run  # noqa: E402

SHORT = 2.5  # seconds; a shorter run that reaches the target is repeated, and its least time counts
REPEATS = 5


class Ladder(NamedTuple):
    tool: str
    label: str
    common: str
    rungs: tuple[str, ...]  # from the cheapest


class Part(NamedTuple):
    title: str
    case: str
    target: float
    ladders: tuple[Ladder, ...]  # ratios are to the first


class Run(NamedTuple):
    settings: str
    error: Optional[float]  # None if it was stopped at the cap
    wall: float
    cpu: float


PARTS = {
    "disk": Part("Disk", "options/disk.yaml", 1e-5, (
        Ladder("flotsam", "Flotsam", "-order 4 -bdf 5 -overlap 0.5", (
            "-spacing 0.14 -steps 8", "-spacing 0.1 -steps 14", "-spacing 0.07 -steps 19", "-spacing 0.07 -steps 20",
            "-spacing 0.06 -steps 22")),
        Ladder("flotsam", "Flotsam, untuned", "", ("-spacing 0.05 -bdf 5 -steps 26",)),
        Ladder("freefem", "FreeFEM, BDF3", "BDF = 3,", (
            "h = 0.08, steps = 16", "h = 0.05, steps = 32", "h = 0.023, steps = 65", "h = 0.022, steps = 70")),
        Ladder("freefem", "FreeFEM, BDF5", "BDF = 5,", (
            "h = 0.08, steps = 12", "h = 0.04, steps = 16", "h = 0.024, steps = 20", "h = 0.022, steps = 22")),
        Ladder("ngsxfem", "ngsxfem, curved cuts", "--order 3", (
            "--h 0.07 --steps 10", "--h 0.05 --steps 12", "--h 0.035 --steps 12")),
        Ladder("ngsxfem", "ngsxfem, straight cuts", "--geometry-order 1", (
            "--order 4 --h 0.3 --steps 6", "--order 5 --h 0.3 --steps 10", "--order 5 --h 0.2 --steps 9")))),
    "circle": Part("Travelling circle", "options/travelling_circle.yaml", 1e-5, (
        Ladder("flotsam", "Flotsam", "-order 6 -bdf 2 -steps 3 -overlap 0.5", (
            "-spacing 0.08", "-spacing 0.06", "-spacing 0.045", "-spacing 0.04")),
        Ladder("ngsxfem", "ngsxfem, BDF5", "--order 5 --geometry-order 4", (
            "--h 0.25 --steps 10", "--h 0.2 --steps 14", "--h 0.18 --steps 20", "--h 0.16 --steps 22")),
        Ladder("ngsxfem", "ngsxfem, space-time DG", "--method dg --order 4 --time-order 3", (
            "--h 0.2 --steps 2", "--h 0.14 --steps 4", "--h 0.12 --steps 5")))),
    "sphere": Part("Travelling sphere", "benchmarks/peers/travelling_sphere.yaml", 1e-4, (
        Ladder("flotsam", "Flotsam", "-order 6 -bdf 1 -steps 2 -overlap 0.5", (
            "-spacing 0.08", "-spacing 0.052", "-spacing 0.048")),
        Ladder("ngsxfem", "ngsxfem, BDF5", "--method imex --solver sparsecholesky", (
            "--order 3 --h 0.25 --steps 10", "--order 4 --h 0.25 --steps 15")))),
}


def command(tool: str, name: str, settings: str, folder: str) -> list[object]:
    if tool == "flotsam":
        return [program("flotsam"), PARTS[name].case, *settings.split(), "-output_every", 0, "-output_dir", folder,
                "-overwrite"]
    if tool == "freefem":
        values = dict(re.findall(r"(\w+) = ([\d.]+)", settings))
        return ["FreeFem++", "-nw", "-v", 0, SCRIPTS / "disk_ale.edp", values["BDF"], values["h"], values["steps"],
                1e-3]
    return [PYTHON, SCRIPTS / "unfitted.py", name, *settings.split()]


def measure(tool: str, name: str, settings: str, cap: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        words = command(tool, name, settings, folder)
        try:
            timings = [run(words, cap)]
        except subprocess.TimeoutExpired:
            return Run(settings, None, cap, cap)
        error = float(re.findall(r"error ([^\s,]+)", timings[0].output)[-1])
        if timings[0].wall < SHORT and error <= PARTS[name].target:
            timings += [run(words) for _ in range(REPEATS - 1)]
    return Run(settings, error, min(timing.wall for timing in timings), min(timing.cpu for timing in timings))


def climb(ladder: Ladder, name: str, cap: float) -> list[Run]:
    """Stops at the first rung that reaches the target, or the cap."""
    runs = []
    for rung in ladder.rungs:
        result = measure(ladder.tool, name, f"{ladder.common} {rung}".strip(), cap)
        runs.append(result)
        outcome = "stopped" if result.error is None else f"error {result.error:.2e}"
        print(f"{name}: {ladder.label}, {result.settings}: {outcome}, {result.wall:.2f} s", file=sys.stderr)
        if result.error is None or result.error <= PARTS[name].target:
            break
    return runs


def report(part: Part, results: list[list[Run]]) -> None:
    def reached(result: Run) -> bool:
        return result.error is not None and result.error <= part.target

    def row(ladder: Ladder, last: Run) -> list[str]:
        bound, ours = "" if reached(last) else "> ", results[0][-1]
        ratio = f"{bound}{last.wall / ours.wall:.1f} ({last.cpu / ours.cpu:.1f})" if reached(ours) else "none"
        return [ladder.label, f"`{last.settings}`", "stopped" if last.error is None else f"{last.error:.1e}",
                f"{bound}{last.wall:.2f}", f"{bound}{last.cpu:.2f}", ratio]

    print(f"{part.title}: time to an error of {part.target:.0e}\n")
    print_table(["Tool", "Settings", "Error", "Wall, s", "CPU, s", "Over Flotsam's (by CPU)"],
                (row(ladder, runs[-1]) for ladder, runs in zip(part.ladders, results)))


def plot(results: dict[str, list[list[Run]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.4 * len(results), 4.6), layout="constrained")
    colours = {"flotsam": "tab:blue", "freefem": "tab:green", "ngsxfem": "tab:orange"}
    for axes, (name, ladders) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items()):
        part, seen = PARTS[name], set()
        for ladder, runs in zip(part.ladders, ladders):
            done = [result for result in runs if result.error is not None]
            axes.loglog([result.wall for result in done], [result.error for result in done],
                        "s--" if ladder.tool in seen else "o-", color=colours[ladder.tool], label=ladder.label)
            seen.add(ladder.tool)
        axes.axhline(part.target, color="grey", linestyle=":")
        axes.set(title=part.title, xlabel="whole-process time on one core, s", ylabel="relative $L_2$ error",
                 xlim=(0.1, 200))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncol=2, fontsize="small", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, help="run only this")
    parser.add_argument("--cap", type=float, default=120, help="seconds that one run may take")
    parser.add_argument("--plot", type=Path, default=BUILD / "peers.png", help="by default, in the build folder")
    options = parser.parse_args()
    names = [options.part] if options.part else list(PARTS)
    versions = [run([program("flotsam"), "-version"]).output.strip(), install_python("xfem", "ngsolve")]
    install_debian("python3-matplotlib")
    if "disk" in names:
        install_debian("freefem++", "libfreefem++")
        versions.append("FreeFEM " + run(["dpkg-query", "-W", "-f", "${Version}", "freefem++"]).output)
    print(f"Versions: {', '.join(versions)}\n")
    results = {}
    for name in names:
        results[name] = [climb(ladder, name, options.cap) for ladder in PARTS[name].ladders]
        report(PARTS[name], results[name])
    plot(results, options.plot)
    print(f"The plot is {options.plot}", file=sys.stderr)


if __name__ == "__main__":
    main()
