/* How well the nodes follow each boundary's tips and corners. */
#pragma once
#include "domain/geometry/geometry.h"

typedef struct {
  int level; /* its spacing is the problem's, halved this many times */
  /* Its spacing over the least radius of curvature of the solid, where that juts into the fluid. A right-angled corner
     gives about 2 at any spacing, and a wall that is flat or hollow gives 0. */
  PetscReal sharpness;
} WallReport;

/* walls[spec] and the sharpness of faces[face], for the sharpest of a table's bodies. Collective. */
PetscErrorCode SharpnessMeasure(MPI_Comm comm, Geometry *geometry, WallReport walls[], PetscReal faces[]);
