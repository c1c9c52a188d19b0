"""-estimate_error and -accuracy, against known answers. benchmarks/estimates.py has more problems."""
import math
import signal
import subprocess
from functools import reduce
from pathlib import Path
from typing import Any

import pytest

from conftest import SANITIZED, Result, Run, command_line, execute
from folders import assert_same_results, assert_sound, listed_frames

MODE = ("-dim 2 -spacing 0.04 -final_time 1 -domain_shape box -domain_min 0,0 -domain_max 1,1 -domain_c_value 0 "
        "-species_c_diffusivity 0.1 -species_c_initial sin(pi*x)*sin(pi*y) -probe_mid 0.5,0.5 -bdf 2").split()
LEFT = math.exp(-0.2 * math.pi**2)
MODE_ANSWERS = {"species.c.integral": 4 / math.pi**2 * LEFT, "boundaries.domain.flux.c": 0.8 * LEFT,
                "boundaries.domain.faces.ymax.flux.c": 0.2 * LEFT, "probes.mid.c": LEFT}

# Harmonic, and constant on the ellipses whose foci are at x = -0.24 and 0.24.
ELLIPTIC = "acosh(max(1,(hypot(x-0.24,y)+hypot(x+0.24,y))/0.48))"
TIPS = (f"-dim 2 -spacing 0.05 -final_time 1 -steps 10 -domain_shape circle -domain_radius 1 "
        f"-domain_c_value {ELLIPTIC} -body_b_shape ellipse -body_b_radius 0.26,0.1 -body_b_c_value {ELLIPTIC} "
        f"-species_c_diffusivity 1 -species_c_initial {ELLIPTIC}").split()
TIPS_ANSWERS = {"boundaries.b.flux.c": 2 * math.pi}

BINDING = ("-dim 2 -spacing 0.07 -final_time 1 -dt 0.1 -bdf 1 -domain_shape circle -domain_radius 1 -velocity_x -y*0.2 "
           "-velocity_y x*0.2 -species_c_diffusivity 0.1 -species_c_initial 1 -species_c_source -c^2 "
           "-body_b_shape circle -body_b_radius 0.3 -body_b_center 0.3,0 -body_b_surface_s_initial 0 "
           "-body_b_surface_s_source c").split()
BINDING_ANSWERS = {"species.c.integral": 0.91 * math.pi / 2,
                   "boundaries.b.surface.s.integral": 0.6 * math.pi * math.log(2)}


def look_up(summary: Any, key: str) -> Any:
    return reduce(lambda part, name: part[name], key.split("."), summary)


def leaves(tree: Any, path: str = "") -> dict[str, Any]:
    if not isinstance(tree, dict):
        return {path[1:]: tree}
    return {key: leaf for name, part in tree.items() for key, leaf in leaves(part, f"{path}.{name}").items()}


@pytest.mark.parametrize("options, answers", [
    ([*MODE, "-steps", 12], MODE_ANSWERS), ([*MODE, "-steps", 1, "-bdf", 1], MODE_ANSWERS),
    ([*MODE, "-steps", 100, "-bdf", 3, "-order", 2],
     {key: MODE_ANSWERS[key] for key in ("species.c.integral", "probes.mid.c")}),
    (BINDING, BINDING_ANSWERS)], ids=["time", "one step", "space", "moving and reacting"])
def test_the_true_error_is_near_the_estimate(run: Run, options: list[object], answers: dict[str, float]) -> None:
    summary = run(None, *options, "-estimate_error", allow="the time step is too long").summary
    for key, answer in answers.items():
        assert 0.1 < abs(look_up(summary, key) - answer) / look_up(summary["estimates"], key) < 2, key


def test_the_companions_leave_no_trace(run: Run) -> None:
    options = ["-final_time", 0.04, "-probe_inside", "0.35,0", "-ksp_converged_reason"]
    plain, estimated = run("carousel", *options), run("carousel", *options, "-estimate_error", "-malloc_dump")
    assert_same_results(plain, estimated)
    assert {path.name for path in plain.folder.iterdir()} == {path.name for path in estimated.folder.iterdir()}
    assert plain.stdout.count("converged due to") == estimated.stdout.count("converged due to") > 0
    assert " bytes " not in estimated.stdout
    assert "estimates" not in plain.summary and plain.summary["fallbacks"] == estimated.summary["fallbacks"]
    results = {key: value for key, value in leaves(plain.summary).items()
               if key.startswith("probes.") or ".flux." in key or key.endswith(".integral")}
    estimates = leaves(estimated.summary["estimates"])
    assert estimates.keys() == results.keys()
    for key, value in results.items():
        assert (estimates[key] is None) == (value is None) and key in estimated.stdout


def test_estimates_depend_neither_on_ranks_nor_on_restarts(run: Run) -> None:
    whole = leaves(run("carousel", "-final_time", 0.06, "-estimate_error").summary["estimates"])
    folder = run("carousel", "-final_time", 0.03).folder
    for options in "-final_time 0.06 -estimate_error", "":
        resumed = run(None, "-restart", folder, *options.split(), ranks=3)
        assert leaves(resumed.summary["estimates"]) == pytest.approx(whole, abs=1e-9)


@pytest.mark.parametrize("spacing, ranks", [(0.14, 1), (0.17, 2)])
def test_a_run_with_no_room_for_a_coarser_one(run: Run, spacing: float, ranks: int) -> None:
    result = run(None, *MODE, "-spacing", spacing, "-estimate_error", ranks=ranks, allow="errors are not known")
    assert result.summary["status"] == "finished"
    assert ("estimates" in result.summary) == (spacing == 0.14) == (not result.warnings)


