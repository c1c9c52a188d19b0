/* Warnings about the run as a whole. All calls are collective. */
#pragma once
#include "run/solver/state.h"

/* A gap in the flow's data refuses a new run. Later it is counted and warned of, as a hole may lag its body between
   snapshots. */
PetscErrorCode AdviseOnFlowData(State *state);

/* After a step whose fallbacks have been summed. */
PetscErrorCode AdviseOnStep(State *state);
