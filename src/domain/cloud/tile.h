/* The one periodic Poisson-disk pattern of background nodes that every block holds. Lengths are in spacings. */
#pragma once
#include "base/base.h"

enum { TILE_MAX_NODES = 216, TILE_MAX_SIDE = 12 };

typedef struct {
  int dim, side, count; /* count = side^dim */
  Point nodes[TILE_MAX_NODES];
  PetscInt by_room[TILE_MAX_NODES]; /* the nodes, from the least crowded to the most */
} Tile;

/* The radius of a ball that holds so many nodes. */
static inline PetscReal BallRadius(int dim, PetscReal nodes)
{
  return dim == 2 ? sqrt(nodes / PETSC_PI) : cbrt(nodes * 0.75 / PETSC_PI);
}

/* Small blocks make thinner zones of fine spacing, so a refined problem takes a smaller tile where it can. */
PetscErrorCode TileCreate(int dim, bool refined, Tile *tile);
