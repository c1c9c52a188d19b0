/* Checkpoints of release 1.0. The layouts here are frozen.

   That release kept one flag for each rescue, which acted on every species and face, and kept no counts. So each rescue
   that was in force is put in force everywhere, warned of, and counted once. */
#include "run/solver/checkpoint_format1.h"

enum { LEVELS = 5 };

/* The array "clock". */
enum {
  CLOCK_STEP,
  CLOCK_DT,
  CLOCK_LEVELS,
  CLOCK_ITERATION_SUM,
  CLOCK_REUSE_SUM,
  CLOCK_INFLOW_ORDER,
  CLOCK_POSITIVITY_CLIPPING,
  CLOCK_FORCED_LIMITER,
  CLOCK_LEVEL_TIMES,
  CLOCK_WARNED_OF_RESOLUTION = CLOCK_LEVEL_TIMES + LEVELS,
  CLOCK_WARNED_OF_ITERATIONS,
  CLOCK_WARNED_OF_FIRST_ORDER,
  CLOCK_WARNED_OF_INFLOW,
  CLOCK_WARNED_OF_RUNAWAY,
  CLOCK_SIZE
};

/* The array "accounts" has one of these for each variable. */
enum {
  ACCOUNT_LOW,
  ACCOUNT_HIGH,
  ACCOUNT_INITIAL,
  ACCOUNT_EXCHANGED,
  ACCOUNT_RESTORED,
  ACCOUNT_SOURCE,
  ACCOUNT_OUTFLOW = ACCOUNT_SOURCE + LEVELS,
  ACCOUNT_LIMITER = ACCOUNT_OUTFLOW + LEVELS,
  ACCOUNT_SIZE = ACCOUNT_LIMITER + LEVELS
};

static const Topic earlier_topic = {"format 1", .lasts = true};

static PetscErrorCode TellOf(Notices *notices, Fallback kind, const char *text)
{
  if (kind != FALLBACK_NONE) PetscCall(NoticesRecord(notices, kind, "all species"));
  return NoticesWarn(notices, earlier_topic, text, "before its checkpoint, %s", text);
}

static PetscErrorCode MigrateRescues(const PetscReal clock[], Safeguards *safeguards, Notices *notices)
{
  const Problem *problem = safeguards->problem;
  const InflowOrder inflow = (InflowOrder)clock[CLOCK_INFLOW_ORDER];
  const bool forced = clock[CLOCK_FORCED_LIMITER] != 0, clipped = clock[CLOCK_POSITIVITY_CLIPPING] != 0;

  for (PetscInt s = 0; s < problem->species_count; s++) {
    safeguards->forced[s] = !problem->limiter && (forced || inflow == INFLOW_FIRST_ORDER);
    for (PetscInt face = 0; face < problem->face_count; face++) *SafeguardsInflow(safeguards, face, s) = inflow;
  }
  for (PetscInt v = 0; v < problem->variable_count; v++) safeguards->clipped[v] = clipped;
  if (clock[CLOCK_WARNED_OF_RESOLUTION] != 0)
    PetscCall(TellOf(notices, FALLBACK_NONE, "the run was found to be under-resolved; lower the spacing"));
  if (forced)
    PetscCall(
        TellOf(notices, FALLBACK_FORCED_LIMITER, "a species ran away from its range; the limiter stays on for all"));
  if (inflow == INFLOW_FIRST_ORDER)
    PetscCall(TellOf(notices, FALLBACK_INFLOW_FIRST_ORDER,
                     "fluid entered under a flux condition faster than diffusion could follow; such inlets stay first "
                     "order, and the limiter stays on"));
  if (clipped)
    PetscCall(TellOf(notices, FALLBACK_POSITIVITY_CLIPPING,
                     "a solve for reactions failed; sources still see 0 wherever two species are negative"));
  if (clock[CLOCK_WARNED_OF_FIRST_ORDER] != 0)
    PetscCall(TellOf(notices, FALLBACK_FIRST_ORDER_SOLVE, "some reactions were solved at first order"));
  return PETSC_SUCCESS;
}

static void MigrateAccount(const PetscReal account[], PetscInt variable, State *state)
{
  state->safeguards.ranges[variable] = (Range){account[ACCOUNT_LOW], account[ACCOUNT_HIGH]};
  if (variable >= state->safeguards.problem->species_count) return;
  Budget *budget = &state->budgets[variable];
  budget->initial = account[ACCOUNT_INITIAL];
  budget->exchanged = account[ACCOUNT_EXCHANGED];
  state->corrections[variable].restored = account[ACCOUNT_RESTORED] + account[ACCOUNT_LIMITER];
  state->corrections[variable].corrected = fabs(account[ACCOUNT_RESTORED]) + fabs(account[ACCOUNT_LIMITER]);
  for (int j = 0; j < LEVELS; j++) {
    budget->source[j] = account[ACCOUNT_SOURCE + j];
    budget->outflow[j] = account[ACCOUNT_OUTFLOW + j];
    budget->limiter[j] = account[ACCOUNT_LIMITER + j];
  }
}

PetscErrorCode Format1LoadCarried(const Archive *archive, State *state)
{
  const PetscInt variables = state->safeguards.problem->variable_count;
  PetscReal clock[CLOCK_SIZE] = {0}, *accounts;

  PetscCall(ArchiveGetExactly(archive, "clock", CLOCK_SIZE, clock));
  state->bdf.step = (PetscInt)clock[CLOCK_STEP];
  state->bdf.dt = clock[CLOCK_DT];
  state->bdf.levels = (int)clock[CLOCK_LEVELS];
  PetscCall(PetscArraycpy(state->bdf.level_times, &clock[CLOCK_LEVEL_TIMES], LEVELS));
  state->effort = (Effort){.iteration_sum = clock[CLOCK_ITERATION_SUM], .reuse_sum = clock[CLOCK_REUSE_SUM]};
  PetscCall(PetscCalloc1(variables * ACCOUNT_SIZE, &accounts));
  const PetscErrorCode code = ArchiveGetExactly(archive, "accounts", variables * ACCOUNT_SIZE, accounts);
  for (PetscInt v = 0; v < variables && !code; v++) MigrateAccount(&accounts[v * ACCOUNT_SIZE], v, state);
  PetscCall(PetscFree(accounts));
  PetscCall(code);
  return MigrateRescues(clock, &state->safeguards, &state->notices);
}
