/* The saddle-point diagonal of a system's matrix, or its blocks at each node. Not collective. */
#pragma once
#include "equations/species/system.h"

PetscErrorCode DiagonalCreate(const System *system, Diagonal **created);
PetscErrorCode DiagonalApply(const Diagonal *diagonal, Vec in, Vec out);
PetscErrorCode DiagonalDestroy(Diagonal **destroyed);
