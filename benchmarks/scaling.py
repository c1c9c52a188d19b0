#!/usr/bin/python3
"""Cost, memory and parallel speed. Times are of the steps after the start, from PETSc's log."""
import math
import os
import re
import subprocess
from collections.abc import Callable
from typing import Any

from common import BUILD, SETTINGS, Run, flotsam, main, table

PHASES = ["Move", "Cloud", "Stencils", "Volumes", "Trace", "Interp", "Assemble", "Formulas", "Solve", "Measure"]


def sized(case: str, nodes: float, *words: object, steps: int = 4, **options: Any) -> Run:
    """A few steps at a CFL number of 0.3, with about so many nodes."""
    spacing, speed = ((2.83 / nodes)**(1 / 2), 0.76) if case == "disk" else ((4.4 / nodes)**(1 / 3), 0.58)
    return flotsam(case, *words, spacing=spacing, steps=steps, final_time=steps * 0.3 * spacing / speed, **options)


def defaults() -> None:
    runs = {"disk": flotsam("disk", output_every=3), "ball": flotsam("ball", output_every=1)}
    table(["Case", "Nodes", "Steps", "Seconds", "Rows reused"],
          ([name, run.summary["nodes"], run.summary["steps"], run.seconds, f"{run.summary['rows_reused']:.0%}"]
           for name, run in runs.items()))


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
    """The best of three runs each, taken in turn."""
    def row(name: str, solve: Callable[[int], Run]) -> list[object]:
        runs = [solve(ranks) for ranks in (1, 2) * 3]
        one, two = (min(run.per_step() for run in runs[k::2]) for k in (0, 1))
        return [name, runs[0].summary["nodes"], one / two]

    table(["Case", "Nodes", "Speed-up of a step"], [
        row("`disk`", lambda n: sized("disk", 1.8e5, steps=12, ranks=n)),
        row("`thin_layer`, crossing the domain",
            lambda n: flotsam("thin_layer", ranks=n, body_cell_center="-0.4,-0.2", final_time=1, steps=24))])


def many_ranks() -> None:
    """Counts do not suffer from sharing cores."""
    def row(ranks: int) -> list[object]:
        run = sized("disk", 30000 * ranks, "-memory_view", steps=3, bdf=2, ranks=ranks)
        largest = float(re.findall(r"process memory:.* max (\S+)", run.text)[0])
        work = run.per_rank("summary", "FLOP")
        return [ranks, run.summary["nodes"], largest / 1e6, round(run.per_step(column="Num Messages")),
                round(run.per_step(column="Message Length") / 1e3), round(run.per_step(column="Num Reductions")),
                max(work) * ranks / sum(work)]

    table(["Ranks", "Nodes", "MB", "Messages", "KB sent", "Reductions", "Largest flops over mean"],
          map(row, (4, 16, 32)))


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
    runs = [flotsam("disk", spacing=h, order=order, bdf=bdf, steps=n, overlap=0.5) for h, order, bdf, n in settings]
    table(["`-spacing`", "`-order`", "`-bdf`", "`-steps`", "Error", "Time over the first"],
          ([*setting, f"{run.error:.1e}", run.seconds / runs[0].seconds] for setting, run in zip(settings, runs)))


if __name__ == "__main__":
    main(__doc__, defaults, size, two_ranks, many_ranks, refinement, choice)
