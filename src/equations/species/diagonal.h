/* The saddle-point diagonal of a system's matrix, or its blocks at each node. Not collective. */
#pragma once
#include "equations/species/system.h"

/* Makes it for the system's matrix, unless it is up to date. *diagonal starts as NULL. */
PetscErrorCode DiagonalUpdate(const System *system, Diagonal **diagonal);

/* These tell that the matrix has other entries; that it is another matrix. They take NULL too. */
void DiagonalOutdate(Diagonal *diagonal);
void DiagonalForget(Diagonal *diagonal);

PetscErrorCode DiagonalApply(const Diagonal *diagonal, Vec in, Vec out);
PetscErrorCode DiagonalDestroy(Diagonal **destroyed);
