/* Shares the blocks of a forest among the ranks. */
#pragma once
#include "domain/cloud/forest.h"

/* Allocates and fills `first`. The owners of `earlier`, which may be NULL, stay unless new ones are clearly better.
   Also estimates the counts of nodes, except on one rank with an earlier forest. Not collective. */
PetscErrorCode ForestPartition(Forest *forest, Geometry *geometry, const Forest *earlier);
