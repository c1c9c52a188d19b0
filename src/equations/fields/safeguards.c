/* What a run has learnt of each species. */
#include "equations/fields/safeguards.h"

PetscErrorCode SafeguardsCreate(const Problem *problem, Safeguards *safeguards)
{
  const PetscInt variables = problem->variable_count, species = problem->species_count;

  safeguards->problem = problem;
  return PetscCalloc5(variables, &safeguards->ranges, variables, &safeguards->non_negative, species,
                      &safeguards->forced, variables, &safeguards->clipped, problem->face_count * species,
                      &safeguards->inflow);
}

PetscErrorCode SafeguardsCopy(const Safeguards *from, Safeguards *to)
{
  const Problem *problem = from->problem;

  PetscCall(SafeguardsCreate(problem, to));
  PetscCall(PetscArraycpy(to->ranges, from->ranges, problem->variable_count));
  PetscCall(PetscArraycpy(to->forced, from->forced, problem->species_count));
  PetscCall(PetscArraycpy(to->clipped, from->clipped, problem->variable_count));
  PetscCall(PetscArraycpy(to->inflow, from->inflow, problem->face_count * problem->species_count));
  for (PetscInt v = 0; v < problem->variable_count; v++) to->non_negative[v] = from->ranges[v].low >= 0;
  return PETSC_SUCCESS;
}

PetscErrorCode SafeguardsDestroy(Safeguards *safeguards)
{
  return PetscFree5(safeguards->ranges, safeguards->non_negative, safeguards->forced, safeguards->clipped,
                    safeguards->inflow);
}

bool SafeguardsLimit(const Safeguards *safeguards, PetscInt variable)
{
  const Problem *problem = safeguards->problem;

  if (problem->limiter) return true;
  if (variable < problem->species_count) return safeguards->forced[variable];
  for (PetscInt s = 0; s < problem->species_count; s++)
    if (safeguards->forced[s] && FormulaUsesSpecies(ProblemVariable(problem, variable)->source, s)) return true;
  return false;
}
