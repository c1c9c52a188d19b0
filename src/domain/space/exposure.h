/* The area for which a boundary node stands, where other boundaries cover a part of its own. */
#pragma once
#include "domain/space/space.h"

/* Sets `area` and `area_doubt` of the own boundary nodes of one block, which come in order. Not collective. */
PetscErrorCode ExposureFind(const Space *space, const Block *block, OwnBoundaryNode nodes[]);
