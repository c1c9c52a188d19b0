/* The nodes of one block: the tile's nodes that are switched on, then boundary nodes, then their ghosts. */
#pragma once
#include "base/fallbacks.h"
#include "domain/cloud/forest.h"

/* Where the solid is thin, a ghost lies at this share of the room behind its node. */
static const PetscReal ghost_share_of_room = 0.6;

/* A boundary node. Its ghost lies `offset` along the normal. */
typedef struct {
  Point point, normal;
  PetscReal offset, spacing; /* the spacing is its block's */
  PetscReal radius;          /* of the largest ball in the solid that touches it, or 0 for none worth knowing */
  PetscInt boundary, face, part;
  bool on_convex_domain; /* it is on a convex domain, which neither hides anything nor forms a gap with itself */
  /* Along the boundary, to where another crosses it: negative if the node is covered, and at most a spacing. */
  PetscReal to_crossing;
  bool fixed;          /* its boundary never moves */
  PetscInt covered_by; /* the boundary whose solid it lies in, or -1 */
  /* Its index among the nodes of its boundary. A boundary that passes through blocks finer than itself gets extra
     nodes there, which have -1, and lie at coordinates u on a facet. */
  PetscInt node, facet;
  PetscReal u[2];
} BoundaryNode;

static inline bool BoundaryNodeIsAtCrossing(const BoundaryNode *node)
{
  return node->to_crossing < node->spacing;
}

/* It never changes, and is shared by counting references. */
typedef struct {
  int references;
  Hash hash;
  int interior, boundary;
  int covered;      /* boundary nodes that another boundary covers; they come last, and only block sight */
  Box bounds;       /* of all its boundary nodes */
  bool occludes;    /* some could hide others, as all can but those of a convex domain */
  bool fixed_poles; /* a boundary that never moves has a pole here */
  PetscReal *x[3];  /* the boundary nodes' places, for scans */
  int16_t rows[TILE_MAX_SIDE + 1]; /* the first interior node in each row along the last axis, then the count */
  int16_t place[TILE_MAX_NODES];   /* of each tile node among the block's nodes, or -1 */
  BoundaryNode boundary_nodes[];
} BlockNodes;

typedef struct {
  Cache cache;
  BlockNodes *full, *empty;
  IndexList crossing, found;
} BlockNodeCache;

PetscErrorCode BlockNodeCacheCreate(const Grid *grid, BlockNodeCache *node_cache);
PetscErrorCode BlockNodeCacheDestroy(BlockNodeCache *node_cache);

/* Gives a share of the nodes. `geometry_hash` identifies the boundaries that pass through the block, and is 0 if none
 * does. */
PetscErrorCode BlockNodeCacheGet(BlockNodeCache *node_cache, const Forest *forest, Geometry *geometry, PetscInt leaf,
                                 BlockNodes **nodes, Hash *geometry_hash);

BlockNodes *BlockNodesShare(BlockNodes *nodes);
PetscErrorCode BlockNodesRelease(void *pointer);

/* Adds the boundary nodes that were dropped in closed gaps or as twins, and the ghosts that were moved in. */
void BlockNodesTally(const BlockNodes *nodes, Tally *tally);

static inline int BlockNodeCount(const BlockNodes *nodes)
{
  return nodes->interior + 2 * nodes->boundary;
}

typedef struct {
  PetscInt count, capacity;
  BoundaryNode *items;
} BoundaryNodeList;
