"""bodies.csv, the conditions that the set-up prints, and the warning of a flow through a fixed body."""
import csv
import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from conftest import ROOT, Result, Run

STILL = "-final_time 0.1 -steps 2 -species_c_diffusivity 0.1 -species_c_initial 1+x -domain_shape box"
SQUARE = f"{STILL} -dim 2 -spacing 0.05 -domain_min 0,0 -domain_max 2,1".split()
POST = [*SQUARE, *"-body_post_shape circle -body_post_radius 0.2 -body_post_center 0.7,0.5".split(),
        "-body_post_motion", "fixed", "-check"]
THROUGH = "goes through the fixed body"


def rows(result: Result) -> list[dict[str, str]]:
    with open(result.folder / "bodies.csv", newline="") as file:
        return list(csv.DictReader(file))


def numbers(result: Result, *names: str) -> np.ndarray:
    return np.array([[float(row[name]) for name in names] for row in rows(result)])


def frame_times(result: Result) -> list[float]:
    return [result.frame(k).attrs["time"] for k in range(len(result.frames))]


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_row_of_a_table_has_its_own_results(run: Run, tmp_path: Path, ranks: int) -> None:
    (tmp_path / "dots.csv").write_text("x,y,radius\n0.4,0.5,0.2\n1,0.4,0.15\n")
    options = ("-body_dots_shape circle -body_dots_table dots.csv -body_dots_c_flux 0.1 -velocity_x 0.5 "
               "-body_dots_surface_s_initial 3 -body_007_shape box -body_007_min 1.4,0.3 -body_007_max 1.7,0.7")
    result = run(None, *SQUARE, *options.split(), ranks=ranks)
    table = rows(result)
    assert list(table[0]) == "time body row x y z volume area c_flux surface_s_integral".split()
    assert [(row["body"], row["row"]) for row in table] == [("007", "0"), ("dots", "0"), ("dots", "1")] * 3
    assert list(numbers(result, "time")[::3, 0]) == frame_times(result)
    assert ',"007",' in (result.folder / "bodies.csv").read_text()
    round_ones = [[x, y, 0, math.pi * r * r, 2 * math.pi * r] for x, y, r in [(0.45, 0.5, 0.2), (1.05, 0.4, 0.15)]]
    expected = np.array([[1.6, 0.5, 0, 0.12, 1.4], *round_ones])
    assert numbers(result, "x", "y", "z", "volume", "area")[-3:] == pytest.approx(expected, abs=1e-9)
    fluxes, totals = ([float(row[name]) for row in table[-2:]] for name in ("c_flux", "surface_s_integral"))
    assert fluxes == pytest.approx(0.1 * expected[1:, 4]) and totals == pytest.approx(3 * expected[1:, 4])
    assert table[-3]["surface_s_integral"] == ""
    dots = result.summary["boundaries"]["dots"]
    assert (sum(fluxes), sum(totals)) == pytest.approx((dots["flux"]["c"], dots["surface"]["s"]["integral"]), rel=1e-12)


def test_volume_and_centroid_are_those_of_the_model_and_not_of_its_facets(run: Run) -> None:
    """The egg r = 0.3 (1 + e cos(theta)) has its centroid off its center. Its facets would lose 3% of the volume."""
    e = 0.2
    egg = [word for a in "xyz" for word in (f"-body_egg_{a}", f"0.3*(1+{e}*sx)*s{a}")]
    result = run(None, *STILL.split(), *"-dim 3 -spacing 0.1 -order 2 -steps 1 -bdf 1".split(),
                 "-domain_min", "-0.6,-0.6,-0.6", "-domain_max", "0.6,0.6,0.6", "-body_egg_shape", "parametric", *egg)
    x, y, z, volume = numbers(result, "x", "y", "z", "volume")[0]
    assert volume == pytest.approx(4 / 3 * math.pi * 0.3**3 * (1 + e * e), rel=1e-5)
    assert [x, y, z] == pytest.approx([0.3 * e * (1 + 0.6 * e * e) / (1 + e * e), 0, 0], abs=1e-5)


def test_a_restart_goes_on_with_the_table(run: Run) -> None:
    first = run("carousel", "-final_time", 0.02)
    path = first.folder / "bodies.csv"
    last = path.read_text().splitlines()[-1]
    with open(path, "a") as file:  # as a kill leaves it: a later frame, and half a row
        file.write(last.replace("0.02,", "0.03,", 1) + "\n0.04,cell,0,0.3")
    resumed = run(None, "-restart", first.folder, "-final_time", 0.04, ranks=2)
    unbroken = run("carousel", "-final_time", 0.04)
    names = [name for name in rows(unbroken)[0] if name != "body"]
    assert numbers(resumed, *names) == pytest.approx(numbers(unbroken, *names), abs=1e-9)
    assert list(numbers(resumed, "time")[:, 0]) == frame_times(resumed)


def test_overwrite_replaces_the_table(run: Run) -> None:
    folder = run("carousel", "-final_time", 0.03).folder
    assert len(rows(run("carousel", "-final_time", 0.01, "-output_dir", folder, "-overwrite"))) == 2
    run(None, *SQUARE, "-output_dir", folder, "-overwrite")
    assert not (folder / "bodies.csv").exists()


