/* Which nodes a block has, given the boundaries near it. */
#include "domain/cloud/block_nodes.h"

/* In spacings. */
static const PetscReal ghost_offset = 0.5, clearance = 0.5; /* of interior nodes from a boundary */
static const PetscReal closed_gap = 0.3;                    /* boundaries that face each other this near have met */
static const PetscReal coarse_clearance = 0.8;              /* of tile nodes from those of a coarser block */

static PetscErrorCode BlockNodesAllocate(const BoundaryNodeList *boundary_nodes, PetscInt exposed, BlockNodes **nodes)
{
  PetscCall(PetscCalloc(sizeof(BlockNodes) + (size_t)boundary_nodes->count * sizeof(BoundaryNode), nodes));
  (*nodes)->boundary = (int)exposed;
  (*nodes)->covered = (int)(boundary_nodes->count - exposed);
  for (PetscInt i = 0; i < boundary_nodes->count; i++) (*nodes)->boundary_nodes[i] = boundary_nodes->items[i];
  memset((*nodes)->place, -1, sizeof((*nodes)->place));
  return PETSC_SUCCESS;
}

static void SwitchOn(const Tile *tile, int node, BlockNodes *nodes)
{
  nodes->place[node] = (int16_t)nodes->interior++;
  for (int row = (int)tile->nodes[node][tile->dim - 1] + 1; row <= tile->side; row++) nodes->rows[row]++;
  nodes->hash = HashMix(nodes->hash, (uint64_t)node);
}

PetscErrorCode BlockNodeCacheCreate(const Grid *grid, BlockNodeCache *node_cache)
{
  const BoundaryNodeList none = {0};

  *node_cache = (BlockNodeCache){0};
  PetscCall(CacheCreate(NULL, &node_cache->cache));
  PetscCall(BlockNodesAllocate(&none, 0, &node_cache->empty));
  PetscCall(BlockNodesAllocate(&none, 0, &node_cache->full));
  for (int i = 0; i < grid->tile.count; i++) SwitchOn(&grid->tile, i, node_cache->full);
  return PETSC_SUCCESS;
}

PetscErrorCode BlockNodeCacheDestroy(BlockNodeCache *node_cache)
{
  PetscCall(CacheDestroy(&node_cache->cache));
  PetscCall(PetscFree(node_cache->full));
  PetscCall(PetscFree(node_cache->empty));
  PetscCall(PetscFree(node_cache->crossing.items));
  PetscCall(PetscFree(node_cache->found.items));
  return PETSC_SUCCESS;
}

typedef struct {
  BlockNodeCache *node_cache;
  const Forest *forest;
  Geometry *geometry;
  PetscInt leaf;
  Box box;
  PetscReal spacing;
  int coarse_count, fine_count;
  PetscInt coarse[MAX_NEIGHBOURS], fine[MAX_NEIGHBOURS]; /* neighbours of the levels above and below */
} Maker;

static PetscErrorCode IsInSolid(const Maker *m, BoundaryState *covered_by, const Point x, const Point normal,
                                bool *in_solid)
{
  Point front;

  AddScaled(x, -0.01 * m->spacing, normal, front);
  return BoundaryStateIsSolid(covered_by, front, &m->geometry->scratch, in_solid);
}

/* Whether another boundary has a node beside this one, other than those that this one's boundary covers. */
static PetscErrorCode HasTwin(const Maker *m, const BoundaryNode *boundary_node, const BoundaryState *other, bool *twin)
{
  const Box beside = BoxGrown(BoxOfPoints(1, boundary_node->point), 0.25 * m->spacing);
  IndexList *found = &m->node_cache->found;
  bool in_solid = true;

  PetscCall(BoxTreeFind(other->nodes, &beside, found));
  for (PetscInt k = 0; k < found->count && in_solid; k++)
    PetscCall(IsInSolid(m, m->geometry->states[boundary_node->boundary], &other->points[3 * found->items[k]],
                        &other->normals[3 * found->items[k]], &in_solid));
  *twin = !in_solid;
  return PETSC_SUCCESS;
}

/* Boundaries act as their union. A node goes if another boundary covers it, has closed the gap in front of it, or
   comes earlier and has a node beside it. */
static PetscErrorCode IsCovered(Maker *m, BoundaryNode *boundary_node, bool *covered)
{
  const IndexList *crossing = &m->node_cache->crossing;

  *covered = false;
  boundary_node->covered_by = -1;
  for (PetscInt k = 0; k < crossing->count && !*covered; k++) {
    BoundaryState *other = m->geometry->states[crossing->items[k]];
    if (crossing->items[k] == boundary_node->boundary) continue;
    PetscCall(IsInSolid(m, other, boundary_node->point, boundary_node->normal, covered));
    if (*covered) boundary_node->covered_by = crossing->items[k];
    const ClosestPoint closest = FacetMeshClosestPoint(&other->mesh, boundary_node->point, 0.4 * m->spacing);
    if (*covered || closest.facet < 0) continue;
    Point normal;
    FacetNormal(&other->mesh, closest.facet, normal);
    Normalise(normal);
    const PetscReal facing = other->shape->side * Dot(normal, boundary_node->normal);
    *covered = facing < -0.5 && closest.distance < closed_gap * m->spacing;
    if (facing >= -0.5 && crossing->items[k] < boundary_node->boundary)
      PetscCall(HasTwin(m, boundary_node, other, covered));
  }
  return PETSC_SUCCESS;
}

