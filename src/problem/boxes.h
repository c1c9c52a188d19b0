/* Boxes along the axes: which of them overlap, and which points coincide. */
#pragma once
#include "problem/pool.h"

typedef struct {
  Point low, high;
} Extent;

Extent ExtentOf(PetscInt count, const PetscReal points[]);
void ExtentInclude(Extent *extent, const Point x);
void ExtentGrow(Extent *extent, PetscReal margin);
bool ExtentsOverlap(const Extent *a, const Extent *b);
int ExtentLongestAxis(const Extent *extent);
PetscReal ExtentWidth(const Extent *extent); /* along that axis */

static inline bool ExtentHolds(const Extent *extent, const Point x)
{
  for (int a = 0; a < 3; a++)
    if (!(x[a] >= extent->low[a] && x[a] <= extent->high[a])) return false;
  return true;
}

/* Visits each pair of boxes that overlap. So that the time stays near linear, it stops after 10^8 pairs and 100 more
   for each box. */
typedef PetscErrorCode (*PairVisitor)(void *context, PetscInt i, PetscInt j);
PetscErrorCode ExtentsVisitPairs(Pool *scratch, PetscInt count, const Extent boxes[], PairVisitor visit, void *context);

/* For qsort. Points go by x, then y, then z. */
int CompareNumbers(const void *first, const void *second);
int ComparePoints(const void *first, const void *second);

/* Merges points that lie within `tolerance` along each axis. The `*count` that remain are sorted, at the start of
   `points`, and the point that was at i is now at (*place)[i]. */
PetscErrorCode PointsWeld(Pool *scratch, PetscReal tolerance, PetscInt *count, PetscReal points[], PetscInt **place);
