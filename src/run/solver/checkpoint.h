/* A state as a checkpoint's arrays. All calls are collective. */
#pragma once
#include "run/solver/archive.h"
#include "run/solver/state.h"

PetscErrorCode StateSave(const State *state, const Archive *archive);

/* A state is loaded in three parts: what carries on from solve to solve, then the geometry, and, once that has its
   space and fields, the history. On failure *geometry still needs GeometryDestroy. */
PetscErrorCode StateLoadCarried(const Archive *archive, State *state);
PetscErrorCode StateLoadGeometry(const Archive *archive, const BoundarySet *boundaries, Geometry **geometry);
PetscErrorCode StateLoadHistory(const Archive *archive, State *state);

/* Replaces the fluxes that the values give with those that the last solve balanced. A checkpoint without them is from a
   run that did not conserve, and its imbalance is left as it is. */
PetscErrorCode StateLoadFluxes(const Archive *archive, State *state);
