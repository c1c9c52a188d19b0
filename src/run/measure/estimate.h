/* What a run will need, from its blocks alone. */
#pragma once
#include "domain/space/space.h"

/* Summed over ranks. The space need not be filled. Not collective. */
void SpaceEstimate(const Space *space, PetscReal *nodes, PetscReal *bytes);
