/* The phases of a step, as -log_view lists them. */
#include "base/log.h"

PetscLogEvent log_events[EVENT_COUNT];
PetscLogStage log_full_steps;

static PetscErrorCode LogForget(void)
{
  memset(log_events, 0, sizeof(log_events));
  return PETSC_SUCCESS;
}

PetscErrorCode LogRegister(void)
{
  static const char *const names[EVENT_COUNT] = {
      "FlotsamMove",    "FlotsamCloud",    "FlotsamTrace",    "FlotsamInterp", "FlotsamStencils",
      "FlotsamVolumes", "FlotsamAssemble", "FlotsamFormulas", "FlotsamSolve",  "FlotsamMeasure"};
  PetscClassId id;

  if (log_events[EVENT_COUNT - 1]) return PETSC_SUCCESS;
  PetscCall(PetscClassIdRegister("Flotsam solver", &id));
  for (int e = 0; e < EVENT_COUNT; e++) PetscCall(PetscLogEventRegister(names[e], id, &log_events[e]));
  PetscCall(PetscLogStageRegister("Full steps", &log_full_steps));
  return PetscRegisterFinalize(LogForget);
}
