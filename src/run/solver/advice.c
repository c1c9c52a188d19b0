/* Warnings about the run as a whole. */
#include "run/solver/advice.h"
#include "base/failure.h"

/* Multigrid pays from so many iterations for each system, on so many nodes, once the start is over. */
enum { MANY_ITERATIONS = 60, MANY_NODES = 20000, STARTING_STEPS = 3 };

static const Topic cover_topic = {"cover", .lasts = true}, lost_topic = {"lost", .lasts = true};
static const Topic iterations_topic = {"iterations", .lasts = false};

PetscErrorCode AdviseOnFlowData(State *state)
{
  const Space *space = state->space;
  const FlowInput input = {.time = BdfTime(&state->bdf), .count = space->fluid.count, .points = space->fluid.points};

  if (!FlowHasEdges(space->problem->flow)) return PETSC_SUCCESS;
  const PetscErrorCode code = FailureShare(space->comm, FlowCheckCovers(space->problem->flow, &input));
  if (code != PETSC_ERR_USER_INPUT || state->bdf.step == 0) return code;
  PetscCall(NoticesWarn(&state->notices, cover_topic, "", "the flow is extrapolated at t = %.4g. %s", input.time,
                        FailureMessage()));
  return NoticesRecord(&state->notices, FALLBACK_FLOW_EXTRAPOLATED, "the flow");
}

static PetscErrorCode AdviseOnPreconditioner(PetscInt systems, State *state)
{
  const PetscInt iterations = state->effort.iterations;
  PetscBool chosen;

  if (state->bdf.step < STARTING_STEPS || iterations < MANY_ITERATIONS * systems ||
      state->space->totals.nodes < MANY_NODES)
    return PETSC_SUCCESS;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (chosen) return PETSC_SUCCESS;
  return NoticesWarn(&state->notices, iterations_topic, "",
                     "a step takes %" PetscInt_FMT
                     " iterations, as diffusion dominates; -options_file options/diffusive.opts should be faster",
                     iterations);
}

PetscErrorCode AdviseOnStep(PetscInt systems, State *state)
{
  if (state->notices.counts[FALLBACK_DEPARTURE_LOST] > 0)
    PetscCall(
        NoticesWarn(&state->notices, lost_topic, "",
                    "at t = %.4g some fluid came from where there were no nodes, and took the mean concentration; "
                    "-info shows where. Raise -steps, or lower the spacing in narrow gaps",
                    BdfTime(&state->bdf)));
  return AdviseOnPreconditioner(systems, state);
}
