/* A space's points on boundaries: its own boundary nodes, the same by face, and the nodes of surface species. Nothing
   here is collective. */
#pragma once
#include "domain/space/space.h"

/* For SpaceFill and SpaceDestroy. */
PetscErrorCode BoundaryNodesList(Space *space);
PetscErrorCode BoundaryNodesDestroy(Space *space);

/* The derivative along the normal of a field that is values[stride * node], halo and ghosts included. */
PetscReal BoundaryNodeSlope(const Space *space, const OwnBoundaryNode *node, PetscInt stride, const PetscReal values[]);

/* The row that extrapolates the fluid's nodes to a boundary node's ghost. */
PetscErrorCode BoundaryNodeExtrapolation(const Space *space, const OwnBoundaryNode *node, GhostKind kind,
                                         GhostRow *row);

/* The Laplacian at a boundary node. *gain tells how much the normal derivative changes for a unit change in that, when
   the ghosts nearby all move alike. */
PetscReal BoundaryNodeLaplacian(const Space *space, const OwnBoundaryNode *node, PetscInt stride,
                                const PetscReal values[], PetscReal *gain);
