/* Signs that the spacing is too coarse. Each is warned of once for each species. All calls are collective. */
#pragma once
#include "equations/constraints/budget.h"
#include "equations/time/control.h"

/* After a solve that ended at `step`, of which results[bulk species] tell. */
PetscErrorCode ResolutionCheckRanges(const Bdf *bdf, const BdfStep *step, const Space *space,
                                     const Safeguards *safeguards, const Limiting results[], Notices *notices);

/* After a step. */
PetscErrorCode ResolutionCheckLayers(const Bdf *bdf, const Fields *fields, const Safeguards *safeguards,
                                     Notices *notices);

/* At the final time, with a span of 1. For a steady state the budgets are rates, and the span is a time of transport.
 */
PetscErrorCode ResolutionCheckBudgets(const Fields *fields, const Budget budgets[], const Corrections corrections[],
                                      PetscReal span, Notices *notices);

/* At the start of a launch: conditions on faces that have no node. */
PetscErrorCode ResolutionCheckFaces(const Space *space, Notices *notices);

/* Warns if the layer at a sealed wall has had to be widened. The counts must be summed. */
PetscErrorCode ResolutionCheckSealedWalls(Notices *notices);

/* For a solve of a run with fixed steps. Once it has warned, the spacing is not blamed for ranges or budgets. */
PetscErrorCode ResolutionCheckStep(const Problem *problem, const SolvePlan *plan, PetscReal drift, const char *species,
                                   Notices *notices);
