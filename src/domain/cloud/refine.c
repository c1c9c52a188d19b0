/* Blocks split near a boundary that asks for it, and then as needed so that blocks that touch differ by at most one
   level. */
#include "domain/cloud/refine.h"
#include "base/failure.h"
#include "domain/cloud/partition.h"

enum { MOST_AGE = 15 }; /* at the default step, a body has then moved by under half a block */

static const PetscReal fine_margin = 4; /* the finest spacing reaches at least this many spacings from its boundary */

typedef struct {
  Forest *forest;
  Geometry *geometry;
  Cache split; /* a set of blocks */
} Builder;

static Hash BlockHash(const Grid *grid, int level, const int32_t index[3])
{
  return HashMix(HashMix(0, (uint64_t)level), GridKey(grid, level, index));
}

static PetscErrorCode BuilderSplit(Builder *b, int level, const int32_t index[3])
{
  const Grid *grid = b->forest->grid;

  if (CacheFind(b->split, BlockHash(grid, level, index))) return PETSC_SUCCESS;
  PetscCall(CacheInsert(b->split, BlockHash(grid, level, index), b));
  for (int corner = 0; level > 0 && corner < 1 << grid->dim; corner++) {
    int32_t parent[3] = {0, 0, 0};
    for (int a = 0; a < grid->dim; a++) parent[a] = (int32_t)floor((index[a] + (corner >> a & 1 ? 1 : -1)) / 2.0);
    PetscCall(BuilderSplit(b, level - 1, parent));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode BuilderSplitAround(Builder *b, BoundaryState *state)
{
  const Grid *grid = b->forest->grid;

  PetscCall(BoundaryStateSample(state));
  for (PetscInt i = 0; i < state->count; i++)
    for (int corner = 0; corner < 1 << grid->dim; corner++) {
      int32_t index[3];
      Point x;
      for (int a = 0; a < 3; a++)
        x[a] = state->points[3 * i + a] + (corner >> a & 1 ? 1 : -1) * fine_margin * state->shape->spacing;
      if (GridIndex(grid, state->shape->level - 1, x, index))
        PetscCall(BuilderSplit(b, state->shape->level - 1, index));
    }
  return PETSC_SUCCESS;
}

/* Lists a cube's leaves, less those more than a coarse spacing outside the domain. */
static PetscErrorCode BuilderDescend(Builder *b, Leaf cube, bool inside)
{
  Forest *forest = b->forest;
  const Grid *grid = forest->grid;

  if (!inside) {
    const Box box = BoxGrown(LeafBox(grid, &cube), grid->spacing);
    if (!BoxTreeMeets(b->geometry->states[0]->mesh.tree, &box)) {
      Point middle;
      BoxMiddle(&box, middle);
      PetscCall(FacetMeshEncloses(&b->geometry->states[0]->mesh, middle, &b->geometry->scratch, &inside));
      if (!inside) return PETSC_SUCCESS;
    }
  }
  if (cube.level >= 0 && !CacheFind(b->split, BlockHash(grid, cube.level, cube.index))) {
    cube.key = GridKey(grid, cube.level, cube.index);
    PetscCall(ArrayReserve(&forest->leaves, &forest->capacity, forest->count + 1));
    forest->leaves[forest->count++] = cube;
    return PETSC_SUCCESS;
  }
  for (int child = 0; child < 1 << grid->dim; child++) {
    Leaf half = {.level = cube.level + 1};
    for (int a = 0; a < 3; a++) half.index[a] = 2 * cube.index[a] + (child >> a & 1);
    PetscCall(BuilderDescend(b, half, inside));
  }
  return PETSC_SUCCESS;
}

/* The blocks change only with the domain and with refined bodies. */
static bool BlocksStay(const BoundarySet *boundaries)
{
  for (PetscInt i = 0; i < boundaries->count; i++)
    if ((!i || boundaries->shapes[i].level) && boundaries->shapes[i].mobility != MOBILITY_FIXED) return false;
  return true;
}

static PetscErrorCode ForestInherit(const Forest *earlier, Forest *forest)
{
  *forest = *earlier;
  forest->age++;
  forest->capacity = forest->count;
  forest->leaves = NULL;
  forest->first = NULL;
  PetscCall(PetscMalloc1(forest->count, &forest->leaves));
  PetscCall(PetscMalloc1(forest->ranks + 1, &forest->first));
  PetscCall(PetscArraycpy(forest->leaves, earlier->leaves, forest->count));
  return PetscArraycpy(forest->first, earlier->first, forest->ranks + 1);
}

PetscErrorCode ForestCreate(const Grid *grid, Geometry *geometry, int ranks, const Forest *earlier, Forest *forest)
{
  Builder b = {forest, geometry, NULL};
  int32_t index[3];

  if (earlier && earlier->age < MOST_AGE && BlocksStay(geometry->boundaries)) return ForestInherit(earlier, forest);
  *forest = (Forest){.grid = grid, .ranks = ranks};
  PetscCall(BoundaryStateSample(geometry->states[0]));
  RunCheck(GridIndex(grid, 0, geometry->states[0]->box.min, index) &&
               GridIndex(grid, 0, geometry->states[0]->box.max, index),
           "the domain reaches more than %d spacings from where it began", grid->tile.side << (GridRootBits(grid) - 1));
  PetscCall(CacheCreate(CacheKeepValue, &b.split));
  for (PetscInt i = 0; i < geometry->boundaries->count; i++)
    if (geometry->boundaries->shapes[i].level && BoxesMeet(&geometry->states[i]->box, &geometry->states[0]->box))
      PetscCall(BuilderSplitAround(&b, geometry->states[i]));
  for (int corner = 0; corner < 1 << grid->dim; corner++) {
    Leaf top = {.level = 1 - GridRootBits(grid)};
    for (int a = 0; a < grid->dim; a++) top.index[a] = (corner >> a & 1) - 1;
    PetscCall(BuilderDescend(&b, top, false));
  }
  PetscCall(CacheDestroy(&b.split));
  return ForestPartition(forest, geometry, earlier);
}
