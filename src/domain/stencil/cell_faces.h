/* The faces of a node's Voronoi cell in the fluid. Two nodes agree on the face between them, so fluxes through such
   faces conserve. */
#pragma once
#include "domain/stencil/support.h"

/* For the support's nearest node, in spacings. Fills the area of the face toward each node. Returns the volume. */
PetscReal CellFaces(const Cloud *cloud, const Block *block, const Support *support, PetscReal areas[]);
