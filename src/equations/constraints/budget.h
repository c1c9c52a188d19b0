/* A bulk species' budget:  change of the total = source - outflow + limiter + restored + imbalance. */
#pragma once
#include "equations/constraints/limiter.h"
#include "equations/species/fluxes.h"
#include "equations/species/species.h"

/* Sums over time. Those with levels obey the same formula as the solution, so that the budget closes to the order of
   the run. Every rank holds the same. */
typedef struct {
  PetscReal initial; /* total */
  PetscReal source[MAX_BDF], outflow[MAX_BDF], limiter[MAX_BDF];
  PetscReal exchanged; /* of |flux| */
  PetscReal restored;  /* by MassCorrect */
} Budget;

/* What one solve did. */
typedef struct {
  const Fields *fields;
  const NodalFlow *flow;
  const Fluxes *fluxes;
  const SpeciesOutcome *outcome;
  const Limiting *limiting;         /* [species] */
  const PetscReal *limited_history; /* [level][species], from AdvectHistory */
} BudgetEntry;

/* Enters a solve in budgets[species]. Collective. */
PetscErrorCode BudgetsBook(const BudgetEntry *entry, Budget budgets[]);

/* What is not accounted for: the scheme's own error. */
static inline PetscReal BudgetImbalance(const Budget *budget, PetscReal total)
{
  return total - budget->initial - budget->source[0] + budget->outflow[0] - budget->limiter[0] - budget->restored;
}
