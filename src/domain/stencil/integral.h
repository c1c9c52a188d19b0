/* The integral of one interpolant over the fluid that it serves, as weights on its nodes. */
#pragma once
#include "base/rule.h"
#include "base/spline.h"

enum { BINS = 4 }; /* along each side of a cell */
enum { INTEGRAL_BATCH = 128 };

/* The order rests on the polynomials alone, so the splines are taken only at the centroids of a few bins. */
typedef struct {
  PetscReal weight, size; /* the sums of its points' weights, and of their magnitudes */
  Point moment;           /* by the magnitudes */
} Bin;

/* Lengths are in spacings. */
typedef struct {
  const Spline *spline;
  PetscReal bin_scale; /* bins to a spacing */
  int bin_count, waiting;
  PetscReal functional[SPLINE_MAX_BASIS]; /* the part for the polynomials */
  Bin bins[BINS * BINS * BINS];
  Point points[INTEGRAL_BATCH]; /* that wait to enter the functional together */
  PetscReal weights[INTEGRAL_BATCH];
} Integral;

void IntegralStart(Integral *integral, const Spline *spline, PetscReal cell_width);
void IntegralAddPoint(Integral *integral, const Point y, PetscReal weight);

/* A rule carried by the affine map with these edges. */
void IntegralAddRule(Integral *integral, const Rule *rule, const Point origin, Point edges[3], PetscReal volume);

/* Adds a weight for each of the spline's points. They sum to the volume, and their sizes to a bounded multiple of it.
 *lowered tells whether that took a lower degree. */
PetscErrorCode IntegralAddWeights(Integral *integral, PetscReal volumes[], bool *lowered);
