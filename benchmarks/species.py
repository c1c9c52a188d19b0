#!/usr/bin/python3
"""The cost of a step against the number of species that react. Each figure is for one species, over that with 5."""
from collections.abc import Callable
from typing import Any

from common import Run, flotsam, main, table

COUNTS = (5, 10, 20, 50)
IMPLICIT = ("FlotsamAssemble", "FlotsamFormulas", "FlotsamSolve")  # the last holds the preconditioner's set-up


def network(count: int, linked: bool = True) -> dict[str, Any]:
    """A reversible chain, in which every fifth species also binds one far along it, to make a third. The body takes up
    the first. Each species has a diffusivity of its own."""
    sources = ["0"] * count
    for k in range(count - 1):
        rate = f"(2*c{k}-c{k + 1})"
        sources[k] += f"-{rate}"
        sources[k + 1] += f"+{rate}"
    for k in range(0, count if linked else 0, 5):
        partner, product = (7 * k + 3) % count, k + 2
        for species, sign in ((k, "-"), (partner, "-"), (product, "+")):
            sources[species] += f"{sign}3*c{k}*c{partner}"
    options: dict[str, Any] = {"dim": 2, "spacing": 0.03, "final_time": 0.2, "steps": 20, "domain_shape": "circle",
                               "domain_radius": 1, "body_cell_shape": "circle", "body_cell_radius": 0.2,
                               "body_cell_center": "0.4,0", "body_cell_c0_flux": "0.02*c0"}
    for k, source in enumerate(sources):
        options |= {f"species_c{k}_source": source, f"species_c{k}_diffusivity": 0.02 + 0.02 * k / count,
                    f"species_c{k}_initial": f"1+0.5*cos({2 + k % 5}*(x^2+y^2))"}
    return options


def study(options: Callable[[int], dict[str, Any]]) -> None:
    def costs(count: int, run: Run) -> list[float]:
        return [run.per_step() / count, sum(run.per_step(event) for event in IMPLICIT) / count,
                float(run.summary["peak_memory_bytes"]) / count]

    runs = {count: flotsam(None, **options(count)) for count in COUNTS}
    first = costs(COUNTS[0], runs[COUNTS[0]])
    table(["Species", "Step", "Implicit part", "Memory", "Products in a step", "Seconds in a step", "Implicit seconds"],
          ([count, *(cost / base for cost, base in zip(costs(count, run), first)), run.per_step("MatMult", "Count"),
            run.per_step(), costs(count, run)[1] * count] for count, run in runs.items()))


def fixed() -> None:
    study(network)


def moving() -> None:
    study(lambda count: {**network(count), "velocity_x": "-y", "velocity_y": "x"})


def linear() -> None:
    study(lambda count: network(count, linked=False))


def diffusive() -> None:
    """Thirty times the diffusivities."""
    study(lambda count: {name: 30 * value if name.endswith("diffusivity") else value
                         for name, value in network(count).items()})


if __name__ == "__main__":
    main(__doc__, fixed, moving, linear, diffusive)
