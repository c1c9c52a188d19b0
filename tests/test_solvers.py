"""PETSc's preconditioners change the cost of a solve, and not its answer."""
import pytest

from folders import assert_same_frame


@pytest.mark.parametrize("kind, ranks", [("lu", 1), ("ilu", 1), ("jacobi", 2), ("sor", 1), ("bjacobi", 2), ("asm", 3),
                                         ("gamg", 2), ("none", 1)])
@pytest.mark.parametrize("linear", [False, True])
def test_any_preconditioner_gives_the_same_answer(run, kind, ranks, linear):
    """The cloud changes in each solve, so the preconditioner is made again for a matrix of another size."""
    case = ("disk", "-spacing", 0.07, "-steps", 3, "-ksp_rtol", 1e-13) if linear else ("carousel",)
    default = run(*case, "-final_time", 0.03)
    chosen = run(*case, "-final_time", 0.03, "-pc_type", kind, "-ksp_view", ranks=ranks)
    assert f"type: {kind}\n" in chosen.stdout
    assert_same_frame(default.frames[-1], chosen.frames[-1])


def test_a_preconditioner_that_cannot_work_is_refused_before_any_output(run):
    result = run("carousel", "-pc_type", "ilu", ranks=2, status=2)
    assert "PETSc refuses" in result.stderr and not result.folder.exists()


def test_every_solve_on_a_moving_cloud_is_viewed_and_monitored_once(run):
    stdout = run("disk", "-spacing", 0.07, "-final_time", 0.03, "-steps", 3, "-bdf", 1, "-ksp_view", "-ksp_monitor",
                 "-ksp_converged_reason").stdout
    assert [stdout.count(words) for words in ("KSP Object", "  0 KSP Residual", "converged due to")] == [3, 3, 3]
