/* What the solve in hand did to a group's species, for the control of steps. Collective. */
#pragma once
#include "equations/species/system.h"

/* As SpeciesMeasureChanges. */
PetscErrorCode ChangesMeasure(System *system, const SpeciesStep *step, const ChangeRequest *request, Change changes[]);
