/* Where an interpolant may serve, in a cell that a solid divides: near its centre, and away from every node that it
   does not hold. So it never serves the other side of a wall, nor the edge of a shadow. */
#pragma once
#include "base/spline.h"
#include "domain/cloud/search.h"

/* One allocation, in the block's coordinates. */
typedef struct {
  PetscInt interpolant; /* for the caller */
  Point centre;
  PetscReal reach; /* squared */
  int count;
  Point unseen[];
} Sight;

/* For the points of a box, in the block's coordinates. `refs` are the spline's nodes; a NULL spline serves none. */
PetscErrorCode SightCreate(Search *search, const Cloud *cloud, const Block *block, const Box *box, const Spline *spline,
                           const Ref refs[], Sight **sight);

bool SightHolds(const Sight *sight, const Point y);
