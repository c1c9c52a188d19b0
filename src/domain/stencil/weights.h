/* The weights that one support gives, and whether they are sound. They are for unit spacing. */
#pragma once
#include "domain/stencil/support.h"

/* values[kind][row][node]. The kinds are the Laplacian, then the gradient if asked for; or else there is one row, the
   derivative along a normal. With no rows, it records that a degree failed on these nodes. It never changes, and is
   shared by counting references. */
typedef struct Weights {
  int references;
  Fallback fallback; /* that its rows stand for, other than a lower degree */
  int degree;        /* 0 for monotone rows */
  int size, rows, kinds;
  int *places;             /* of each row's own node in the stencil */
  struct Weights **slopes; /* for each row, the normal derivative at its node if this support gives it, or NULL */
  PetscReal values[];
} Weights;

/* The degrees that a row tries in turn. Beside a sharp corner the ratios are high at every degree, so before it falls
   back on monotone rows, which are degree 0, it tries once more with wider limits. */
typedef struct {
  int degree, lowest, retry;
  PetscReal leniency;
} RowAttempt;

/* The nodes that would take rows, the centre first, as places in the support. */
typedef struct {
  bool judged; /* a row is kept only if its indicators are no worse than the centre's */
  int count;
  int places[SPLINE_MAX_POINTS];
  int ghosts[SPLINE_MAX_POINTS]; /* of the boundary nodes that would take a normal derivative too, or -1 */
  Point normals[SPLINE_MAX_POINTS];
} RowOffer;

typedef struct {
  int dim, kinds;
  PetscReal *work; /* SPLINE_MAX_POINTS squared */
} WeightRules;

/* In 3D, a normal derivative of degree 2 is unstable with poles, and poor without them. */
static inline int DerivativeDegree(int dim, int order)
{
  return dim == 3 && order == 2 ? 3 : order;
}

PetscErrorCode WeightsOfLaplacian(const WeightRules *rules, const Support *support, RowAttempt attempt,
                                  const RowOffer *offer, Weights **weights);

/* At the support's nearest node, whose ghost is the next. */
PetscErrorCode WeightsOfSlope(const WeightRules *rules, const Support *support, RowAttempt attempt, const Point normal,
                              Weights **weights);

PetscErrorCode WeightsRelease(void *pointer);

static inline const PetscReal *WeightsRow(const Weights *weights, int row, int kind)
{
  return &weights->values[(size_t)(kind * weights->rows + row) * weights->size];
}
