#!/usr/bin/env python3
"""Sets -estimate_error and -accuracy against problems with known answers."""
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from scipy.integrate import dblquad, quad
from scipy.special import j0, j1, jn_zeros

from common import BUILD, ROOT, SETTINGS, main, table

EXACT = 1e-7  # relative: a result this good has only the error of the linear solver, which is not worth comparing
TOTAL = "species.c.integral"


@dataclass
class Problem:
    name: str
    spacing: float
    options: str
    answers: dict[str, float]  # by their keys in the summary
    files: dict[str, str] = field(default_factory=dict)

    def with_probes(self, c: Callable[..., float], *points: tuple[float, ...]) -> "Problem":
        for k, point in enumerate(points):
            self.options += f" -probe_p{k} {','.join(map(str, point))}"
            self.answers[f"probes.p{k}.c"] = float(c(*point))
        return self


def flux(boundary: str, face: str = "") -> str:
    return f"boundaries.{boundary}{'.faces.' + face if face else ''}.flux.c"


def cooling_disk() -> Problem:
    k = jn_zeros(0, 2)[1]
    left = math.exp(-0.1 * k * k * 0.3)
    return Problem("Cooling disk, value", 0.04,
                   f"-dim 2 -final_time 0.3 -steps 60 -domain_shape circle -domain_radius 1 -domain_c_value 0 "
                   f"-species_c_diffusivity 0.1 -species_c_initial besselj0({k}*hypot(x,y))",
                   {TOTAL: 2 * math.pi * j1(k) / k * left, flux("domain"): 0.2 * math.pi * k * j1(k) * left}
                   ).with_probes(lambda x, y: j0(k * math.hypot(x, y)) * left, (0.1, 0.2), (-0.6, 0.5))


def small_sink() -> Problem:
    a = 0.12
    return Problem("Small circle, value", 0.03,
                   f"-dim 2 -final_time 2 -domain_shape circle -domain_radius 1 -domain_c_value log(1/{a}) "
                   f"-body_b_shape circle -body_b_radius {a} -body_b_c_value 0 "
                   f"-species_c_diffusivity 1 -species_c_initial log(hypot(x,y)/{a})",
                   {TOTAL: math.pi * (math.log(1 / a) - (1 - a * a) / 2), flux("b"): 2 * math.pi,
                    flux("domain"): -2 * math.pi}
                   ).with_probes(lambda x, y: math.log(math.hypot(x, y) / a), (0.2, 0.1), (-0.5, 0.4))


def robin_sphere() -> Problem:
    a = 0.35
    return Problem("Sphere, Robin, 3D", 0.09,
                   f"-dim 3 -order 3 -final_time 1 -domain_shape sphere -domain_radius 1 -domain_c_value 1 "
                   f"-body_b_shape sphere -body_b_radius {a} -body_b_c_alpha 1 -body_b_c_beta 2 "
                   f"-body_b_c_g 1/{a}^2+2/{a} -species_c_diffusivity 1 -species_c_initial 1/sqrt(x^2+y^2+z^2)",
                   {TOTAL: 2 * math.pi * (1 - a * a), flux("b"): -4 * math.pi, flux("domain"): 4 * math.pi}
                   ).with_probes(lambda *x: 1 / math.hypot(*x), (0.3, 0.3, 0.2), (-0.6, 0.1, 0.4))


def corner() -> Problem:
    def c(x: float, y: float) -> float:
        return float(math.hypot(x, y)**(2 / 3) * math.cos(2 / 3 * math.atan2(y - x, x + y)))

    formula = "hypot(x,y)^(2/3)*cos(2/3*atan2(y-x,x+y))"
    total = sum(dblquad(lambda y, x: c(x, y), x0, x0 + 1, y0, y0 + 1)[0] for x0, y0 in [(0, 0), (-1, 0), (0, -1)])
    far = 2**(1 / 3) * math.sin(math.pi / 3)
    return Problem("Re-entrant corner", 0.03,
                   f"-dim 2 -final_time 1 -domain_shape polygon -domain_file l.csv -domain_c_value {formula} "
                   f"-species_c_diffusivity 1 -species_c_initial {formula}",
                   {TOTAL: total, flux("domain", "edge1"): 1, flux("domain", "edge3"): -far},
                   {"l.csv": "0,0\n0,-1\n1,-1\n1,1\n-1,1\n-1,0\n"}).with_probes(c, (0.1, 0.15), (-0.5, 0.5))


def square_in_square() -> Problem:
    """The shape factor of the square coaxial line whose sides are as 1 to 2 is from a conformal map."""
    return Problem("Square in a square, corners", 0.03,
                   "-dim 2 -final_time 1 -domain_shape box -domain_min -1,-1 -domain_max 1,1 -domain_c_value 1 "
                   "-body_b_shape box -body_b_min -0.5,-0.5 -body_b_max 0.5,0.5 -body_b_c_value 0 "
                   "-species_c_diffusivity 1 -species_c_initial 2*max(abs(x),abs(y))-1",
                   {flux("b"): 10.234093, flux("domain"): -10.234093, flux("b", "xmax"): 10.234093 / 4})


