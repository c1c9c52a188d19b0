/* A rank's nodes at one time: those of its own blocks, then those of the halo, which is every block that touches one
   of its own. A rank makes them all from the boundaries, so only values are ever exchanged. */
#pragma once
#include "domain/cloud/block_nodes.h"
#include <petscsf.h>

typedef struct {
  PetscInt leaf;
  Box box;
  PetscReal spacing;
  BlockNodes *nodes;
  Hash geometry_hash; /* 0 if no boundary passes near */
  PetscInt start;     /* its first node among the rank's */
  /* Own blocks alone: */
  int neighbour_count;
  PetscInt *neighbours;                         /* blocks, in the slots of ForestNeighbours */
  PetscInt nodes_around, boundary_nodes_around; /* in those; covered ones count */
  bool fixed_poles_around;
  Hash signature; /* of its place and of the nodes of all its neighbours */
  bool plain;     /* it and all round it hold the whole tile and nothing else */
} Block;

/* In spacings: this near a face of a block, rounding may decide which side a point is on. */
static const PetscReal block_face_tolerance = 1e-6;

/* Of a boundary node and its ghost. */
enum { MARK_BOUNDARY = 1, MARK_MOVES = 2, MARK_CROSSING = 4 };

/* A node as an own block sees it. It holds while the block's signature does. */
typedef struct {
  uint16_t slot, index;
} Ref;

typedef struct {
  MPI_Comm comm;
  const Grid *grid;
  Geometry *geometry;
  Forest forest;
  PetscInt first_leaf, own_blocks, block_count;
  Block *blocks;
  PetscInt own_nodes, node_count; /* ghosts included */
  PetscInt own_boundary_nodes;
  PetscReal *points, *x[3]; /* the same places by node, and by axis for scans */
  int *hosts;               /* [node]: itself, or the boundary node whose ghost it is */
  uint8_t *marks;           /* [node] */
  PetscSF block_halo, node_halo;
  PetscInt *slots; /* holds the blocks' neighbours */
} Cloud;

/* Takes over the geometry, and makes the forest. Not collective. */
PetscErrorCode CloudCreate(MPI_Comm comm, const Grid *grid, Geometry **geometry, const Cloud *earlier, Cloud **cloud);

/* Makes the nodes. Collective. */
PetscErrorCode CloudPopulate(Cloud *cloud, BlockNodeCache *node_cache);
PetscErrorCode CloudDestroy(Cloud **cloud);

/* A block of the whole tile at unit spacing, amid others like it. */
PetscErrorCode CloudCreateTile(const Grid *grid, const BlockNodeCache *node_cache, Cloud **cloud);

/* A committed type of `width` reals. */
PetscErrorCode RowType(PetscInt width, MPI_Datatype *type);

/* Fills the halo's part of values[node][width] from the owners, or adds it to theirs. Collective. */
PetscErrorCode CloudShare(const Cloud *cloud, PetscInt width, PetscReal values[]);
PetscErrorCode CloudAccumulate(const Cloud *cloud, PetscReal values[]);
PetscErrorCode CloudShareBlocks(const Cloud *cloud, PetscInt values[]);

static inline const Block *BlockNeighbour(const Cloud *cloud, const Block *block, int slot)
{
  return block->neighbours[slot] < 0 ? NULL : &cloud->blocks[block->neighbours[slot]];
}

static inline bool RefPrecedes(Ref p, Ref q)
{
  return p.slot < q.slot || (p.slot == q.slot && p.index < q.index);
}

static inline PetscInt RefNode(const Cloud *cloud, const Block *block, Ref ref)
{
  return cloud->blocks[block->neighbours[ref.slot]].start + ref.index;
}

static inline int CloudOwnSlot(const Cloud *cloud)
{
  return GridDirections(cloud->grid) / 2;
}

/* Interior and boundary nodes, which come before the ghosts. */
static inline int BlockFluidNodes(const Block *block)
{
  return block->nodes->interior + block->nodes->boundary;
}

/* The same answer as ForestLocate gives, and faster away from the block's faces. */
static inline bool BlockHolds(const Cloud *cloud, const Block *block, const Point x)
{
  PetscReal room = HUGE_VAL;
  for (int a = 0; a < cloud->grid->dim; a++)
    room = PetscMin(room, PetscMin(x[a] - block->box.min[a], block->box.max[a] - x[a]));
  return fabs(room) > block_face_tolerance * block->spacing ? room > 0 : ForestLocate(&cloud->forest, x) == block->leaf;
}

/* A point in spacings from the block's corner. */
static inline void BlockCoordinates(const Block *block, const Point x, Point y)
{
  const PetscReal scale = 1 / block->spacing;
  for (int a = 0; a < 3; a++) y[a] = (x[a] - block->box.min[a]) * scale;
}

/* A box in space, from one in the block's coordinates. */
static inline Box BlockPlaceBox(const Block *block, const Box *box)
{
  Box placed;

  AddScaled(block->box.min, block->spacing, box->min, placed.min);
  AddScaled(block->box.min, block->spacing, box->max, placed.max);
  return placed;
}
