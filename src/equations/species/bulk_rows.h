/* The rows of a system's bulk species. */
#pragma once
#include "equations/species/system.h"

/* The members must have been evaluated, and the matrix begun. Collective, but a failure is this rank's alone. */
PetscErrorCode BulkRowsWrite(System *system, const SpeciesStep *step);
