/* Builds the forest: blocks that cover the domain, finer near the boundaries that ask for it. */
#pragma once
#include "domain/cloud/forest.h"

/* Keeps the owners of an earlier forest, if given, while they stay balanced. Not collective. */
PetscErrorCode ForestCreate(const Grid *grid, Geometry *geometry, int ranks, const Forest *earlier, Forest *forest);