def test_a_folder_of_release_1_0_gets_the_table_from_its_checkpoint_on(run: Run, tmp_path: Path) -> None:
    shutil.copytree(ROOT / "tests/data/release_1.0/stopped/carousel", tmp_path / "old")
    result = run(None, "-restart", "old", "-final_time", 0.06)
    assert list(numbers(result, "time")[:, 0]) == frame_times(result)[1:]


def conditions(result: Result) -> list[str]:
    return [line.removeprefix("  condition ") for line in result.stdout.splitlines() if line.startswith("  condition")]


def test_the_set_up_prints_the_conditions(run: Run) -> None:
    options = ("-species_d_diffusivity 1 -domain_xmin_c_value 1 -domain_xmax_c_total_flux 2*c -body_post_motion none "
               "-body_post_velocity_x 1 -domain_d_alpha 1 -domain_d_beta 2")
    assert conditions(run(None, *POST, *options.split())) == [
        "on domain for c: value 1 on xmin; total_flux 2*c on xmax; no diffusive flux on ymin, ymax",
        "on domain for d: Robin (alpha 1, beta 2, g 0)",
        "on post for c, d: sealed"]


def test_many_species_and_bodies_take_few_lines(run: Run) -> None:
    species = [f"-species_s{k}_diffusivity 1" for k in range(30)]
    bodies = [f"-body_b{k}_shape circle -body_b{k}_radius 0.02 -body_b{k}_center {0.05 + k / 21},0.5"
              for k in range(40)]
    alike = run(None, *SQUARE, "-check", *" ".join(species + bodies).split())
    assert len(conditions(alike)) == 1 and "35 more for c, s0" in conditions(alike)[0]
    values = [f"-body_b{k}_c_value {k}" for k in range(40)]
    different = run(None, *SQUARE, "-check", *" ".join(bodies + values).split())
    assert conditions(different)[-1] == "and 25 more" and len(different.stdout.splitlines()) < 45


@pytest.mark.parametrize("options, ranks", [
    ("-velocity_x 1-(2*y-1)^2", 1), ("-velocity_x 1 -spacing 0.004", 2), ("-velocity_x t>0.09", 3),
    ("-velocity_y abs(t-0.03)<0.001", 1), ("-velocity_x 1 -body_post_c_value 0", 1),
    ("-velocity_x x-0.7 -velocity_y y-0.5", 1)])
def test_a_flow_through_a_fixed_body_warns(run: Run, options: str, ranks: int) -> None:
    (warning,) = run(None, *POST, *options.split(), ranks=ranks, expect=THROUGH).warnings
    assert "-body_post_motion flow" in warning and "-body_post_S_total_flux" in warning


def test_a_run_keeps_the_warning(run: Run) -> None:
    assert THROUGH in run(None, *POST, "-check", 0, "-velocity_x", 0.1, expect=THROUGH).summary["warnings"][0]


@pytest.mark.parametrize("options", [
    "-velocity_x 1 -body_post_motion flow", "-velocity_x 1 -body_post_c_total_flux 0",
    "-velocity_x 0.5-y -velocity_y x-0.7",
    "-velocity_x x-0.7 -velocity_y y-0.5 -body_post_c_value 1",
    "-velocity_x 1 -body_post_shape box -body_post_radius none -body_post_center none -body_post_min -1,-1 "
    "-body_post_max 3,0.2"])
def test_a_flow_that_is_meant_does_not_warn(run: Run, options: str) -> None:
    assert not run(None, *POST, *options.split()).stderr


def test_stokes_flow_round_a_sphere_does_not_warn(run: Run) -> None:
    assert not run("stokes_sphere", "-check").stderr


@pytest.mark.parametrize("radius", [0.2, 0])
def test_noisy_data_warns_only_if_it_ignores_the_body(run: Run, tmp_path: Path, radius: float) -> None:
    """A stream that starts from rest, and sticks to a cylinder of this radius."""
    x, y = np.meshgrid(np.linspace(-0.1, 2.1, 89), np.linspace(-0.1, 1.1, 49))
    r = np.maximum(np.hypot(x - 0.7, y - 0.5), radius + 1e-9)
    stream = (y - 0.5) * (1 - radius / r)**2
    flow = np.stack([np.gradient(stream, 0.025, axis=0), -np.gradient(stream, 0.025, axis=1)], axis=-1)
    noise = np.random.default_rng(1).normal(0, 0.02, (2, *flow.shape))
    with h5py.File(tmp_path / "flow.h5", "w") as file:
        file["x"], file["y"], file["time"] = x[0], y[:, 0], [0, 0.1]
        file["velocity"] = np.stack([0 * flow, flow]) + noise
    result = run(None, *POST, "-velocity_file", "flow.h5", allow=THROUGH)
    assert len(result.warnings) == (radius == 0)


def test_a_species_named_total_keeps_its_flux_on_a_face(run: Run) -> None:
    """In release 1.0 -domain_xmin_total_flux is that, and no total flux of a species xmin."""
    faces = run(None, *SQUARE, "-species_total_diffusivity", 1, "-domain_xmin_total_flux", -2,
                "-domain_xmax_total_total_flux", 0.5).summary["boundaries"]["domain"]["faces"]
    assert [faces[face]["flux"]["total"] for face in ("xmin", "xmax", "ymin")] == pytest.approx([-2, 0.5, 0], abs=1e-6)
