/* A local measure of error, which tells where mass has been lost and may be put back. */
#pragma once
#include "equations/fields/fields.h"
#include "equations/fields/safeguards.h"

/* Of one species, on the support of the interpolant that serves a node. */
typedef struct {
  PetscReal size; /* as in SplineRoughness, so of the order of the interpolant's error */
  Range range;
  bool meets_value; /* a condition sets the value at a node of the support */
} Roughness;

/* Fills roughness[species][own node], but for ghosts. The halo's values must be filled. Not collective. */
PetscErrorCode RoughnessMeasure(const Fields *fields, Roughness roughness[]);

/* What mass is shared out by. A value far above the usual tells of a poor support, and not of a large error. */
static inline PetscReal RoughnessCapped(const Roughness *roughness, PetscReal most_of_range)
{
  return PetscMin(roughness->size, most_of_range * (roughness->range.high - roughness->range.low));
}

/* Where a solution is smooth, its roughness says little of where mass was lost, and an even correction does least harm.
   So this is added to it. */
static inline PetscReal RoughnessFloor(const Roughness *roughness)
{
  const PetscReal share_of_range = 0.002;
  return share_of_range * (roughness->range.high - roughness->range.low);
}

/* At an inlet or a set value. If a solution is as good as a polynomial everywhere, what the books miss is in the
   integrals and not in the fluid, so these are never taken as quite smooth. */
static inline PetscReal RoughnessAtOpening(const Roughness *roughness)
{
  const PetscReal share_of_range = 1e-5;
  return roughness->size + share_of_range * (roughness->range.high - roughness->range.low);
}
