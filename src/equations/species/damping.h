/* Shortens Newton's update where a formula is far from its tangent. Not collective. */
#pragma once
#include "equations/species/system.h"

/* The fields hold the iterate x, and the terms their values and slopes there. `next` is x plus the update. */
PetscErrorCode DampingApply(const System *system, const PetscScalar x[], PetscScalar next[]);
