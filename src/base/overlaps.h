/* Which boxes overlap, and which points coincide. */
#pragma once
#include "base/box.h"
#include "base/pool.h"

/* Coordinates from a file that differ by less than this share of its width are the same. */
static const PetscReal coincidence = 1e-9;

int BoxLongestAxis(const Box *box);
PetscReal BoxWidth(const Box *box); /* along that axis */

static inline bool BoxHolds(const Box *box, const Point x)
{
  return BoxDistanceSquared(box, x) == 0;
}

/* Visits each pair of boxes that overlap. So that the time stays near linear, it stops after 5e7 pairs and 100 more
   for each box. */
typedef PetscErrorCode (*PairVisitor)(void *context, PetscInt i, PetscInt j);
PetscErrorCode BoxesVisitPairs(Pool *scratch, PetscInt count, const Box boxes[], PairVisitor visit, void *context);

/* For qsort. Points go by x, then y, then z. */
int CompareNumbers(const void *first, const void *second);
int ComparePoints(const void *first, const void *second);

/* Merges points that lie within `tolerance` along each axis. The `*count` that remain are sorted, at the start of
   `points`, and the point that was at i is now at (*place)[i]. */
PetscErrorCode PointsWeld(Pool *scratch, PetscReal tolerance, PetscInt *count, PetscReal points[], PetscInt **place);
