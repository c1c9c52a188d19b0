/* Zones: parts of the fluid over which mass is balanced. A body, or a cluster of bodies, that has open fluid all round
   it has a zone of its own. Zone 0 is the rest, with the domain's boundary and the bodies near it.

   A zone is made of whole cells of the interpolants, and no boundary cuts its border. So what enters it is known to the
   full order, from derivatives that are far from any wall. */
#pragma once
#include "domain/stencil/interpolants.h"

/* A node's part in two sums for a zone other than 0. The node may be in the halo, and may have several such entries. */
typedef struct {
  PetscInt zone, node;
  PetscReal volume; /* in the integral over the zone */
  PetscReal border; /* in the integral of the outward derivative over its border */
} ZoneWeight;

/* Starts as {0}. */
typedef struct {
  PetscInt count;        /* the same on every rank */
  PetscInt *of_boundary; /* [boundary] */
  PetscInt *of_node;     /* [own node] */
  PetscInt weight_count, weight_room;
  ZoneWeight *weights; /* from this rank's cells */
} Zones;

/* Must follow the cloud's quadrature at once. Not collective. On failure the result still needs ZonesDestroy. */
PetscErrorCode ZonesCreate(Interpolants *interpolants, const Cloud *cloud, Zones *zones);
PetscErrorCode ZonesDestroy(Zones *zones);
