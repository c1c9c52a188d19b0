/* A boundary whose own velocity depends on its normal, such as one that grows or dissolves. */
#pragma once
#include "domain/geometry/boundary_state.h"

/* Moves the boundary state's seeds, given as a copy, from `time` to time + dt. */
PetscErrorCode FrontFollow(const BoundaryState *state, int order, PetscReal time, PetscReal dt, PetscReal seeds[]);
