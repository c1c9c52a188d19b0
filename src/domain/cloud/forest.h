/* The blocks that cover the domain, in order along a Morton curve, and the ranks that own them. Every rank holds this
   list, which has one entry for some hundred nodes. It depends on the boundaries alone. */
#pragma once
#include "domain/cloud/tile.h"
#include "domain/geometry/geometry.h"

enum { MAX_LEVEL = 5 };

/* What is fixed for a run. A block of level L has the spacing halved L times. */
typedef struct {
  Tile tile;
  int dim;
  PetscReal spacing;
  PetscReal size; /* half the domain's longest side, at the start */
  Point origin;
} Grid;

typedef struct {
  uint64_t key; /* on the curve, of its first corner */
  int level;
  int32_t index[3]; /* in blocks of its own size from the origin */
} Leaf;

typedef struct {
  const Grid *grid;
  PetscInt count, capacity;
  Leaf *leaves;
  int ranks, age;                                /* the stages since the owners were last weighed */
  PetscInt *first;                               /* rank r owns the leaves from first[r] up to first[r + 1] */
  PetscReal nodes, boundary_nodes, graded_nodes; /* estimates; graded nodes are in blocks beside another level */
} Forest;

PetscErrorCode GridCreate(const Geometry *geometry, Grid *grid);

/* Bits of a key for each axis, at level 0. Indices are signed, and shifted by half this range. */
int GridRootBits(const Grid *grid);

/* The place of a block's first corner on the curve. */
uint64_t GridKey(const Grid *grid, int level, const int32_t index[3]);

/* The index of the block of a level that holds x. Gives false if x lies beyond the range of the keys. */
bool GridIndex(const Grid *grid, int level, const Point x, int32_t index[3]);

/* ForestCreate is in refine.h. */
PetscErrorCode ForestDestroy(Forest *forest);

/* The leaf that holds a point, or the first corner of a block; -1 if none does. */
PetscInt ForestLocate(const Forest *forest, const Point x);
PetscInt ForestFind(const Forest *forest, int level, const int32_t index[3]);

/* The number of leaves before a key. */
PetscInt ForestRank(const Forest *forest, uint64_t key);
int ForestOwner(const Forest *forest, PetscInt leaf);

/* The leaves that touch one. The first 3^dim entries go by direction, x fastest, and hold the leaf of the same level
   there, or -1; those of other levels follow. */
enum { MAX_NEIGHBOURS = 27 + 56 };
int ForestNeighbours(const Forest *forest, PetscInt leaf, PetscInt neighbours[MAX_NEIGHBOURS]);

static inline int GridDirections(const Grid *grid)
{
  return grid->dim == 2 ? 9 : 27;
}

static inline int DirectionStep(const Grid *grid, int direction, int axis)
{
  if (axis >= grid->dim) return 0;
  if (axis == 0) return direction % 3 - 1;
  return direction / (axis == 1 ? 3 : 9) % 3 - 1;
}

static inline PetscReal GridSpacing(const Grid *grid, int level)
{
  return grid->spacing / (1 << level);
}

Box LeafBox(const Grid *grid, const Leaf *leaf);
