/* The bulk species at any points. */
#pragma once
#include "equations/fields/fields.h"
#include "equations/fields/safeguards.h"

/* Fills values[point][species], with NaN outside the fluid. A species that the limiter acts on is kept in its range.
   Collective, and the points may differ between ranks. */
PetscErrorCode FieldsSample(const Fields *fields, const Safeguards *safeguards, PetscInt count,
                            const PetscReal points[], PetscReal values[]);