/* Beside a finer block, ghosts lie as near as its own do. Those would otherwise take over a node's derivative. */
static PetscReal GhostOffset(const Maker *m, const Point x)
{
  for (int k = 0; k < m->fine_count; k++) {
    const Box box = LeafBox(m->forest->grid, &m->forest->leaves[m->fine[k]]);
    if (BoxDistanceSquared(&box, x) < PetscSqr(m->spacing)) return ghost_offset * m->spacing / 2;
  }
  return ghost_offset * m->spacing;
}

static PetscErrorCode CollectBoundaryNodes(Maker *m, BoundaryNodeList *boundary_nodes, PetscInt *exposed)
{
  BlockNodeCache *c = m->node_cache;
  const Box reach = BoxGrown(m->box, 0.01 * m->spacing);
  for (PetscInt k = 0; k < c->crossing.count; k++) {
    const PetscInt boundary = c->crossing.items[k];
    const BoundaryState *state = m->geometry->states[boundary];
    PetscCall(BoxTreeFind(state->nodes, &reach, &c->found));
    PetscCall(ArrayReserve(&boundary_nodes->items, &boundary_nodes->capacity, boundary_nodes->count + c->found.count));
    for (PetscInt j = 0; j < c->found.count; j++) {
      const PetscInt node = c->found.items[j];
      BoundaryNode boundary_node = {.offset = 0.6 * state->depth[node], .boundary = boundary, .node = node};
      boundary_node.face = state->layout->pattern.nodes[node].face;
      boundary_node.part = state->layout->pattern.nodes[node].part;
      Copy(&state->points[3 * node], boundary_node.point);
      Copy(&state->normals[3 * node], boundary_node.normal);
      if (ForestLocate(m->forest, boundary_node.point) == m->leaf)
        boundary_nodes->items[boundary_nodes->count++] = boundary_node;
    }
    if (state->shape->level < m->forest->leaves[m->leaf].level)
      PetscCall(BoundaryRefine(m->forest, m->geometry, m->leaf, boundary, boundary_nodes));
  }
  for (PetscInt i = 0; i < boundary_nodes->count; i++) {
    BoundaryNode *boundary_node = &boundary_nodes->items[i];
    bool covered;
    boundary_node->spacing = m->spacing;
    boundary_node->offset =
        PetscClipInterval(boundary_node->offset, 0.05 * m->spacing, GhostOffset(m, boundary_node->point));
    PetscCall(IsCovered(m, boundary_node, &covered));
    if (covered) continue;
    const BoundaryNode kept = *boundary_node;
    *boundary_node = boundary_nodes->items[*exposed];
    boundary_nodes->items[(*exposed)++] = kept;
  }
  return PETSC_SUCCESS;
}

static bool IsBesideCoarseNode(const Maker *m, const Point x)
{
  const Grid *grid = m->forest->grid;
  const PetscReal limit = PetscSqr(coarse_clearance * m->spacing);

  for (int k = 0; k < m->coarse_count; k++) {
    const Box box = LeafBox(grid, &m->forest->leaves[m->coarse[k]]);
    for (int i = 0; i < grid->tile.count && BoxDistanceSquared(&box, x) < limit; i++) {
      Point y;
      AddScaled(box.min, 2 * m->spacing, grid->tile.nodes[i], y);
      if (DistanceSquared(x, y) < limit) return true;
    }
  }
  return false;
}

static PetscErrorCode IsSwitchedOff(Maker *m, const BoundaryNodeList *boundary_nodes, const Point x, bool *off)
{
  const IndexList *crossing = &m->node_cache->crossing;

  *off = IsBesideCoarseNode(m, x);
  for (PetscInt k = 0; k < crossing->count && !*off; k++) {
    BoundaryState *state = m->geometry->states[crossing->items[k]];
    PetscCall(BoundaryStateIsSolid(state, x, &m->geometry->scratch, off));
    *off = *off || FacetMeshClosestPoint(&state->mesh, x, clearance * m->spacing).facet >= 0;
  }
  /* A coarse facet mesh can lie well off the true boundary, on the scale of a fine block. */
  for (PetscInt i = 0; i < boundary_nodes->count && !*off; i++)
    *off = boundary_nodes->items[i].node < 0 && Distance(x, boundary_nodes->items[i].point) < m->spacing &&
           Height(x, boundary_nodes->items[i].point, boundary_nodes->items[i].normal) > -0.4 * m->spacing &&
           Height(x, boundary_nodes->items[i].point, boundary_nodes->items[i].normal) <
               2 * boundary_nodes->items[i].offset;
  return PETSC_SUCCESS;
}

