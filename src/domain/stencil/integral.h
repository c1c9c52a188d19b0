/* The integral of one interpolant over the fluid that it serves, as weights on its nodes. */
#pragma once
#include "base/spline.h"

enum { BINS = 4 }; /* along each side of a cell */

/* The order rests on the polynomials alone, so the splines are taken only at the centroids of a few bins. */
typedef struct {
  PetscReal weight, size; /* the sums of its points' weights, and of their magnitudes */
  Point moment;           /* by the magnitudes */
} Bin;

/* Lengths are in spacings. */
typedef struct {
  const Spline *spline;
  PetscReal functional[SPLINE_MAX_BASIS]; /* the part for the polynomials */
  Bin bins[BINS * BINS * BINS];
} Integral;

/* Adds a weight for each of the spline's points. They sum to the volume, and their sizes to a bounded multiple of it.
 *lowered tells whether that took a lower degree. */
PetscErrorCode IntegralAddWeights(const Integral *integral, PetscReal volumes[], bool *lowered);
