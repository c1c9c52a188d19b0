/* The tile, by farthest-point sampling on a torus: each new node is the candidate farthest from all before it. */
#include "domain/cloud/tile.h"
#include "base/cache.h"

enum { CANDIDATES = 4096 };
enum { SIDE_2D = 12, SIDE_2D_REFINED = 8, SIDE_3D = 6 }; /* in spacings */

VECTORISED static int TileAddNode(const Point node, PetscReal side, PetscReal (*x)[CANDIDATES], PetscReal squared[])
{
  int farthest = 0;

  for (int i = 0; i < CANDIDATES; i++) {
    PetscReal sum = 0;
    for (int a = 0; a < 3; a++) {
      const PetscReal d = fabs(x[a][i] - node[a]), wrapped = PetscMin(d, side - d);
      sum += wrapped * wrapped;
    }
    squared[i] = PetscMin(squared[i], sum);
  }
  for (int i = 1; i < CANDIDATES; i++)
    if (squared[i] > squared[farthest]) farthest = i;
  return farthest;
}

/* Rows of unit width, so that nodes near in space are near in memory. */
static int CompareByRow(const void *first, const void *second)
{
  const PetscReal *p = first, *q = second;
  for (int a = 2; a > 0; a--)
    if (floor(p[a]) != floor(q[a])) return p[a] < q[a] ? -1 : 1;
  return (p[0] > q[0]) - (p[0] < q[0]);
}

static PetscErrorCode TileRankByRoom(Tile *tile)
{
  PetscReal crowding[TILE_MAX_NODES] = {0};

  for (int i = 0; i < tile->count; i++) {
    tile->by_room[i] = i;
    for (int j = 0; j < tile->count; j++) {
      Point d;
      for (int a = 0; a < 3; a++) {
        d[a] = fabs(tile->nodes[i][a] - tile->nodes[j][a]);
        d[a] = PetscMin(d[a], tile->side - d[a]);
      }
      if (j != i) crowding[i] += 1 / PetscPowRealInt(Dot(d, d), 3);
    }
  }
  return PetscSortRealWithArrayInt(tile->count, crowding, tile->by_room);
}

PetscErrorCode TileCreate(int dim, bool refined, Tile *tile)
{
  PetscReal(*x)[CANDIDATES];
  Hash state = 1;

  tile->dim = dim;
  if (dim == 3) tile->side = SIDE_3D;
  else tile->side = refined ? SIDE_2D_REFINED : SIDE_2D;
  tile->count = tile->side * tile->side * (dim == 3 ? tile->side : 1);
  PetscCall(PetscCalloc1(4, &x));
  /* Coordinates are short binary fractions, so that every processor computes the same distances exactly. */
  for (int i = 0; i < CANDIDATES; i++) {
    for (int a = 0; a < dim; a++) x[a][i] = tile->side * (floor(0x1p20 * HashRandom(&state)) + 0.5) * 0x1p-20;
    x[3][i] = HUGE_VAL;
  }
  for (int n = 0, next = 0; n < tile->count; n++) {
    for (int a = 0; a < 3; a++) tile->nodes[n][a] = x[a][next];
    next = TileAddNode(tile->nodes[n], tile->side, x, x[3]);
  }
  qsort(tile->nodes, tile->count, sizeof(Point), CompareByRow);
  PetscCall(PetscFree(x));
  return TileRankByRoom(tile);
}