def cylinders() -> Problem:
    """The conductivity of a square array of insulating cylinders, which fill 0.5 of it, is from Rayleigh's series."""
    return Problem("Array of cylinders, no flux", 0.02,
                   "-dim 2 -final_time 3 -steps 30 -domain_shape box -domain_min 0,0 -domain_max 1,1 "
                   "-domain_xmin_c_value 1 -domain_xmax_c_value 0 -body_b_shape circle -body_b_center 0.5,0.5 "
                   "-body_b_radius sqrt(0.5/pi) -species_c_diffusivity 1 -species_c_initial 1-x",
                   {TOTAL: 0.25, flux("domain", "xmin"): -0.3246545, flux("domain", "xmax"): 0.3246545}
                   ).with_probes(lambda x, y: 0.5, (0.5, 0.95))


def fisher_wave() -> Problem:
    def c(x: float, y: float = 0) -> float:
        return 1 / (1 + math.exp(10 * x - 5))**2

    formula = "1/(1+exp(10*x-5*t))^2"
    return Problem("Fisher's wave, reaction", 0.025,
                   f"-dim 2 -final_time 1 -steps 100 -domain_shape box -domain_min -0.5,0 -domain_max 1,0.8 "
                   f"-domain_xmin_c_value {formula} -domain_xmax_c_value {formula} -species_c_diffusivity 0.01 "
                   f"-species_c_initial {formula} -species_c_source 6*c*(1-c)",
                   {TOTAL: 0.8 * quad(c, -0.5, 1)[0], flux("domain", "xmax"): 0.16 * math.exp(5) / (1 + math.exp(5))**3}
                   ).with_probes(c, (0.45, 0.3), (0.7, 0.6))


def plume() -> Problem:
    width = 0.02 + 4 * 0.005 * 0.8

    def c(x: float, y: float) -> float:
        return 0.02 / width * math.exp(-((x - 1.3)**2 + y * y) / width)

    inside = (1 + math.erf(0.2 / math.sqrt(width))) / 2 * math.erf(0.7 / math.sqrt(width))
    formula = "0.02/(0.02+0.02*t)*exp(-((x-0.5-t)^2+y^2)/(0.02+0.02*t))"
    return Problem("Puff that leaves a channel", 0.025,
                   f"-dim 2 -final_time 0.8 -domain_shape box -domain_min 0,-0.7 -domain_max 1.5,0.7 -velocity_x 1 "
                   f"-domain_c_flux 0.01*((x-0.5-t)*nx+y*ny)/(0.02+0.02*t)*{formula} -domain_xmin_c_value {formula} "
                   f"-species_c_diffusivity 0.005 -species_c_initial {formula}",
                   {TOTAL: 0.02 * math.pi * inside}).with_probes(c, (1.3, 0), (1.15, 0.1), (1.45, -0.1))


def long_steps() -> Problem:
    left = math.exp(-0.2 * math.pi**2)
    return Problem("Few steps of BDF2", 0.015,
                   "-dim 2 -final_time 1 -steps 12 -bdf 2 -domain_shape box -domain_min 0,0 -domain_max 1,1 "
                   "-domain_c_value 0 -species_c_diffusivity 0.1 -species_c_initial sin(pi*x)*sin(pi*y)",
                   {TOTAL: 4 / math.pi**2 * left, flux("domain"): 0.8 * left, flux("domain", "ymax"): 0.2 * left}
                   ).with_probes(lambda x, y: math.sin(math.pi * x) * math.sin(math.pi * y) * left, (0.3, 0.6))


def carried_cell() -> Problem:
    """The cell gives off a flux that is set, and binds in proportion to what is at its wall."""
    a, r = 0.15, "hypot(x+0.2-0.8*t,y+0.1-0.4*t)"
    total = quad(lambda s: 2 * math.pi * s * math.log(1 / max(s, math.hypot(0.2, 0.1))), 0, 1, points=[0.05**0.5])[0]
    total -= math.pi * a * a * (math.log(1 / a) + 0.5)
    return Problem("Carried cell, flux, binding", 0.035,
                   f"-dim 2 -final_time 0.5 -velocity_x 0.8 -velocity_y 0.4 -domain_shape circle -domain_radius 1 "
                   f"-domain_c_value -log({r}) -body_b_shape circle -body_b_radius {a} -body_b_center -0.2,-0.1 "
                   f"-body_b_c_flux -0.1/{a} -body_b_surface_s_initial 0 -body_b_surface_s_source c "
                   f"-species_c_diffusivity 0.1 -species_c_initial -log({r})",
                   {TOTAL: total, flux("domain"): 0.2 * math.pi,
                    "boundaries.b.surface.s.integral": math.pi * a * math.log(1 / a)}
                   ).with_probes(lambda x, y: -math.log(math.hypot(x - 0.2, y - 0.1)), (0.2, 0.35), (-0.3, -0.2))


