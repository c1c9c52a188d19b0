/* The keys and boxes of blocks, and searches among the leaves of a forest. */
#include "domain/cloud/forest.h"

int GridRootBits(const Grid *grid)
{
  return 63 / grid->dim - MAX_LEVEL - (grid->dim == 2);
}

static uint64_t BitsSpread(int dim, uint64_t v)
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

uint64_t GridKey(const Grid *grid, int level, const int32_t index[3])
{
  uint64_t key = 0;
  for (int a = 0; a < grid->dim; a++) {
    const int64_t shifted = index[a] + ((int64_t)1 << (GridRootBits(grid) - 1 + level));
    key |= BitsSpread(grid->dim, (uint64_t)shifted << (MAX_LEVEL - level)) << a;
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
  /* In spacings. The odd shift keeps flat walls at round coordinates off the faces of blocks. */
  const PetscReal shift = 1.0732051, shift_per_axis = 0.0414214;
  const Box *box = &geometry->states[0]->mesh.box;
  for (int a = 0; a < grid->dim; a++) {
    grid->origin[a] = box->min[a] - (shift + shift_per_axis * a) * grid->spacing;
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
  const uint64_t key = GridKey(forest->grid, level, index);
  const PetscInt i = ForestRank(forest, key + 1) - 1;

  if (i < 0) return -1;
  const Leaf *leaf = &forest->leaves[i];
  return (key - leaf->key) >> (forest->grid->dim * (MAX_LEVEL - leaf->level)) ? -1 : i;
}

bool GridIndex(const Grid *grid, int level, const Point x, int32_t index[3])
{
  const PetscReal width = grid->tile.side * GridSpacing(grid, level),
                  limit = (1 << (GridRootBits(grid) - 1 + level)) - 2;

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
  return GridIndex(forest->grid, MAX_LEVEL, x, index) ? ForestFind(forest, MAX_LEVEL, index) : -1;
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

static int ListAddOnce(PetscInt list[], int first, int count, PetscInt item)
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
    if (found >= 0 && forest->leaves[found].level < own->level)
      count = ListAddOnce(neighbours, directions, count, found);
    else if (neighbours[d] < 0 && own->level < MAX_LEVEL)
      for (int child = 0; child < 1 << grid->dim; child++) {
        int32_t half[3];
        bool touches = true;
        for (int a = 0; a < 3; a++) {
          half[a] = 2 * index[a] + (child >> a & 1);
          touches &= DirectionStep(grid, d, a) != (child >> a & 1 ? 1 : -1);
        }
        if (touches) count = ListAddOnce(neighbours, directions, count, ForestFind(forest, own->level + 1, half));
      }
  }
  return count;
}

PetscErrorCode ForestDestroy(Forest *forest)
{
  PetscCall(PetscFree(forest->leaves));
  PetscCall(PetscFree(forest->first));
  return PETSC_SUCCESS;
}
