#!/usr/bin/python3
"""Cost, memory and parallel speed. Times are of the steps after the start, from PETSc's log."""
import math
import os
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import BUILD, SETTINGS, Run, flotsam, main, table
from lattice import crowd

PHASES = ["Move", "Cloud", "Stencils", "Volumes", "Trace", "Interp", "Assemble", "Formulas", "Solve", "Measure"]
SAMPLES_A_SECOND = 500


def sized(case: str, nodes: float, *words: object, steps: int = 4, **options: Any) -> Run:
    """A few steps at a CFL number of 0.3, with about so many nodes."""
    spacing, speed = ((2.83 / nodes)**(1 / 2), 0.76) if case == "disk" else ((4.4 / nodes)**(1 / 3), 0.58)
    return flotsam(case, *words, spacing=spacing, steps=steps, final_time=steps * 0.3 * spacing / speed, **options)


def size() -> None:
    """Against this processor's own rates, from benchmark_machine."""
    flops, bandwidth = map(float, subprocess.check_output([BUILD / "benchmark_machine"], text=True,
                                                          env={**SETTINGS, **os.environ}).split())
    runs = [sized("disk", 1e5), sized("disk", 1e6), sized("ball", 3e5, steps=3)]
    products = [run.per_step("MatMult") / run.per_step("MatMult", "Count") for run in runs]

    def rate(event: str) -> list[str]:
        return [f"{run.per_step(event, 'FLOP') / run.per_step(event) / flops:.0%}" for run in runs]

    table(["", *(f"{run.summary['dim']}D, {run.summary['nodes']:,} nodes" for run in runs)], [
        ["Step, in `MatMult`s", *(run.per_step() / product for run, product in zip(runs, products))],
        ["Step, µs per node", *(1e6 * run.per_step() / run.summary["nodes"] for run in runs)],
        ["Peak memory, KB per node", *(run.summary["peak_memory_bytes"] / run.summary["nodes"] / 1e3 for run in runs)],
        *([f"Share of `Flotsam{phase}`", *(f"{run.per_step('Flotsam' + phase) / run.per_step():.0%}" for run in runs)]
          for phase in PHASES),
        [f"Stencils, of `dgemm`'s {flops / 1e9:.0f} Gflop/s", *rate("FlotsamStencils")],
        ["Interpolation, of the same", *rate("FlotsamInterp")],
        [f"`MatMult`, of a triad's {bandwidth / 1e9:.1f} GB/s",
         *(f"{6 * run.per_step('MatMult', 'FLOP') / run.per_step('MatMult') / bandwidth:.0%}" for run in runs)]])


def two_ranks() -> None:
    """The best of three runs each, taken in turn. Two separate runs at once show what the machine allows."""
    def row(name: str, solve: Callable[[int], Run]) -> list[object]:
        def slower_of_pair() -> float:
            with ThreadPoolExecutor(2) as pool:
                return max(run.per_step() for run in pool.map(solve, (1, 1)))

        rounds = [(solve(1), solve(2), slower_of_pair()) for _ in range(3)]
        one, two = min(run.per_step() for run, _, _ in rounds), min(run.per_step() for _, run, _ in rounds)
        return [name, rounds[0][0].summary["nodes"], one / two, 2 * one / min(pair for _, _, pair in rounds)]

    table(["Case", "Nodes", "Speed-up of a step", "Two separate runs"], [
        row("`disk`", lambda n: sized("disk", 1.8e5, steps=12, ranks=n)),
        row("`channel`", lambda n: flotsam("channel", ranks=n)), row("`ball`", lambda n: flotsam("ball", ranks=n))])


def cells() -> None:
    runs = {math.prod(counts): crowd(counts, steps=12) for counts in ((10, 5), (15, 10), (25, 20))}
    table(["Cells", "Nodes", "Step, µs per node", "Step for each cell, over the first"],
          ([count, run.summary["nodes"], 1e6 * run.per_step() / run.summary["nodes"],
            run.per_step() / count / (runs[50].per_step() / 50)] for count, run in runs.items()))


def own_seconds(samples: Path) -> list[float]:
    """Each rank's processor time outside PETSc's solves and MPI's waits, from perf's samples."""
    counts: Counter[str] = Counter()
    for line in subprocess.check_output(["perf", "script", "-F", "comm,pid,ip,sym,dso", "-i", samples], text=True,
                                        stderr=subprocess.DEVNULL).splitlines():
        if line.split()[0] == "flotsam" and re.search(r"lib(flotsam|muparser|flann|m\.)|malloc|_free|__mem", line):
            counts[line.split()[1]] += 1
    return [count / SAMPLES_A_SECOND for count in counts.values()]


def many_ranks() -> None:
    """100 moving cells for each rank. Counts and processor time suffer little from sharing cores. It needs perf."""
    def row(counts: tuple[int, int]) -> list[object]:
        ranks = math.prod(counts) // 100
        with tempfile.TemporaryDirectory() as scratch:
            samples = Path(scratch) / "samples"
            run = crowd(counts, "-memory_view", steps=8, ranks=ranks,
                        prefix=("perf", "record", "-q", "-e", "cpu-clock:u", "-F", SAMPLES_A_SECOND, "-o", samples))
            seconds = own_seconds(samples)
        largest = float(re.findall(r"process memory:.* max (\S+)", run.text)[0])
        return [ranks, run.summary["nodes"], largest / 1e6, sum(seconds) / ranks, max(seconds),
                round(run.per_step(column="Num Messages")), round(run.per_step(column="Message Length") / 1e3),
                round(run.per_step(column="Num Reductions"))]

    table(["Ranks", "Nodes", "MB", "Mean seconds", "Most seconds", "Messages", "KB sent", "Reductions"],
          map(row, ((20, 20), (40, 40), (80, 40))))


def refinement() -> None:
    """Both take the step that their bulk spacing sets."""
    exact = -2 * math.pi * 0.2 * 1e-3 / 0.01
    runs = {f"{bulk} and 0.00625": flotsam("thin_layer", spacing=bulk, body_cell_spacing=0.00625, final_time=0.25,
                                           cfl=0.3) for bulk in (0.05, 0.00625)}
    table(["Spacing in the bulk and at the body", "Nodes", "Steps", "Error in flux", "Time over the first"],
          ([name, run.summary["nodes"], run.summary["steps"],
            f"{abs(run.summary['boundaries']['cell']['flux']['c'] / exact - 1):.2%}",
            run.seconds / next(iter(runs.values())).seconds] for name, run in runs.items()))


def choice() -> None:
    settings = [(0.1, 4, 3, 13), (0.05, 4, 3, 26), (0.025, 4, 3, 51), (0.07, 4, 4, 18), (0.07, 4, 5, 18),
                (0.05, 4, 5, 26), (0.05, 6, 5, 26), (0.025, 6, 5, 51)]
    runs = [flotsam("disk", spacing=h, order=order, bdf=bdf, steps=n) for h, order, bdf, n in settings]
    table(["`-spacing`", "`-order`", "`-bdf`", "`-steps`", "Error", "Time over the first"],
          ([*setting, f"{run.error:.1e}", run.seconds / runs[0].seconds] for setting, run in zip(settings, runs)))


if __name__ == "__main__":
    main(__doc__, size, cells, two_ranks, many_ranks, refinement, choice)
