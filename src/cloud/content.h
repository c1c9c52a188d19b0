/* The nodes of one block: the tile's nodes that are switched on, then boundary nodes, then their ghosts. */
#pragma once
#include "cloud/forest.h"

/* A boundary node. Its ghost lies `offset` along the normal. */
typedef struct {
  Point point, normal;
  PetscReal offset, spacing; /* the spacing is its block's */
  PetscInt boundary, face, part;
  bool hollow;     /* it is on a convex domain, which neither hides anything nor forms a gap with itself */
  PetscInt burier; /* the boundary whose solid it lies in, or -1 */
  /* Its index in the boundary's pose. A boundary that passes through blocks finer than itself gets extra nodes
     there, which have -1, and lie at coordinates u on a facet. */
  PetscInt node, facet;
  PetscReal u[2];
} Wall;

typedef struct {
  Hash hash;
  int interior, boundary;
  int covered; /* nodes that another boundary covers follow the others in `walls`; they serve only to block sight */
  int screens; /* boundary nodes that could hide others: all but those of a convex domain */
  int16_t rows[TILE_MAX_SIDE + 1]; /* the first interior node in each row along the last axis, then the count */
  int16_t place[TILE_MAX_NODES];   /* of each tile node among the block's nodes, or -1 */
  Wall walls[];
} Content;

typedef struct {
  Cache cache;
  Content *full, *empty;
  IndexList crossing, found;
} Contents;

PetscErrorCode ContentsCreate(const Grid *grid, Contents *contents);
PetscErrorCode ContentsDestroy(Contents *contents);

/* `geometry` identifies the boundaries that pass through the block, and is 0 if none does. */
PetscErrorCode ContentsGet(Contents *contents, const Forest *forest, Scene *scene, PetscInt leaf,
                           const Content **content, Hash *geometry);

static inline int ContentSize(const Content *content)
{
  return content->interior + 2 * content->boundary;
}

typedef struct {
  PetscInt count, capacity;
  Wall *items;
} WallList;

/* Appends the extra nodes that a coarser boundary needs in a block. */
PetscErrorCode WallsFill(const Forest *forest, Scene *scene, PetscInt leaf, PetscInt boundary, WallList *walls);
