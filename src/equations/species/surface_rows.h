/* The rows of a system's surface species. */
#pragma once
#include "equations/species/system.h"

/* Appends them to the bulk rows. Not collective. */
PetscErrorCode SurfaceRowsWrite(System *system, const BdfStep *step);
