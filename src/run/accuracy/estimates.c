/* An error bar on each result Q. If its error goes as the spacing and the step to the power p, then a companion that is
   r times coarser gives

     error = |Q(companion) - Q| / (r^p - 1).

   On scattered nodes an error is partly chance, so p cannot be observed from a few runs, and a low one is assumed. By
   the same chance a companion may agree with the run. A second one, far coarser and so cheap, guards against that.
   benchmarks/estimates.py measures how well the powers below serve. */
#include "run/accuracy/estimates.h"

typedef struct {
  PetscReal space;        /* the ratio of the spacings */
  PetscReal time[2];      /* and of the steps: for BDF up to LOW_BDF, and above it */
  PetscReal power;        /* p for a smooth solution */
  PetscReal corner_power; /* and beside a corner */
} Coarsening;

enum { LOW_BDF = 3 };
enum { STEPS_FOR_ONE = 4 }; /* a run of one step has no coarser, so its companions take more */

static const Coarsening near = {1.6, {2, 1.6}, 1.5, 0.5}, far = {2.7, {3, 2.7}, 2.6, 0.5};
static const Coarsening nearer = {1.25, {1.5, 1.25}, 1.5, 0.5}; /* if the near one is too coarse to run */

static const PetscReal corner_sharpness = 0.8;

bool WallHasCorners(const WallReport *wall)
{
  return wall->sharpness > corner_sharpness;
}

static PetscErrorCode RunCoarser(const Study *study, const Coarsening *coarsening, Companion *companion)
{
  const PetscInt steps = SolverReport(study->solver)->steps;
  const PetscInt fewer = (PetscInt)((PetscReal)steps / coarsening->time[study->problem->bdf > LOW_BDF]);
  const Resolution resolution = {.spacing = coarsening->space * study->problem->spacing,
                                 .steps = steps > 1 ? PetscMax(1, fewer) : STEPS_FOR_ONE};

  return CompanionRun(study, &resolution, companion);
}

/* Raises each error to what this companion implies. */
static void EstimatesRaise(const Study *study, const Coarsening *coarsening, const Companion *companion,
                           Estimates *estimates)
{
  PetscReal power = coarsening->power;

  for (PetscInt b = 0; b < study->problem->boundary_count; b++)
    if (WallHasCorners(&estimates->walls[b])) power = coarsening->corner_power;
  for (PetscInt k = 0; k < companion->results.count; k++) {
    Result *result = &estimates->results.items[k];
    const PetscReal difference = fabs(companion->results.items[k].value - result->value);
    result->error = fmax(result->error, difference / (pow(coarsening->space, power) - 1));
  }
}

/* Every run has the error of its linear solves, so a difference does not show it. */
static void EstimatesAddSolver(PetscReal tolerance, Results *results)
{
  for (Result *result = results->items; result < results->items + results->count; result++)
    result->error += tolerance * result->scale;
}

static PetscErrorCode EstimatesGuard(const Study *study, Estimates *estimates)
{
  Companion guard = {0};

  PetscCall(RunCoarser(study, &far, &guard));
  EstimatesRaise(study, &far, &guard, estimates);
  if (guard.end == COMPANION_STOPPED) {
    PetscCall(CompanionDestroy(&estimates->near));
    estimates->near = guard;
  }
  return CompanionDestroy(&guard);
}

PetscErrorCode EstimatesCreate(const Study *study, Estimates *estimates)
{
  PetscCall(ResultsCreate(study->problem, study->solver, &estimates->results));
  PetscCall(PetscMalloc1(study->problem->boundary_count, &estimates->walls));
  PetscCall(SolverMeasureWalls(study->solver, estimates->walls));
  PetscCall(RunCoarser(study, &near, &estimates->near));
  if (estimates->near.end == COMPANION_FINISHED) {
    EstimatesRaise(study, &near, &estimates->near, estimates);
    PetscCall(EstimatesGuard(study, estimates));
  } else if (estimates->near.end == COMPANION_FAILED) {
    PetscCall(RunCoarser(study, &nearer, &estimates->near));
    EstimatesRaise(study, &nearer, &estimates->near, estimates);
  }
  EstimatesAddSolver(SolverReport(study->solver)->tolerance, &estimates->results);
  return PETSC_SUCCESS;
}

PetscErrorCode EstimatesDestroy(Estimates *estimates)
{
  PetscCall(ResultsDestroy(&estimates->results));
  PetscCall(CompanionDestroy(&estimates->near));
  PetscCall(PetscFree(estimates->walls));
  *estimates = (Estimates){0};
  return PETSC_SUCCESS;
}
