/* Makes up for mass that the scheme has gained or lost. */
#pragma once
#include "equations/constraints/budget.h"

/* Scales each species whose total is known: its values, its history and its totals. Books the amount as restored. For
   after BudgetsBook. Not collective. */
PetscErrorCode MassCorrect(const Fluxes *fluxes, const Safeguards *safeguards, Budget budgets[], Fields *fields,
                           Notices *notices);