def sealed_ball() -> Problem:
    size = math.sqrt(1 + 2 * 0.5)
    return Problem("Sealed ball that grows, 3D", 0.18,
                   "-dim 3 -order 3 -final_time 0.5 -steps 12 -domain_shape sphere -domain_radius 1 "
                   "-domain_velocity_x x/(1+2*t) -domain_velocity_y y/(1+2*t) -domain_velocity_z z/(1+2*t) "
                   "-species_c_diffusivity 1 -species_c_initial exp(-(x^2+y^2+z^2)/2)",
                   {TOTAL: quad(lambda r: 4 * math.pi * r * r * math.exp(-r * r / 2), 0, 1)[0]}
                   ).with_probes(lambda *x: math.exp(-(math.hypot(*x) / size)**2 / 2) / size**3,
                                 (0.1, 0.2, 0), (0.9, -0.6, 0.5))


def swinging_disk() -> Problem:
    shift = math.sin(0.4 * math.pi) / math.pi
    return Problem("Swinging disk", 0.025, f"-options_file {ROOT}/options/travelling_circle.yaml -steps 40",
                   {TOTAL: math.pi / 8 - 1 / (2 * math.pi)}
                   ).with_probes(lambda x, y: math.cos(math.pi * math.hypot(x - shift, y))**2, (0.3, 0.1), (0.6, -0.2))


def sudden_wall() -> Problem:
    modes = [(n * math.pi, math.exp(-0.05 * (n * math.pi)**2)) for n in range(1, 40, 2)]
    return Problem("Wall that is cooled at once", 0.02,
                   "-dim 2 -final_time 0.5 -domain_shape box -domain_min 0,0 -domain_max 1,1 -domain_xmin_c_value 0 "
                   "-domain_xmax_c_value 0 -species_c_diffusivity 0.1 -species_c_initial 1",
                   {TOTAL: sum(8 / k**2 * left for k, left in modes),
                    flux("domain", "xmin"): sum(0.4 * left for _, left in modes)}
                   ).with_probes(lambda x, y: sum(4 / k * math.sin(k * x) * left for k, left in modes),
                                 (0.5, 0.5), (0.1, 0.8))


PROBLEMS = [cooling_disk, small_sink, robin_sphere, corner, square_in_square, cylinders, fisher_wave, plume,
            long_steps, carried_cell, sealed_ball, swinging_disk, sudden_wall]


def solve(problem: Problem, *words: object) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in problem.files.items():
            Path(scratch, name).write_text(text)
        line = [BUILD / "flotsam", *problem.options.split(), "-spacing", problem.spacing, "-output_dir", "out", *words]
        done = subprocess.run([str(word) for word in line], capture_output=True, text=True, cwd=scratch,
                              env={**SETTINGS, **os.environ})
        if done.returncode:
            raise RuntimeError(f"{line} failed:\n{done.stderr}")
        return json.loads(Path(scratch, "out/summary.json").read_text())


def look_up(summary: Any, key: str) -> float:
    return float(reduce(lambda part, name: part[name], key.split("."), summary))


def errors(problem: Problem, summary: Any) -> dict[str, float]:
    return {key: abs(look_up(summary, key) - answer) for key, answer in problem.answers.items()}


def estimates() -> None:
    """The true error over the estimate, for each total, flux and probe whose answer is known."""
    rows, every = [], []
    for problem in (make() for make in PROBLEMS):
        summary = solve(problem, "-estimate_error")
        ratios = [error / look_up(summary["estimates"], key) for key, error in errors(problem, summary).items()
                  if error > EXACT * abs(problem.answers[key])]
        seconds = summary["seconds"]
        every += ratios
        rows.append([problem.name, len(ratios), min(ratios), max(ratios),
                     seconds["estimate"] / (seconds["setup"] + seconds["steps"] + seconds["output"])])
    table(["Problem", "Results", "Least error / estimate", "Greatest", "Time added"], rows)
    print(f"Of {len(every)} results, {sum(ratio > 2 for ratio in every)} are over 2, "
          f"and {sum(ratio < 0.1 for ratio in every)} under 0.1\n")


def accuracy() -> None:
    """From 1.5 times the spacing above. The error is the largest, each over its own answer."""
    rows = []
    for problem in (make() for make in PROBLEMS):
        summary = solve(problem, "-spacing", 1.5 * problem.spacing, "-accuracy", 3e-3)
        worst = max(error / abs(problem.answers[key]) for key, error in errors(problem, summary).items())
        rows.append([problem.name, summary["accuracy"]["rounds"], summary["nodes"], summary["steps"],
                     "yes" if summary["accuracy"]["reached"] else "no", worst])
    table(["Problem", "Runs", "Nodes", "Steps", "Reached 3e-3", "True error"], rows)


if __name__ == "__main__":
    main(__doc__, estimates, accuracy)
