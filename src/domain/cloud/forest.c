/* The blocks that cover the domain. Blocks split near a boundary that asks for it, and then as needed so that blocks
   that touch differ by at most one level. */
#include "domain/cloud/forest.h"
#include "base/failure.h"

enum { MOST_AGE = 15 }; /* at the default step, a body has then moved by under half a block */

static const PetscReal fine_margin = 4; /* the finest spacing reaches at least this many spacings from its boundary */

/* Bits of a key for each axis, at level 0. Indices are signed, and shifted by half this range. */
static int RootBits(const Grid *grid)
{
  return 63 / grid->dim - MAX_LEVEL - (grid->dim == 2);
}

static uint64_t Spread(int dim, uint64_t v)
{
  if (dim == 2) {
    v = (v | v << 16) & 0x0000ffff0000ffffU;
    v = (v | v << 8) & 0x00ff00ff00ff00ffU;
    v = (v | v << 4) & 0x0f0f0f0f0f0f0f0fU;
    v = (v | v << 2) & 0x3333333333333333U;
    return (v | v << 1) & 0x5555555555555555U;
  }
  v = (v | v << 32) & 0x001f00000000ffffU;
  v = (v | v << 16) & 0x001f0000ff0000ffU;
  v = (v | v << 8) & 0x100f00f00f00f00fU;
  v = (v | v << 4) & 0x10c30c30c30c30c3U;
  return (v | v << 2) & 0x1249249249249249U;
}

static uint64_t Key(const Grid *grid, int level, const int32_t index[3])
{
  uint64_t key = 0;
  for (int a = 0; a < grid->dim; a++) {
    const int64_t shifted = index[a] + ((int64_t)1 << (RootBits(grid) - 1 + level));
    key |= Spread(grid->dim, (uint64_t)shifted << (MAX_LEVEL - level)) << a;
  }
  return key;
}

/* A leaf of a negative level is a cube of many blocks. */
Box LeafBox(const Grid *grid, const Leaf *leaf)
{
  const PetscReal width = ldexp(grid->tile.side * grid->spacing, -leaf->level);
  Box box = {{0, 0, 0}, {0, 0, 0}};

  for (int a = 0; a < grid->dim; a++) {
    box.min[a] = grid->origin[a] + leaf->index[a] * width;
    box.max[a] = grid->origin[a] + (leaf->index[a] + 1) * width;
  }
  return box;
}

PetscErrorCode GridCreate(const Geometry *geometry, Grid *grid)
{
  const Problem *problem = geometry->boundaries->problem;
  bool refined = false;

  for (PetscInt i = 0; i < geometry->boundaries->count; i++) refined |= geometry->boundaries->shapes[i].level > 0;
  *grid = (Grid){.dim = problem->dim, .spacing = problem->spacing};
  PetscCall(TileCreate(problem->dim, refined, &grid->tile));
  PetscCall(BoundaryStateSample(geometry->states[0]));
  /* The odd shift keeps flat walls at round coordinates off the faces of blocks. */
  const Box *box = &geometry->states[0]->mesh.box;
  for (int a = 0; a < grid->dim; a++) {
    grid->origin[a] = box->min[a] - (1.0732051 + 0.0414214 * a) * grid->spacing;
    grid->size = PetscMax(grid->size, (box->max[a] - box->min[a]) / 2);
  }
  return PETSC_SUCCESS;
}

