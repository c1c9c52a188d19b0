/* Exact nearest neighbours in a fixed set of points, by FLANN. */
#pragma once
#include "base/base.h"

typedef struct Neighbours *Neighbours;

/* Copies the points, of which there may be none. */
PetscErrorCode NeighboursCreate(PetscInt count, const PetscReal points[], Neighbours *search);

/* The k nearest points to each query, nearest first; k is at most the number of points. `squared` may be NULL. */
PetscErrorCode NeighboursFind(Neighbours search, PetscInt queries, const PetscReal points[], PetscInt k,
                              PetscInt index[], PetscReal squared[]);
PetscErrorCode NeighboursDestroy(Neighbours *search);
