/* The default preconditioner for a diffusivity of high contrast. */
#pragma once
#include "equations/species/system.h"

/* For each new matrix. A preconditioner that the user chose stays. Collective. */
PetscErrorCode ContrastChoosePreconditioner(System *system);
