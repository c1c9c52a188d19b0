/* All the boundaries at one time. The fluid is what lies inside the domain and outside every body. Nothing here is
   collective. */
#pragma once
#include "domain/geometry/boundary_state.h"

/* What lasts through a run: a shape for each copy of each boundary, the domain first. */
typedef struct {
  const Problem *problem;
  PetscInt count;
  Shape *shapes;
  PetscInt *first; /* of each BoundarySpec's copies, and then the count */
  bool moves;
} BoundarySet;

typedef struct {
  const BoundarySet *boundaries;
  PetscReal time;
  BoundaryState **states;
  BoundaryState **carried; /* where a boundary's nodes were just laid out anew: its former nodes, at this time */
  BoxTree tree;
  IndexList scratch, nearby;
} Geometry;

/* Also makes the first geometry, and checks that it makes sense and could fit in `most_nodes`. */
PetscErrorCode BoundarySetCreate(const Problem *problem, PetscReal most_nodes, BoundarySet *boundaries,
                                 Geometry **geometry);
PetscErrorCode BoundarySetDestroy(BoundarySet *boundaries);

/* The geometry at a later time. given[i] holds the seeds of boundary i then, if the caller moves it. */
PetscErrorCode GeometryAdvance(const Geometry *geometry, PetscReal time, PetscReal *const given[], Geometry **next);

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
