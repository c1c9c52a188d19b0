/* The boundary nodes near a place, among those of a block and its neighbours. */
#pragma once
#include "domain/cloud/cloud.h"

/* Starts as {0}. */
typedef struct {
  PetscInt count, room;
  const BoundaryNode **nodes; /* in the order of slot and index */
  PetscReal *x[3];            /* their places, once indexed */
  int *hits;                  /* of NearbyNarrow, among `nodes` */
  PetscReal *squared;         /* their distances */
} Nearby;

typedef enum {
  NEARBY_EXPOSED,       /* the nodes of the cloud */
  NEARBY_OCCLUDING,     /* those that could hide others, covered ones too */
  NEARBY_WITH_OCCLUDERS /* all those in the same blocks as such nodes */
} NearbyKind;

/* Lists the boundary nodes within a distance of a box. */
PetscErrorCode NearbyFind(Nearby *nearby, const Cloud *cloud, const Block *block, const Box *box, PetscReal distance,
                          NearbyKind kind);

/* Prepares the list for NearbyNarrow, which gives the count of those in it that are within a distance of x. */
void NearbyIndex(Nearby *nearby);
int NearbyNarrow(Nearby *nearby, const Point x, PetscReal distance);

PetscErrorCode NearbyDestroy(Nearby *nearby);
