/* Voronoi cells of a boundary's nodes, measured along the boundary, so that they bend round corners and edges. */
#pragma once
#include "base/neighbours.h"
#include "domain/geometry/boundary_state.h"

enum { VORONOI_MOST_SIDES = 24 };

typedef struct {
  int count;
  PetscInt nodes[VORONOI_MOST_SIDES];         /* beyond each side */
  PetscReal conductances[VORONOI_MOST_SIDES]; /* the side's width over the distance to that node */
  PetscReal area;
} VoronoiCell;

typedef struct Voronoi *Voronoi;

/* Borrows a sampled boundary state and a search of its nodes. Cells are worked out on demand. */
PetscErrorCode VoronoiCreate(const BoundaryState *state, Neighbours search, Voronoi *voronoi);
PetscErrorCode VoronoiDestroy(Voronoi *voronoi);

/* Two cells give the side that they share the same conductance, which is positive. */
PetscErrorCode VoronoiFind(Voronoi voronoi, PetscInt node, VoronoiCell *cell);
