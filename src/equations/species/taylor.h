/* Taylor's series of a solution, continued through a diffusivity that jumps or is steep. Lengths are in spacings.

   The *moments* of a quantity are its values for the solutions that start, at a node, as each monomial of degree 1 and
   2, in the order of a Neighbour's. */
#pragma once
#include "domain/stencil/monotone.h"
#include "input/formula/features.h"

/* The node that the series is about. */
typedef struct {
  Features *diffusivity;
  int dim;
  const PetscReal *point;
  PetscReal nu, spacing; /* nu > 0 */
  Cut *cut;              /* working space */
} TaylorOrigin;

typedef struct {
  PetscReal moments[MAX_MOMENTS]; /* of the rise of the solution along the link */
  PetscReal conductance;          /* the harmonic mean of the diffusivity, over the origin's */
  /* Where the diffusivity first changes much: */
  PetscReal distance; /* infinite if it never does */
  Point normal;
  bool thin_layer; /* it crosses a layer that conducts better than both sides, and that the nodes may miss */
} TaylorLink;

TaylorLink TaylorFollow(const TaylorOrigin *origin, const Point to);

/* The same, as if the origin's own side went on past any jump. */
TaylorLink TaylorExtend(const TaylorOrigin *origin, const Point to);

/* Adds the moments of  (nu / the origin's) normal . grad c,  averaged over the rays to some points. In 3D they stand
   for a disk. */
void TaylorMeanFlux(const TaylorOrigin *origin, const Point normal, int count, const Point ends[], PetscReal moments[]);
