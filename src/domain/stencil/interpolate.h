/* Values of fields at any points, from the interpolants of the ranks that own them. */
#pragma once
#include "domain/stencil/interpolants.h"

typedef struct {
  const Cloud *cloud;
  PetscInt width;
  const PetscReal *fields; /* [node][width], with the halo filled */
  bool bounded;            /* results are twice as wide: held within the range of their stencil, and then raw */
  bool plain;              /* without poles */
  PetscInt count;
  const PetscReal *points;
  Tally *tally; /* may be NULL */
} Interpolation;

/* Fills values[point][width]. A point with no node in sight gets NaN. Collective. */
PetscErrorCode Interpolate(Interpolants *interpolants, const Interpolation *interpolation, PetscReal values[]);