def test_companions_that_are_stopped_begin_again_at_a_restart(run: Run) -> None:
    options = [*MODE, "-steps", 1, "-estimate_error", "-max_wall_time", 0.001]
    first = run(None, *options, ranks=2, expect="it was stopped")
    assert first.summary["status"] == "stopped" and "estimates" not in first.summary
    again = run(None, *options, "-restart", first.folder, expect="it was stopped")
    assert again.summary["status"] == "finished", "or a chain of jobs would never end"
    assert "estimates" in run(None, "-restart", first.folder).summary


def assert_reached(result: Result, tolerance: float, answers: dict[str, float]) -> None:
    summary = result.summary
    assert summary["accuracy"]["reached"] and summary["accuracy"]["rounds"] > 1
    for key, answer in answers.items():
        assert look_up(summary["estimates"], key) <= tolerance * abs(look_up(summary, key))
        assert look_up(summary, key) == pytest.approx(answer, rel=tolerance)


def test_accuracy_refines_only_the_steps_if_they_are_to_blame(run: Run) -> None:
    result = run(None, *MODE, "-dt", 0.2, "-accuracy", 5e-3, ranks=2)
    assert_reached(result, 5e-3, MODE_ANSWERS)
    steps = result.summary["steps"]
    assert f"with -spacing 0.04 -steps {steps}\n" in result.stdout
    assert list(result.history["step"]) == [*range(steps + 1)]
    assert listed_frames(result.folder / "bulk.xmf") == [path.name for path in result.frames]
    assert_sound(result.folder)


def test_accuracy_refines_at_tips_and_its_record_repeats_the_run(run: Run) -> None:
    result = run(None, *TIPS, "-accuracy", 2e-3, "-malloc_dump")
    assert_reached(result, 2e-3, TIPS_ANSWERS)
    record = (result.folder / "case.yaml").read_text()
    assert "body_b_spacing" in record and "domain_spacing" not in record and "accuracy" not in record
    assert " bytes " not in result.stdout
    repeated = run(result.folder / "case.yaml")
    assert_same_results(result, repeated)
    assert repeated.summary["estimates"] == result.summary["estimates"]
    assert (repeated.folder / "bodies.csv").read_text() == (result.folder / "bodies.csv").read_text()


def test_accuracy_refines_at_corners_but_not_for_the_faces_that_end_there(run: Run) -> None:
    """The flux between squares whose sides are as 1 to 2 is known from a conformal map."""
    options = ("-dim 2 -spacing 0.06 -final_time 1 -steps 12 -domain_shape box -domain_min -1,-1 -domain_max 1,1 "
               "-domain_c_value 1 -body_b_shape box -body_b_min -0.5,-0.5 -body_b_max 0.5,0.5 -body_b_c_value 0 "
               "-species_c_diffusivity 1 -species_c_initial 2*max(abs(x),abs(y))-1 -accuracy 0.015")
    result = run(None, *options.split(), ranks=2, expect="faces that end in a corner")
    assert "-body_b_spacing" in result.stdout and "-domain_spacing" not in result.stdout
    assert look_up(result.summary, "estimates.boundaries.b.flux.c") < 0.015 * 10.234
    assert look_up(result.summary, "boundaries.b.flux.c") == pytest.approx(10.234, rel=0.015)


def test_accuracy_starts_from_a_run_too_coarse_to_judge(run: Run) -> None:
    assert_reached(run(None, *MODE, "-spacing", 0.17, "-accuracy", 0.02), 0.02, MODE_ANSWERS)


def test_accuracy_goes_on_after_a_signal(run: Run, tmp_path: Path) -> None:
    """With the first command again, as a job script gives it."""
    options = [*MODE, "-bdf", 1, "-steps", 100, "-accuracy", 5e-3]
    line = command_line(None, *options, "-output_dir", tmp_path / "out", "-spacing", 0.17)
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout and any("A finer run replaces it" in text for text in process.stdout)
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=300)
    assert Result("", "", tmp_path / "out").summary["status"] == "stopped"
    assert_reached(run(None, *options, "-spacing", 0.17, "-restart", "out"), 5e-3, MODE_ANSWERS)


def test_accuracy_out_of_reach_warns_and_keeps_the_last_run(run: Run) -> None:
    result = run(None, *MODE, "-spacing", 0.08, "-steps", 4, "-accuracy", 1e-13, expect="1e-13 was not reached")
    assert result.summary["status"] == "finished" and not result.summary["accuracy"]["reached"]
    assert result.summary["estimates"] == run(result.folder / "case.yaml").summary["estimates"]


@pytest.mark.skipif(SANITIZED, reason="AddressSanitizer reserves terabytes")
def test_accuracy_respects_a_limit_on_memory(tmp_path: Path) -> None:
    line = command_line(None, *MODE, "-spacing", 0.0025, "-order", 2, "-bdf", 1, "-steps", 2, "-final_time", 1e-4,
                        "-species_c_initial", "sin(100*pi*x)*sin(100*pi*y)", "-accuracy", 1e-6, "-output", 0)
    _, stderr = execute(["prlimit", "--data=540000000", *line], cwd=tmp_path)
    assert "was not reached in 1 run" in stderr and "memory" in stderr


@pytest.mark.parametrize("options, words", [("-accuracy 0", "-accuracy: must be positive"),
                                            ("-accuracy 5", "-accuracy: 5 is out of range"),
                                            ("-accuracy 0.1 -body_cell_motion caller", "-accuracy: cannot repeat")])
def test_refusals(run: Run, options: str, words: str) -> None:
    assert words in run("carousel", *options.split(), status=2).stderr
