/* The same problem run again at another resolution. */
#include "run/accuracy/companion.h"
#include "base/failure.h"

/* Of several ranks, only a failure of ours is sure to have reached them all. */
static bool IsShared(MPI_Comm comm, PetscErrorCode code)
{
  int ranks = 0;

  (void)MPI_Comm_size(comm, &ranks);
  return (code && ranks == 1) || code == PETSC_ERR_USER || code == PETSC_ERR_USER_INPUT;
}

static PetscErrorCode CompanionGiveUp(Companion *companion, CompanionEnd end, const char *reason)
{
  companion->end = end;
  return PetscStrncpy(companion->reason, reason, sizeof(companion->reason));
}

static PetscErrorCode CompanionSolve(const Study *study, const Problem *variant, Solver solver, Companion *companion)
{
  const Report *report = SolverReport(solver);
  PetscReal nodes, bytes;
  bool stop;

  SolverEstimate(solver, &nodes, &bytes);
  if (bytes + study->memory_used > study->memory)
    return CompanionGiveUp(companion, COMPANION_TOO_LARGE, "it does not fit in memory beside the run; use more hosts");
  PetscCall(SolverSetUp(solver, NULL));
  while (report->step < report->steps) {
    PetscCall(study->should_stop(study->context, &stop));
    if (stop) return CompanionGiveUp(companion, COMPANION_STOPPED, "it was stopped; -restart begins it again");
    PetscCall(SolverStep(solver));
  }
  return ResultsCreate(variant, solver, &companion->results);
}

PetscErrorCode CompanionRun(const Study *study, const Resolution *resolution, const Samples *samples,
                            Companion *companion)
{
  Solver solver = NULL;
  Problem variant;

  *companion = (Companion){.spacing = resolution->spacing, .steps = resolution->steps};
  PetscCall(PetscInfo(NULL, "a companion run begins, at spacing %g with %" PetscInt_FMT " steps\n", companion->spacing,
                      companion->steps));
  PetscCall(VariantCreate(study->problem, resolution, &variant));
  PetscErrorCode code = SolverCreate(study->comm, &variant, &solver);
  if (!code) code = CompanionSolve(study, &variant, solver, companion);
  if (!code && samples && companion->end == COMPANION_FINISHED)
    code = SamplesCompare(samples, solver, &companion->gaps);
  if (IsShared(study->comm, code)) code = CompanionGiveUp(companion, COMPANION_FAILED, FailureMessage());
  PetscCall(SolverDestroy(&solver));
  PetscCall(VariantDestroy(&variant));
  return code;
}

PetscErrorCode CompanionDestroy(Companion *companion)
{
  PetscCall(PetscFree(companion->gaps));
  return ResultsDestroy(&companion->results);
}

PetscErrorCode CompanionCost(const Study *study, const Resolution *resolution, PetscReal *nodes, PetscReal *bytes)
{
  Solver solver = NULL;
  Problem variant;

  *nodes = INFINITY;
  *bytes = INFINITY;
  PetscCall(VariantCreate(study->problem, resolution, &variant));
  const PetscErrorCode code = SolverCreate(study->comm, &variant, &solver);
  if (!code) SolverEstimate(solver, nodes, bytes);
  PetscCall(SolverDestroy(&solver));
  PetscCall(VariantDestroy(&variant));
  return IsShared(study->comm, code) ? PETSC_SUCCESS : code;
}
