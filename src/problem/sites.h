/* Interpolation in space among the points of one part of a flow's data: by tensor products of Lagrange polynomials if
   they fill a grid, and otherwise by local splines. Snapshots that have the same points share their Sites. */
#pragma once
#include "problem/snapshots.h"

enum { SITES_BATCH = 128 }; /* the most points in one call */

typedef struct Sites *Sites;

/* One snapshot's velocity at the sites. */
typedef struct {
  Pool *pool;
  PetscReal *values;
  PetscReal **coefficients; /* of each patch's spline, once it is needed */
} Field;

/* The pools must stay where they are, since more goes into them later. */
PetscErrorCode SitesCreate(Pool *pool, int dim, const SampleSet *set, Sites *sites);
PetscErrorCode FieldCreate(Pool *pool, Sites sites, const SampleSet *set, Field *field);

/* Adds each field's value at the points, times its weight, to the velocity. */
PetscErrorCode SitesAdd(Sites sites, int field_count, Field *const fields[], const PetscReal weights[], PetscInt count,
                        const PetscReal points[], PetscReal velocity[]);

/* Sets covered[i] where a point lies among the sites, or beyond them by about their spacing at most. */
PetscErrorCode SitesCover(Sites sites, PetscInt count, const PetscReal points[], bool covered[]);
