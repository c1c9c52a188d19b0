"""What was written for release 1.0, or by it, still works."""
import re
import shutil

import h5py
import numpy as np
import pytest

from conftest import BUILD, ROOT, Result, command_line, execute
from folders import arrays, assert_same_frame, assert_sound, listed_frames
from manufactured import HELD_INLET, RANGE
from test_plot import plot

RELEASE = ROOT / "tests/data/release_1.0"
CLIENT = BUILD / "client_release_1_0"
CASES = ["carousel.yaml", "basin.yaml", "pipe.opts", "inlet.yaml"]
SAME = {"rel": 1e-8, "abs": 1e-9, "nan_ok": True}

# These tell of a launch and its cost. Their names must stay, and their values may not.
OF_THE_LAUNCH = {"version", "ranks", "seconds", "peak_memory_bytes", "warnings", "iterations", "iterations_per_step",
                 "rows_reused"}

WARNS = {"inlet.yaml": (*HELD_INLET, RANGE)}
WARNS_AT_RESTART = {"inlet.yaml": ("inflow_first_order", "before its checkpoint, fluid entered",
                                   "before its checkpoint, the run was found to be under-resolved")}


def stored(kind, case):
    return Result("", "", RELEASE / kind / case.split(".")[0])


def copy_stopped(case, tmp_path):
    return shutil.copytree(stored("stopped", case).folder, tmp_path / "stopped")


def assert_holds(new, old, path="", compared=True):
    """Every name of the old is in the new, which may have more, with the same value."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert name in new, f"{path}/{name}"
            assert_holds(new[name], value, f"{path}/{name}", compared and name not in OF_THE_LAUNCH)
    elif compared:
        assert new == pytest.approx(old, **SAME), path


def assert_same_as_release(result, old):
    assert_holds(result.summary, old.summary)
    assert_holds(result.history, old.history)
    assert list(result.history)[:len(old.history)] == list(old.history), "new columns come last"


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_the_same_names_and_numbers(run, case):
    assert_same_as_release(run(RELEASE / "cases" / case, expect=WARNS.get(case, ())), stored("finished", case))


@pytest.mark.parametrize("case", CASES)
def test_a_checkpoint_opens_whole_and_goes_on(run, tmp_path, case):
    folder, old = copy_stopped(case, tmp_path), stored("stopped", case)
    restart = [RELEASE / "cases" / case, "-restart", folder]
    told = {"expect": WARNS_AT_RESTART[case], "allow": "forced_limiter"} if case in WARNS else {}
    assert_same_as_release(run(*restart, "-final_time", old.summary["time"], **told), old)
    # One step on, the checkpoint has today's format.
    run(*restart, "-final_time", old.summary["time"] + old.summary["dt"], ranks=3, **told)
    assert_same_as_release(run(*restart, **told), stored("finished", case))


def test_an_output_folder_is_drawn_and_continued(run, tmp_path):
    folder = copy_stopped("carousel", tmp_path)
    frames = {path.name: path.read_bytes() for path in folder.glob("step_*.h5")}
    plot(folder, "--width", 200)
    assert (folder / "plot.png").stat().st_size > 0
    result = run(None, "-restart", folder, "-final_time", 0.12, ranks=2)
    assert_same_as_release(result, stored("finished", "carousel"))
    assert_sound(folder)
    assert frames == {name: (folder / name).read_bytes() for name in frames}
    for series in "bulk.xmf", "boundary.xmf", "grid.xmf":
        assert listed_frames(folder / series) == [*sorted(frames), "step_000012.h5"]


def test_a_checkpoint_and_its_record_alone_give_the_fields_of_an_unbroken_run(run, tmp_path):
    old = stored("stopped", "carousel").folder
    (tmp_path / "kept").mkdir()
    for name in "case.yaml", "checkpoint.h5":
        shutil.copy(old / name, tmp_path / "kept")
    resumed = run(None, "-restart", "kept", "-final_time", 0.06)
    assert resumed.history["step"][0] == 4
    assert_same_frame(resumed.frames[-1], run(old / "case.yaml", "-final_time", 0.06).frames[-1], tolerance=1e-6)


def test_a_record_repeats_its_frames(run):
    old = stored("stopped", "carousel")
    new = run(old.folder / "case.yaml")
    assert [path.name for path in new.frames] == [path.name for path in old.frames]
    for new_frame, old_frame in zip(new.frames, old.frames):
        assert_holds(arrays(new_frame), arrays(old_frame))
        with h5py.File(new_frame) as new_file, h5py.File(old_frame) as old_file:
            assert new_file.attrs.keys() >= old_file.attrs.keys()


def test_every_option_and_choice_is_still_offered():
    text, _ = execute([str(CLIENT)])
    offered = dict(re.findall(r"^  (-\S+) (\S+)", text.split("PETSc's options follow")[0], re.MULTILINE))
    for name, form in map(str.split, (RELEASE / "options.txt").read_text().splitlines()):
        assert set(offered[name].split("|")) >= set(form.split("|")), name


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_program_built_on_the_old_header_runs(tmp_path, ranks):
    printed, _ = execute(command_line(RELEASE / "cases/carousel.yaml", ranks=ranks, program=CLIENT), cwd=tmp_path)
    new, old = (np.array(text.split()).reshape(-1, 2) for text in (printed, (RELEASE / "client.txt").read_text()))
    assert list(new[:, 0]) == list(old[:, 0])
    assert new[:, 1].astype(float) == pytest.approx(old[:, 1].astype(float), **SAME)


def test_that_program_makes_every_call_of_the_old_header():
    header, program = (set(re.findall(r"\b(Flotsam\w+)\(", path.read_text()))
                       for path in (RELEASE / "flotsam.h", ROOT / "tests/clients/release_1_0.c"))
    assert program == header
    assert "[libflotsam.so.1]" in execute(["readelf", "-d", str(CLIENT)])[0]
