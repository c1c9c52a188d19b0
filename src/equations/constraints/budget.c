/* Each bulk species' budget. */
#include "equations/constraints/budget.h"

/* Without the dilution term, a flow that expands makes mass at the rate c div u, which counts as a source. */
static PetscReal RankSource(const BudgetEntry *entry, PetscInt s)
{
  const Space *space = entry->fields->space;
  PetscReal rate = entry->outcome->produced[s];

  if (!entry->flow->divergence || space->problem->conservative) return rate;
  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    rate += space->volumes[node] * *FieldsValue(entry->fields, node, s) * entry->flow->divergence[node];
  }
  return rate;
}

static void SumAdvance(const BdfStep *step, PetscReal added, PetscReal levels[MAX_BDF])
{
  LevelsPush(MAX_BDF, 1, LevelsCombine(step->order, step->history, 1, levels) + added, levels);
}

PetscErrorCode BudgetsBook(const BudgetEntry *entry, Budget budgets[])
{
  const Space *space = entry->fields->space;
  const PetscInt count = space->problem->species_count;
  PetscReal *sources;

  PetscCall(PetscMalloc1(2 * count, &sources));
  PetscReal *clipped = sources + count;
  for (PetscInt s = 0; s < count; s++) {
    sources[s] = RankSource(entry, s);
    clipped[s] = entry->limiting[s].added;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sources, 2 * (int)count, MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt s = 0; s < count; s++) {
    const BdfStep *step = &entry->outcome->steps[s];
    Budget *budget = &budgets[s];
    for (int j = 0; j < space->problem->bdf; j++) budget->limiter[j] += entry->limited_history[j * count + s];
    SumAdvance(step, step->gamma * sources[s], budget->source);
    SumAdvance(step, step->gamma * entry->fluxes->outflow[s], budget->outflow);
    SumAdvance(step, clipped[s], budget->limiter);
    budget->exchanged += step->span * entry->fluxes->exchange[s];
  }
  return PetscFree(sources);
}
