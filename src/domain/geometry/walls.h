/* The boundary near a small cube, as a few planes. */
#pragma once
#include "domain/geometry/geometry.h"

typedef struct {
  Point point, normal; /* out of the fluid */
} Plane;

/* The boundary near a cube, taken as flat, or as a corner that holds the fluid. */
typedef struct {
  int count;
  Plane planes[3];
} Walls;

/* Working space. Start it at {0}, and PetscFree the lists' items. */
typedef struct {
  IndexList crossing, facets;
} WallFinder;

/* The first plane is that of the nearest boundary within `reach` of the cube's middle. Any others are beside it. */
PetscErrorCode WallsFind(WallFinder *finder, Geometry *geometry, const Box *cube, PetscReal reach, Walls *walls);
