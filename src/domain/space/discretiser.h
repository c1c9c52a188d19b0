/* What makes the spaces of a run: the grid of blocks, the tile's stencils, and the caches. The caches only save work,
   so a space is the same whatever was made before it. */
#pragma once
#include "domain/stencil/interpolants.h"
#include "domain/stencil/operators.h"

typedef struct {
  MPI_Comm comm;
  int rank;
  const Problem *problem;
  PetscReal overlap; /* that is in force */
  Grid grid;
  BlockNodeCache node_cache;
  OperatorCache *operator_cache; /* these two come with DiscretiserMakeTile */
  Interpolants *interpolants;
} Discretiser;

/* No call is collective. On failure *created still needs DiscretiserDestroy. */
PetscErrorCode DiscretiserCreate(MPI_Comm comm, const Geometry *first, Discretiser **created);
PetscErrorCode DiscretiserDestroy(Discretiser **destroyed);

/* Apart from the creation, as a run is first checked against the memory. */
PetscErrorCode DiscretiserMakeTile(Discretiser *discretiser);
