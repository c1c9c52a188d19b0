/* Each body's own results, with the rows of a table apart. */
#pragma once
#include "equations/fields/fields.h"
#include "equations/species/fluxes.h"

typedef struct {
  const BoundarySpec *spec;
  PetscInt row;          /* in the spec's table, from 0 */
  Point centroid;        /* of the whole body, like the volume */
  PetscReal volume;      /* an area in 2D */
  PetscReal area;        /* of the part that the fluid touches */
  const PetscReal *flux; /* [bulk species] */
  PetscReal *surface;    /* [surface species of the spec]: their totals */
} BodyReport;

/* Starts as {0}. Every rank holds the same. */
typedef struct {
  PetscInt count;
  BodyReport *bodies;
  PetscReal *totals; /* behind the bodies' `surface` */
} BodyReports;

/* Collective. The result borrows from the fluxes. On failure it still needs BodyReportsDestroy. */
PetscErrorCode BodyReportsCreate(const Fields *fields, const Fluxes *fluxes, BodyReports *reports);
PetscErrorCode BodyReportsDestroy(BodyReports *reports);
