#!/usr/bin/python3
"""Repeats the studies of Shankar, Wright and Fogelson (2021), as tables and as plots in docs/images."""
from matplotlib.figure import Figure

from common import IMAGES, flotsam, main, slope, table

ORDERS = (2, 4, 6)


def refine(case: str, spacings: list[float], speed: float, diffusivities: list[float]) -> None:
    """The step is 0.3 spacings over the largest speed, as in the paper."""
    figure = Figure(figsize=(14, 3.4), layout="constrained")
    errors, iterations, setup, step = figure.subplots(1, 4)
    rows = []
    for nu, style in zip(diffusivities, ("o-", "s--")):
        for colour, order in enumerate(ORDERS):
            runs = [flotsam(case, spacing=h, order=order, constant_nu=nu, steps=round(0.5 * speed / (0.3 * h)),
                            pc_type="shell")
                    for h in spacings]
            nodes, counts = ([run.summary[key] for run in runs] for key in ("nodes", "iterations_per_step"))
            look = f"C{colour}{style}"
            errors.loglog(spacings, [run.error for run in runs], look, label=f"order {order}, ν = {nu:g}")
            iterations.loglog(spacings, counts, look)
            setup.loglog(nodes, [run.summary["seconds"]["setup"] for run in runs], look)
            step.loglog(nodes, [run.per_step() for run in runs], look)
            rows.append([f"{nu:g}", order, ", ".join(f"{run.error:.1e}" for run in runs),
                         f"{slope(spacings, [run.error for run in runs]):.1f}", ", ".join(f"{n:.0f}" for n in counts),
                         f"{slope(nodes, [run.per_step() for run in runs]):.1f}"])
    for axes, x, y in [(errors, "spacing", "relative error"), (iterations, "spacing", "GMRES iterations per step"),
                       (setup, "nodes", "set-up, seconds"), (step, "nodes", "step, seconds")]:
        axes.set(xlabel=x, ylabel=y)
        axes.set_xticks([], minor=True)
        ticks = spacings if x == "spacing" else nodes
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    errors.legend(fontsize=7)
    figure.savefig(IMAGES / f"paper_{case}.png", dpi=90)
    table(["ν", "Order", "Error at spacing " + ", ".join(map(str, spacings)), "Slope", "Iterations",
           "Power of step time in nodes"], rows)


def disk() -> None:
    refine("disk", [0.08, 0.04, 0.02], 0.76, [1e-3, 1])


def ball() -> None:
    refine("ball", [0.2, 0.15, 0.11], 0.58, [1e-3, 1])


def coupled() -> None:
    refine("coupled", [0.2, 0.15, 0.11], 0.58, [1e-6])


def preconditioner() -> None:
    table(["ν", "Order", "Iterations with the diagonal", "With none"],
          ([f"{nu:g}", order, *(flotsam("disk", *more, spacing=0.05, final_time=0.2, steps=10, order=order,
                                        constant_nu=nu).summary["iterations_per_step"]
                                for more in (("-pc_type", "shell"), ("-pc_type", "none")))]
           for nu in (1e-3, 1) for order in ORDERS))


if __name__ == "__main__":
    main(__doc__, disk, ball, coupled, preconditioner)
