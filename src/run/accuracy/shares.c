/* Where a run's errors come from. The near companion is run again with the run's own steps, and again with the walls
   refined. What each of those takes off its difference from the run is the share of time, and of the walls. */
#include "run/accuracy/shares.h"

/* The refined walls are a little finer than the run's, so up to this much of their share shows in the bulk's too. */
static const PetscReal overshoot = 0.25;

/* A companion that did not finish takes nothing off. */
static PetscReal TakenOff(const Companion *near, const Companion *finer, PetscInt k)
{
  return finer->end == COMPANION_FINISHED ? near->results.items[k].value - finer->results.items[k].value : 0;
}

static void SharesDivide(const Estimates *estimates, const Companion *in_time, const Companion *at_walls,
                         Shares *shares)
{
  const Companion *near = &estimates->near;

  for (PetscInt k = 0; k < estimates->results.count; k++) {
    const Result *result = &estimates->results.items[k];
    if (result->at_corner) continue;
    PetscReal parts[SHARE_KINDS] = {
        [SHARE_TIME] = TakenOff(near, in_time, k), [SHARE_WALLS] = TakenOff(near, at_walls, k)};
    const PetscReal rest = near->results.items[k].value - result->value - parts[SHARE_TIME] - parts[SHARE_WALLS];
    parts[SHARE_BULK] = fmax(0, fabs(rest) - overshoot * fabs(parts[SHARE_WALLS]));
    const PetscReal sum = fabs(parts[SHARE_TIME]) + fabs(parts[SHARE_WALLS]) + fabs(parts[SHARE_BULK]);
    for (Share kind = 0; kind < SHARE_KINDS; kind++) {
      const PetscReal share = sum > 0 ? fabs(parts[kind]) / sum : kind == SHARE_BULK;
      shares->errors[kind] = fmax(shares->errors[kind], share * ResultRelativeError(result));
    }
  }
}

PetscErrorCode SharesFind(const Study *study, const Estimates *estimates, const int chosen[], Shares *shares)
{
  const Companion *near = &estimates->near;
  const Resolution own_steps = {.spacing = near->spacing, .steps = StudySteps(study), .own_steps = StudySteps(study)};
  const Resolution fine_walls = {
      .spacing = near->spacing, .steps = near->steps, .own_steps = StudySteps(study), .halvings = chosen};
  Companion in_time = {0}, at_walls = {.end = COMPANION_FAILED};
  bool any = false;

  for (PetscInt b = 0; b < study->problem->boundary_count; b++) any = any || chosen[b];
  PetscErrorCode code = CompanionRun(study, &own_steps, NULL, &in_time);
  if (!code && any && in_time.end != COMPANION_STOPPED) code = CompanionRun(study, &fine_walls, NULL, &at_walls);
  *shares = (Shares){.stopped = in_time.end == COMPANION_STOPPED || at_walls.end == COMPANION_STOPPED};
  if (!code) SharesDivide(estimates, &in_time, &at_walls, shares);
  PetscCall(CompanionDestroy(&in_time));
  PetscCall(CompanionDestroy(&at_walls));
  return code;
}
