/* All that a run knows at one time. */
#include "run/solver/state.h"

static PetscErrorCode StateAllocate(const Problem *problem, State **state)
{
  PetscCall(PetscNew(state));
  return PetscCalloc3(problem->species_count, &(*state)->budgets, problem->variable_count, &(*state)->corrections,
                      problem->variable_count, &(*state)->trends);
}

PetscErrorCode StateCreate(MPI_Comm comm, const Problem *problem, State **state)
{
  PetscCall(StateAllocate(problem, state));
  (*state)->bdf = (Bdf){.order = problem->bdf, .levels = 1};
  PetscCall(SafeguardsCreate(problem, &(*state)->safeguards));
  return NoticesCreate(comm, &(*state)->notices);
}

PetscErrorCode StateCreateNext(const State *old, State **state)
{
  const Problem *problem = old->space->problem;

  PetscCall(StateAllocate(problem, state));
  State *next = *state;
  next->bdf = old->bdf;
  next->control = old->control;
  next->effort = old->effort;
  PetscCall(PetscArraycpy(next->trends, old->trends, problem->variable_count));
  PetscCall(PetscArraycpy(next->budgets, old->budgets, problem->species_count));
  PetscCall(PetscArraycpy(next->corrections, old->corrections, problem->variable_count));
  PetscCall(SafeguardsCopy(&old->safeguards, &next->safeguards));
  return NoticesCopy(&old->notices, &next->notices);
}

PetscErrorCode StateDestroy(State **destroyed)
{
  State *state = *destroyed;

  if (!state) return PETSC_SUCCESS;
  PetscCall(FluxesDestroy(&state->fluxes));
  PetscCall(NodalFlowDestroy(&state->flow));
  PetscCall(FieldsDestroy(&state->fields));
  PetscCall(SpaceDestroy(&state->space));
  PetscCall(NoticesDestroy(&state->notices));
  PetscCall(SafeguardsDestroy(&state->safeguards));
  PetscCall(PetscFree3(state->budgets, state->corrections, state->trends));
  return PetscFree(*destroyed);
}
