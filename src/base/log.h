/* The phases of a step, as -log_view lists them. */
#pragma once
#include "base/base.h"

typedef enum {
  EVENT_MOVE,
  EVENT_CLOUD,
  EVENT_TRACE,
  EVENT_INTERPOLATE,
  EVENT_OPERATORS,
  EVENT_VOLUMES,
  EVENT_ASSEMBLE,
  EVENT_FORMULAS,
  EVENT_SOLVE,
  EVENT_MEASURE,
  EVENT_COUNT
} Event;

extern PetscLogEvent log_events[EVENT_COUNT];
extern PetscLogStage log_full_steps; /* those after the start, which -log_view lists apart */

/* May be called any number of times. */
PetscErrorCode LogRegister(void);

/* PetscCall, timed as an event. */
#define TimedCall(event, call)                                    \
  do {                                                            \
    PetscCall(PetscLogEventBegin(log_events[event], 0, 0, 0, 0)); \
    const PetscErrorCode timed_code = (call);                     \
    PetscCall(PetscLogEventEnd(log_events[event], 0, 0, 0, 0));   \
    PetscCall(timed_code);                                        \
  } while (0)