static PetscErrorCode BlockMakeNodes(Maker *m, Hash key, BlockNodes **nodes)
{
  const Tile *tile = &m->forest->grid->tile;
  BoundaryNodeList boundary_nodes = {0};
  PetscInt exposed = 0;

  PetscCall(CollectBoundaryNodes(m, &boundary_nodes, &exposed));
  PetscCall(BlockNodesAllocate(&boundary_nodes, exposed, nodes));
  boundary_nodes.count = exposed;
  BlockNodes *c = *nodes;
  PetscCall(CacheInsert(m->node_cache->cache, key, c));
  for (int i = 0; i < tile->count; i++) {
    Point x;
    bool off;
    AddScaled(m->box.min, m->spacing, tile->nodes[i], x);
    PetscCall(IsSwitchedOff(m, &boundary_nodes, x, &off));
    if (!off) SwitchOn(tile, i, c);
  }
  if (c->covered) c->hash = HashMix(c->hash, (uint64_t)c->boundary);
  const BoundarySpec *domain = m->geometry->boundaries->shapes[0].spec;
  const bool convex = domain->motion == MOTION_FIXED &&
                      (domain->shape == SHAPE_ELLIPSOID || domain->shape == SHAPE_BOX || domain->shape == SHAPE_PIPE);
  for (int i = 0; i < c->boundary + c->covered; i++) {
    c->boundary_nodes[i].on_convex_domain = convex && !c->boundary_nodes[i].boundary;
    c->occluders += !c->boundary_nodes[i].on_convex_domain;
  }
  for (int i = 0; i < c->boundary + c->covered; i++)
    c->hash = HashReals(HashReals(HashReals(c->hash, 3, c->boundary_nodes[i].point), 3, c->boundary_nodes[i].normal), 1,
                        &c->boundary_nodes[i].offset);
  PetscCall(PetscFree(boundary_nodes.items));
  return PETSC_SUCCESS;
}

/* Lists the boundaries that come near the block, and tells whether one of the others has swallowed it. */
static PetscErrorCode BlockFindBoundaries(Maker *m, Hash *geometry_hash, bool *solid)
{
  BlockNodeCache *c = m->node_cache;
  const Box reach = BoxGrown(m->box, m->spacing);
  Point middle;

  BoxMiddle(&m->box, middle);
  PetscCall(GeometryFindCrossing(m->geometry, &reach, &c->crossing));
  PetscCall(BoxTreeFind(m->geometry->tree, &reach, &c->found));
  *geometry_hash = 0;
  *solid = !c->found.count || c->found.items[0] != 0;
  for (PetscInt k = 0, next = 0; k < c->found.count && !*solid; k++) {
    BoundaryState *state = m->geometry->states[c->found.items[k]];
    if (next < c->crossing.count && c->crossing.items[next] == c->found.items[k])
      *geometry_hash = HashMix(HashMix(*geometry_hash, (uint64_t)c->crossing.items[next++]), state->hash);
    else PetscCall(BoundaryStateIsSolid(state, middle, &m->geometry->scratch, solid));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BlockNodeCacheGet(BlockNodeCache *node_cache, const Forest *forest, Geometry *geometry, PetscInt leaf,
                                 const BlockNodes **nodes, Hash *geometry_hash)
{
  const Leaf *own = &forest->leaves[leaf];
  Maker m = {
      node_cache, forest, geometry, leaf, LeafBox(forest->grid, own), .spacing = GridSpacing(forest->grid, own->level)};
  PetscInt neighbours[MAX_NEIGHBOURS];
  bool solid;

  PetscCall(BlockFindBoundaries(&m, geometry_hash, &solid));
  Hash key = HashMix(HashMix(*geometry_hash, own->key), (uint64_t)own->level);
  const int count = (own->level || *geometry_hash) && !solid ? ForestNeighbours(forest, leaf, neighbours) : 0;
  for (int k = GridDirections(forest->grid); k < count; k++) {
    const Leaf *other = &forest->leaves[neighbours[k]];
    if (other->level < own->level) {
      m.coarse[m.coarse_count++] = neighbours[k];
      key = HashMix(key, other->key);
    } else if (*geometry_hash) {
      m.fine[m.fine_count++] = neighbours[k];
      key = HashMix(key, ~other->key);
    }
  }
  if (solid) *geometry_hash = 0;
  if (solid || (!*geometry_hash && !m.coarse_count)) {
    *nodes = solid ? node_cache->empty : node_cache->full;
    return PETSC_SUCCESS;
  }
  BlockNodes *made = CacheFind(node_cache->cache, key);
  if (!made) PetscCall(BlockMakeNodes(&m, key, &made));
  *nodes = made;
  return PETSC_SUCCESS;
}
