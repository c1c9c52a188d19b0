/* The range that each species' data allows.

   By the maximum principle a bound stands unless, with the species at that bound, some source or boundary condition
   would push it further out. That is asked only when a value has passed a bound. All calls are collective. */
#pragma once
#include "equations/advection/crossing.h"
#include "equations/fields/fields.h"

typedef struct {
  const Fields *fields;
  const NodalFlow *flow;
  const bool *non_negative; /* [variable] */
  PetscReal time, dt;
} RangeInput;

/* Widens a bulk species' range as far as its data accounts for its new values. *found is the range of those. */
PetscErrorCode RangeWiden(const RangeInput *input, PetscInt species, Range *range, Range *found);

/* A surface species that starts non-negative stays so, unless its source at 0 is negative where it has fallen below. */
PetscErrorCode RangeWidenOnSurface(const RangeInput *input, PetscInt variable, Range *range);
