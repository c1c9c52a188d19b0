/* Disjoint sets of indices. Start with parent[i] = i. A set's root is its least member. */
#pragma once
#include "base/base.h"

static inline PetscInt SetsRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

static inline void SetsJoin(PetscInt parent[], PetscInt i, PetscInt j)
{
  i = SetsRoot(parent, i);
  j = SetsRoot(parent, j);
  parent[PetscMax(i, j)] = PetscMin(i, j);
}
