/* Checkpoints of release 1.0. Their seeds, nodes and histories are as today's, and the rest is migrated. */
#pragma once
#include "run/solver/archive.h"
#include "run/solver/state.h"

/* As StateLoadCarried. */
PetscErrorCode Format1LoadCarried(const Archive *archive, State *state);
