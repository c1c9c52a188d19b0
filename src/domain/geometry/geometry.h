/* All the boundaries at one time. The fluid is what lies inside the domain and outside every body. Nothing here is
   collective. */
#pragma once
#include "domain/geometry/boundary_set.h"
#include "domain/geometry/boundary_state.h"

#define MOST_BOUNDARY_NODES 2e7 /* on one boundary, which a rank may have to hold whole */

typedef struct {
  const BoundarySet *boundaries;
  PetscReal time;
  BoundaryState **states;
  BoundaryState **carried; /* where a boundary's nodes were just laid out anew: its former nodes, at this time */
  BoxTree tree;
  IndexList scratch, nearby;
} Geometry;

/* A geometry is allocated, given a state for each boundary, and then indexed. */
PetscErrorCode GeometryAllocate(const BoundarySet *boundaries, PetscReal time, Geometry **geometry);
PetscErrorCode GeometryIndex(Geometry *geometry);

/* The whole state as numbers, from PetscMalloc1, and back. */
PetscErrorCode GeometryPack(const Geometry *geometry, PetscInt *count, PetscReal **data);
PetscErrorCode GeometryUnpack(const BoundarySet *boundaries, PetscInt count, const PetscReal data[],
                              Geometry **geometry);
PetscErrorCode GeometryDestroy(Geometry **geometry);

/* The boundaries whose facet meshes may pass through a box, sampled. */
PetscErrorCode GeometryFindCrossing(Geometry *geometry, const Box *box, IndexList *list);

/* The first boundary, other than `except`, whose solid side holds x; -1 in the fluid. */
PetscErrorCode GeometryFindSolid(Geometry *geometry, const Point x, PetscInt except, PetscInt *boundary);

static inline PetscInt GeometrySpec(const Geometry *geometry, PetscInt boundary)
{
  return (PetscInt)(geometry->boundaries->shapes[boundary].spec - geometry->boundaries->problem->boundaries);
}
