/* The part of the fluid where the nodes do not resolve a formula. No call is collective, and ranks agree wherever their
   clouds overlap. */
#pragma once
#include "domain/space/space.h"
#include "input/formula/features.h"

/* Starts as {0}. */
typedef struct {
  Features *features;
  PetscInt count, capacity;
  Box *cubes; /* each a spacing wide */
  BoxTree tree;
} RoughZone;

typedef struct {
  Formula formula; /* it must have features */
  PetscReal time;
  bool shape_only;       /* as in FeaturesCreate */
  PetscReal most_change; /* of a ramp over a spacing */
  /* If not 0, a lower limit that holds where the formula also changes by a large factor over a spacing. */
  PetscReal most_change_at_contrast;
} RoughZoneInput;

/* On failure it still needs RoughZoneDestroy. */
PetscErrorCode RoughZoneCreate(const Space *space, const RoughZoneInput *input, RoughZone *zone);
PetscErrorCode RoughZoneDestroy(RoughZone *zone);

/* Whether it comes this near a point along every axis. */
bool RoughZoneIsNear(const RoughZone *zone, const Point x, PetscReal distance);

/* The same, but it also asks the formula about that very neighbourhood. */
bool RoughZoneTouches(const RoughZone *zone, const Point x, PetscReal distance);

/* Where, if anywhere on this rank, some data could not be treated with certainty. Starts as {0}. */
typedef struct {
  bool raised;
  Point place;
} Doubt;

static inline void DoubtRaise(Doubt *doubt, const Point place)
{
  if (!doubt->raised) Copy(place, doubt->place);
  doubt->raised = true;
}

/* Collective. Gives every rank the doubt of the first that has one. */
PetscErrorCode DoubtShare(MPI_Comm comm, Doubt *doubt);
