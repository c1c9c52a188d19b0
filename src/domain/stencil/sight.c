/* The nodes round a box that an interpolant lacks. */
#include "domain/stencil/sight.h"

static const PetscReal most_of_radius = 0.7; /* how far from its centre an interpolant serves */
static const PetscReal clearance = 1.3;      /* in spacings: it holds every node this near to a point that it serves */

PetscErrorCode SightCreate(Search *search, const Cloud *cloud, const Block *block, const Box *box, const Spline *spline,
                           const Ref refs[], Sight **sight)
{
  const Box placed = BlockPlaceBox(block, box);
  const Candidates *around = &search->candidates;

  if (!spline) return PetscNew(sight);
  PetscCall(SearchCollect(search, cloud, block, &placed, clearance * block->spacing, false));
  PetscCall(PetscMalloc(sizeof(Sight) + around->count * sizeof(Point), sight));
  Sight *s = *sight;
  *s = (Sight){.reach = PetscSqr(most_of_radius * spline->radius)};
  Copy(spline->centre, s->centre);
  for (PetscInt k = 0, i = 0; k < around->count; k++) {
    while (i < spline->points && RefPrecedes(refs[i], around->refs[k])) i++;
    if (i < spline->points && !RefPrecedes(around->refs[k], refs[i])) continue;
    BlockCoordinates(block, &cloud->points[3 * (size_t)around->nodes[k]], s->unseen[s->count++]);
  }
  return PETSC_SUCCESS;
}

bool SightHolds(const Sight *sight, const Point y)
{
  bool holds = DistanceSquared(y, sight->centre) < sight->reach;

  for (int k = 0; k < sight->count; k++) holds &= DistanceSquared(y, sight->unseen[k]) >= clearance * clearance;
  return holds;
}