PetscInt ForestRank(const Forest *forest, uint64_t key)
{
  PetscInt low = 0;
  for (PetscInt high = forest->count; low < high;) {
    const PetscInt middle = low + (high - low) / 2;
    if (forest->leaves[middle].key < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

PetscInt ForestFind(const Forest *forest, int level, const int32_t index[3])
{
  const uint64_t key = Key(forest->grid, level, index);
  const PetscInt i = ForestRank(forest, key + 1) - 1;

  if (i < 0) return -1;
  const Leaf *leaf = &forest->leaves[i];
  return (key - leaf->key) >> (forest->grid->dim * (MAX_LEVEL - leaf->level)) ? -1 : i;
}

static bool Index(const Grid *grid, int level, const Point x, int32_t index[3])
{
  const PetscReal width = grid->tile.side * GridSpacing(grid, level), limit = (1 << (RootBits(grid) - 1 + level)) - 2;

  index[2] = 0;
  for (int a = 0; a < grid->dim; a++) {
    const PetscReal place = floor((x[a] - grid->origin[a]) / width);
    if (!(fabs(place) < limit)) return false;
    index[a] = (int32_t)place;
  }
  return true;
}

PetscInt ForestLocate(const Forest *forest, const Point x)
{
  int32_t index[3];
  return Index(forest->grid, MAX_LEVEL, x, index) ? ForestFind(forest, MAX_LEVEL, index) : -1;
}

int ForestOwner(const Forest *forest, PetscInt leaf)
{
  int low = 0;
  for (int high = forest->ranks; high - low > 1;) {
    const int middle = (low + high) / 2;
    if (forest->first[middle] <= leaf) low = middle;
    else high = middle;
  }
  return low;
}

static int AddOnce(PetscInt list[], int first, int count, PetscInt item)
{
  for (int k = first; k < count; k++)
    if (list[k] == item) return count;
  if (item >= 0) list[count++] = item;
  return count;
}

int ForestNeighbours(const Forest *forest, PetscInt leaf, PetscInt neighbours[MAX_NEIGHBOURS])
{
  const Grid *grid = forest->grid;
  const Leaf *own = &forest->leaves[leaf];
  const int directions = GridDirections(grid);
  int count = directions;

  for (int d = 0; d < directions; d++) {
    int32_t index[3];
    for (int a = 0; a < 3; a++) index[a] = own->index[a] + DirectionStep(grid, d, a);
    const PetscInt found = ForestFind(forest, own->level, index);
    neighbours[d] = found >= 0 && forest->leaves[found].level == own->level ? found : -1;
    if (found >= 0 && forest->leaves[found].level < own->level) count = AddOnce(neighbours, directions, count, found);
    else if (neighbours[d] < 0 && own->level < MAX_LEVEL)
      for (int child = 0; child < 1 << grid->dim; child++) {
        int32_t half[3];
        bool touches = true;
        for (int a = 0; a < 3; a++) {
          half[a] = 2 * index[a] + (child >> a & 1);
          touches &= DirectionStep(grid, d, a) != (child >> a & 1 ? 1 : -1);
        }
        if (touches) count = AddOnce(neighbours, directions, count, ForestFind(forest, own->level + 1, half));
      }
  }
  return count;
}

typedef struct {
  Forest *forest;
  Geometry *geometry;
  Cache split; /* a set of blocks */
} Builder;

static Hash Name(const Grid *grid, int level, const int32_t index[3])
{
  return HashMix(HashMix(0, (uint64_t)level), Key(grid, level, index));
}

static PetscErrorCode KeepMember(void *member)
{
  (void)member;
  return PETSC_SUCCESS;
}

static PetscErrorCode Split(Builder *b, int level, const int32_t index[3])
{
  const Grid *grid = b->forest->grid;

  if (CacheFind(b->split, Name(grid, level, index))) return PETSC_SUCCESS;
  PetscCall(CacheInsert(b->split, Name(grid, level, index), b));
  for (int corner = 0; level > 0 && corner < 1 << grid->dim; corner++) {
    int32_t parent[3] = {0, 0, 0};
    for (int a = 0; a < grid->dim; a++) parent[a] = (int32_t)floor((index[a] + (corner >> a & 1 ? 1 : -1)) / 2.0);
    PetscCall(Split(b, level - 1, parent));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SplitAround(Builder *b, BoundaryState *state)
{
  const Grid *grid = b->forest->grid;

  PetscCall(BoundaryStateSample(state));
  for (PetscInt i = 0; i < state->count; i++)
    for (int corner = 0; corner < 1 << grid->dim; corner++) {
      int32_t index[3];
      Point x;
      for (int a = 0; a < 3; a++)
        x[a] = state->points[3 * i + a] + (corner >> a & 1 ? 1 : -1) * fine_margin * state->shape->spacing;
      if (Index(grid, state->shape->level - 1, x, index)) PetscCall(Split(b, state->shape->level - 1, index));
    }
  return PETSC_SUCCESS;
}

/* Lists a cube's leaves, less those more than a coarse spacing outside the domain. */
static PetscErrorCode Descend(Builder *b, Leaf cube, bool inside)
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
  if (cube.level >= 0 && !CacheFind(b->split, Name(grid, cube.level, cube.index))) {
    cube.key = Key(grid, cube.level, cube.index);
    PetscCall(ArrayReserve(&forest->leaves, &forest->capacity, forest->count + 1));
    forest->leaves[forest->count++] = cube;
    return PETSC_SUCCESS;
  }
  for (int child = 0; child < 1 << grid->dim; child++) {
    Leaf half = {.level = cube.level + 1};
    for (int a = 0; a < 3; a++) half.index[a] = 2 * cube.index[a] + (child >> a & 1);
    PetscCall(Descend(b, half, inside));
  }
  return PETSC_SUCCESS;
}

/* The blocks change only with the domain and with refined bodies. */
static bool BlocksStay(const BoundarySet *boundaries)
{
  for (PetscInt i = 0; i < boundaries->count; i++)
    if ((!i || boundaries->shapes[i].level) && boundaries->shapes[i].spec->motion != MOTION_FIXED) return false;
  return true;
}

static PetscErrorCode Inherit(const Forest *earlier, Forest *forest)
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

  if (earlier && earlier->age < MOST_AGE && BlocksStay(geometry->boundaries)) return Inherit(earlier, forest);
  *forest = (Forest){.grid = grid, .ranks = ranks};
  PetscCall(BoundaryStateSample(geometry->states[0]));
  RunCheck(Index(grid, 0, geometry->states[0]->box.min, index) && Index(grid, 0, geometry->states[0]->box.max, index),
           "the domain reaches more than %d spacings from where it began", grid->tile.side << (RootBits(grid) - 1));
  PetscCall(CacheCreate(KeepMember, &b.split));
  for (PetscInt i = 0; i < geometry->boundaries->count; i++)
    if (geometry->boundaries->shapes[i].level && BoxesMeet(&geometry->states[i]->box, &geometry->states[0]->box))
      PetscCall(SplitAround(&b, geometry->states[i]));
  for (int corner = 0; corner < 1 << grid->dim; corner++) {
    Leaf top = {.level = 1 - RootBits(grid)};
    for (int a = 0; a < grid->dim; a++) top.index[a] = (corner >> a & 1) - 1;
    PetscCall(Descend(&b, top, false));
  }
  PetscCall(CacheDestroy(&b.split));
  return ForestPartition(forest, geometry, earlier);
}

PetscErrorCode ForestDestroy(Forest *forest)
{
  PetscCall(PetscFree(forest->leaves));
  PetscCall(PetscFree(forest->first));
  return PETSC_SUCCESS;
}
