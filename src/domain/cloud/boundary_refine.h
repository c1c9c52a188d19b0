/* Extra nodes for a boundary that passes through blocks finer than itself. */
#pragma once
#include "domain/cloud/block_nodes.h"

/* Appends the extra nodes that a coarser boundary needs in the block `leaf`. */
PetscErrorCode BoundaryRefine(const Forest *forest, Geometry *geometry, PetscInt leaf, PetscInt boundary,
                              BoundaryNodeList *boundary_nodes);
