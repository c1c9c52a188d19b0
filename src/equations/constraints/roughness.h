/* A local measure of error, which tells where mass has been lost and may be put back. */
#pragma once
#include "equations/fields/fields.h"
#include "equations/fields/safeguards.h"

/* Of one species, on the support of the interpolant that serves a node. */
typedef struct {
  PetscReal size; /* as in SplineRoughness, so of the order of the interpolant's error */
  Range range;
} Roughness;

/* Fills roughness[species][own node], but for ghosts. The halo's values must be filled. Not collective. */
PetscErrorCode RoughnessMeasure(const Fields *fields, Roughness roughness[]);
