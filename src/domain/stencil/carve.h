/* Cuts a box into convex pieces that no facet passes through, so that each is all fluid or all solid. That holds for
   corners, thin walls and bodies that overlap alike. Lengths are of order one. */
#pragma once
#include "domain/stencil/polytope.h"

enum { SHARD_CORNERS = 16, CARVE_MAX_DEPTH = 200 };

/* What is left of a facet in a piece. */
typedef struct {
  int count;
  Point normal;
  Point corners[SHARD_CORNERS];
} Shard;

/* Starts as {0}, but for the first two members. */
typedef struct {
  PetscErrorCode (*visit)(void *context, const Polytope *piece);
  void *context;
  PetscInt uncut; /* pieces that were visited though they hold a facet still */
  PetscInt shard_count, shard_room;
  Shard *shards;                    /* a stack */
  Polytope *parts[CARVE_MAX_DEPTH]; /* two for each depth that has been reached */
} Carver;

/* Adds what lies in the box of a segment or a triangle. */
PetscErrorCode CarverAddFacet(Carver *carver, const Shard *facet, const Box *box);

/* Visits the pieces, and forgets the facets. */
PetscErrorCode CarverCut(Carver *carver, int dim, const Box *box);
PetscErrorCode CarverDestroy(Carver *carver);
