/* What lasts through a run: a shape for each copy of each boundary, the domain first. */
#pragma once
#include "base/notices.h"
#include "domain/geometry/model.h"

typedef struct {
  const Problem *problem;
  PetscInt count;
  Shape *shapes;
  PetscInt *first; /* of each BoundarySpec's copies, and then the count */
  bool still;      /* none of them ever moves */
} BoundarySet;

/* `mobilities` has one entry for each BoundarySpec. Keeps the problem. */
PetscErrorCode BoundarySetCreate(const Problem *problem, const Mobility mobilities[], BoundarySet *boundaries);
PetscErrorCode BoundarySetDestroy(BoundarySet *boundaries);

/* Counts the ways in which the shapes' models depart from what the problem asked for. For once in a run, after the
   first geometry is made. */
PetscErrorCode BoundarySetCount(const BoundarySet *boundaries, Notices *notices);
