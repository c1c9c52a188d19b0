/* How near a run is to a steady state. */
#pragma once
#include "equations/fields/fields.h"

/* What the solves so far tell of a variable. */
typedef struct {
  PetscReal peak;         /* its largest root mean square */
  PetscReal unsteadiness; /* its fastest change at a node, over its largest value, in 1/time; NaN if the nodes move */
} Trend;

/* From two fields that are `span` apart. Collective. */
PetscErrorCode UnsteadinessMeasure(const Fields *old, const Fields *fields, PetscReal span, Trend trends[]);
