/* Rows for gaps narrower than a spacing. A high-order stencil can give such a gap a negative conductance, and then the
   fluid behind it grows without bound. These rows obey the maximum principle, and are second order at best. */
#pragma once
#include "domain/stencil/support.h"

/* The order that each of the block's interior and boundary nodes may have: 0 near such a gap, at most 4 near one of up
   to two spacings or a sharp tip, and otherwise `order`. */
PetscErrorCode GapsLimitOrder(Search *search, const Cloud *cloud, const Block *block, int order, int orders[]);

/* Both are at the support's nearest node, and fill a weight for each of its nodes. The derivative is toward the node's
   ghost, and uses no other. */
PetscErrorCode MonotoneLaplacian(int dim, const Support *support, PetscReal weights[]);
PetscErrorCode MonotoneDerivative(int dim, const Support *support, int ghost, PetscReal weights[]);

enum { MAX_MOMENTS = 9 };

/* What a node's weight multiplies: x, y, z, and then xx, xy, yy, xz, yz, zz, with the mixed ones times sqrt(2). 2D has
   those without z. */
typedef struct {
  PetscReal moments[MAX_MOMENTS], favour;
} Neighbour;

/* For a squared distance, in spacings. */
PetscReal NeighbourFavour(PetscReal squared);

/* The least weights >= 0 that give the Laplacian's moments. *misfit is the most by which one is missed. */
PetscErrorCode MonotoneFit(int dim, int count, const Neighbour neighbours[], PetscReal weights[], PetscReal *misfit);
