/* Which nodes a block has, given the boundaries near it. */
#include "domain/cloud/block_nodes.h"
#include "base/scan.h"
#include "domain/cloud/boundary_refine.h"

/* In spacings. */
static const PetscReal ghost_offset = 0.5;        /* of a ghost from its node, where the solid has room */
static const PetscReal least_ghost_offset = 0.05; /* however thin the solid is */
static const PetscReal clearance = 0.5;           /* of interior nodes from a boundary */
static const PetscReal extra_clearance = 0.4;     /* of interior nodes from the tangent plane of an extra node */
static const PetscReal contact_reach = 0.4; /* another boundary this near a node may close its gap or hold its twin */
static const PetscReal twin_reach = 0.25;   /* nodes of two boundaries this near along each axis are twins */
static const PetscReal closed_gap = 0.3;    /* boundaries that face each other this near have met */
static const PetscReal coarse_clearance = 0.8; /* of tile nodes from those of a coarser block */

/* Boundaries face each other if their normals differ by over 120 degrees. */
static const PetscReal facing_cosine = -0.5;

static const PetscReal least_crossing_sine = 0.2; /* boundaries that meet at a smaller angle have no clear crossing */

static PetscErrorCode BlockNodesAllocate(const BoundaryNodeList *list, PetscInt exposed, BlockNodes **nodes)
{
  const size_t count = (size_t)list->count;

  PetscCall(PetscCalloc(
      sizeof(BlockNodes) + count * sizeof(BoundaryNode) + (3 * count + SCAN_OVERRUN) * sizeof(PetscReal), nodes));
  for (int a = 0; a < 3; a++) {
    (*nodes)->x[a] = (PetscReal *)((*nodes)->boundary_nodes + count) + a * count;
    for (size_t i = 0; i < count; i++) (*nodes)->x[a][i] = list->items[i].point[a];
  }
  (*nodes)->bounds = BoxEmpty();
  (*nodes)->references = 1;
  (*nodes)->boundary = (int)exposed;
  (*nodes)->covered = (int)(list->count - exposed);
  for (PetscInt i = 0; i < list->count; i++) (*nodes)->boundary_nodes[i] = list->items[i];
  memset((*nodes)->place, -1, sizeof((*nodes)->place));
  return PETSC_SUCCESS;
}

BlockNodes *BlockNodesShare(BlockNodes *nodes)
{
  nodes->references++;
  return nodes;
}

PetscErrorCode BlockNodesRelease(void *pointer)
{
  BlockNodes *nodes = pointer;

  if (!nodes) return PETSC_SUCCESS;
  nodes->references--;
  return nodes->references > 0 ? PETSC_SUCCESS : PetscFree(nodes);
}

void BlockNodesTally(const BlockNodes *nodes, Tally *tally)
{
  for (int i = 0; i < nodes->boundary + nodes->covered; i++) {
    const BoundaryNode *node = &nodes->boundary_nodes[i];
    if (i >= nodes->boundary && node->covered_by < 0) TallyAdd(tally, FALLBACK_BOUNDARY_NODE_DROPPED, node->point);
    if (i < nodes->boundary && node->offset < ghost_offset * node->spacing)
      TallyAdd(tally, FALLBACK_GHOST_MOVED_IN, node->point);
  }
}

static void BlockNodesSwitchOn(const Tile *tile, int node, BlockNodes *nodes)
{
  nodes->place[node] = (int16_t)nodes->interior;
  nodes->interior++;
  for (int row = (int)tile->nodes[node][tile->dim - 1] + 1; row <= tile->side; row++) nodes->rows[row]++;
  nodes->hash = HashMix(nodes->hash, (uint64_t)node);
}

PetscErrorCode BlockNodeCacheCreate(const Grid *grid, BlockNodeCache *node_cache)
{
  const BoundaryNodeList none = {0};

  *node_cache = (BlockNodeCache){0};
  PetscCall(CacheCreate(BlockNodesRelease, &node_cache->cache));
  PetscCall(BlockNodesAllocate(&none, 0, &node_cache->empty));
  PetscCall(BlockNodesAllocate(&none, 0, &node_cache->full));
  for (int i = 0; i < grid->tile.count; i++) BlockNodesSwitchOn(&grid->tile, i, node_cache->full);
  return PETSC_SUCCESS;
}

PetscErrorCode BlockNodeCacheDestroy(BlockNodeCache *node_cache)
{
  PetscCall(CacheDestroy(&node_cache->cache));
  PetscCall(BlockNodesRelease(node_cache->full));
  PetscCall(BlockNodesRelease(node_cache->empty));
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

/* Whether x is over a spacing from a body, and so has nothing to do with it. */
static bool IsClearOf(const Maker *m, const BoundaryState *state, const Point x)
{
  return state->shape->side < 0 && BoxDistanceSquared(&state->mesh.box, x) > PetscSqr(m->spacing);
}

static PetscErrorCode IsInSolid(const Maker *m, BoundaryState *state, const Point x, const Point normal, bool *in_solid)
{
  const PetscReal nudge = 0.01; /* in spacings: the test is made just off the boundary, on its fluid side */
  Point front;

  AddScaled(x, -nudge * m->spacing, normal, front);
  return BoundaryStateIsSolid(state, front, &m->geometry->scratch, in_solid);
}

/* Whether another boundary has a node beside this one, other than those that this one's boundary covers. */
static PetscErrorCode HasTwin(const Maker *m, const BoundaryNode *node, const BoundaryState *other, bool *twin)
{
  const Box beside = BoxGrown(BoxOfPoints(1, node->point), twin_reach * m->spacing);
  IndexList *found = &m->node_cache->found;
  bool in_solid = true;

  PetscCall(BoxTreeFind(other->nodes, &beside, found));
  for (PetscInt k = 0; k < found->count && in_solid; k++)
    PetscCall(IsInSolid(m, m->geometry->states[node->boundary], &other->points[3 * found->items[k]],
                        &other->normals[3 * found->items[k]], &in_solid));
  *twin = !in_solid;
  return PETSC_SUCCESS;
}

/* Boundaries act as their union. A node goes if another boundary covers it, has closed the gap in front of it, or
   comes earlier and has a node beside it. */
static PetscErrorCode IsCovered(Maker *m, BoundaryNode *node, bool *covered)
{
  const IndexList *crossing = &m->node_cache->crossing;

  *covered = false;
  node->covered_by = -1;
  for (PetscInt k = 0; k < crossing->count && !*covered; k++) {
    BoundaryState *other = m->geometry->states[crossing->items[k]];
    if (crossing->items[k] == node->boundary || IsClearOf(m, other, node->point)) continue;
    PetscCall(IsInSolid(m, other, node->point, node->normal, covered));
    if (*covered) node->covered_by = crossing->items[k];
    const ClosestPoint closest = FacetMeshClosestPoint(&other->mesh, node->point, contact_reach * m->spacing);
    if (*covered || closest.facet < 0) continue;
    Point normal;
    FacetNormal(&other->mesh, closest.facet, normal);
    Normalise(normal);
    const PetscReal facing = other->shape->side * Dot(normal, node->normal);
    *covered = facing < facing_cosine && closest.distance < closed_gap * m->spacing;
    if (facing >= facing_cosine && crossing->items[k] < node->boundary) PetscCall(HasTwin(m, node, other, covered));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FindCrossing(Maker *m, BoundaryNode *node)
{
  const IndexList *crossing = &m->node_cache->crossing;

  node->to_crossing = m->spacing;
  for (PetscInt k = 0; k < crossing->count; k++) {
    BoundaryState *other = m->geometry->states[crossing->items[k]];
    PetscReal distance = m->spacing;
    bool in_solid;
    if (crossing->items[k] == node->boundary || IsClearOf(m, other, node->point)) continue;
    PetscCall(IsInSolid(m, other, node->point, node->normal, &in_solid));
    const ClosestPoint closest = FacetMeshClosestPoint(&other->mesh, node->point, m->spacing);
    if (closest.facet >= 0) {
      Point normal, along;
      FacetNormal(&other->mesh, closest.facet, normal);
      Normalise(normal);
      Cross(normal, node->normal, along);
      if (Norm(along) > least_crossing_sine) distance = PetscMin(distance, closest.distance / Norm(along));
    }
    node->to_crossing = PetscMin(node->to_crossing, in_solid ? -distance : distance);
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

static PetscErrorCode BlockCollectBoundaryNodes(Maker *m, BoundaryNodeList *list, PetscInt *exposed)
{
  const PetscReal slack = 0.01; /* in spacings: ForestLocate decides for nodes on a face of the block */
  BlockNodeCache *c = m->node_cache;
  const Box reach = BoxGrown(m->box, slack * m->spacing);
  for (PetscInt k = 0; k < c->crossing.count; k++) {
    const PetscInt boundary = c->crossing.items[k];
    const BoundaryState *state = m->geometry->states[boundary];
    PetscCall(BoxTreeFind(state->nodes, &reach, &c->found));
    PetscCall(ArrayReserve(&list->items, &list->capacity, list->count + c->found.count));
    for (PetscInt j = 0; j < c->found.count; j++) {
      const PetscInt index = c->found.items[j];
      BoundaryNode node = {.offset = ghost_share_of_room * state->depth[index], .boundary = boundary, .node = index};
      node.fixed = state->shape->mobility == MOBILITY_FIXED || m->geometry->boundaries->still;
      node.radius = state->radii[index];
      node.face = state->layout->pattern.nodes[index].face;
      node.part = state->layout->pattern.nodes[index].part;
      Copy(&state->points[3 * index], node.point);
      Copy(&state->normals[3 * index], node.normal);
      if (ForestLocate(m->forest, node.point) == m->leaf) list->items[list->count++] = node;
    }
    if (state->shape->level < m->forest->leaves[m->leaf].level)
      PetscCall(BoundaryRefine(m->forest, m->geometry, m->leaf, boundary, list));
  }
  for (PetscInt i = 0; i < list->count; i++) {
    BoundaryNode *node = &list->items[i];
    bool covered;
    node->spacing = m->spacing;
    node->offset = PetscClipInterval(node->offset, least_ghost_offset * m->spacing, GhostOffset(m, node->point));
    PetscCall(IsCovered(m, node, &covered));
    PetscCall(FindCrossing(m, node));
    if (covered) continue;
    const BoundaryNode kept = *node;
    *node = list->items[*exposed];
    list->items[(*exposed)++] = kept;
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

/* A coarse facet mesh can lie well off the true boundary, on the scale of a fine block. */
static bool IsBesideExtraNode(const Maker *m, const BoundaryNode *node, const Point x)
{
  if (node->node >= 0 || Distance(x, node->point) >= m->spacing) return false;
  const PetscReal height = Height(x, node->point, node->normal);
  return height > -extra_clearance * m->spacing && height < 2 * node->offset;
}

static PetscErrorCode IsSwitchedOff(Maker *m, const BoundaryNodeList *list, const Point x, bool *off)
{
  const IndexList *crossing = &m->node_cache->crossing;

  *off = IsBesideCoarseNode(m, x);
  for (PetscInt k = 0; k < crossing->count && !*off; k++) {
    BoundaryState *state = m->geometry->states[crossing->items[k]];
    if (IsClearOf(m, state, x)) continue;
    PetscCall(BoundaryStateIsSolid(state, x, &m->geometry->scratch, off));
    *off = *off || FacetMeshClosestPoint(&state->mesh, x, clearance * m->spacing).facet >= 0;
  }
  for (PetscInt i = 0; i < list->count && !*off; i++) *off = IsBesideExtraNode(m, &list->items[i], x);
  return PETSC_SUCCESS;
}

static PetscErrorCode BlockMakeNodes(Maker *m, Hash key, BlockNodes **nodes)
{
  const Tile *tile = &m->forest->grid->tile;
  BoundaryNodeList list = {0};
  PetscInt exposed = 0;

  PetscCall(BlockCollectBoundaryNodes(m, &list, &exposed));
  PetscCall(BlockNodesAllocate(&list, exposed, nodes));
  list.count = exposed;
  BlockNodes *made = *nodes;
  PetscCall(CacheInsert(m->node_cache->cache, key, made));
  for (int i = 0; i < tile->count; i++) {
    Point x;
    bool off;
    AddScaled(m->box.min, m->spacing, tile->nodes[i], x);
    PetscCall(IsSwitchedOff(m, &list, x, &off));
    if (!off) BlockNodesSwitchOn(tile, i, made);
  }
  if (made->covered) made->hash = HashMix(made->hash, (uint64_t)made->boundary);
  const BoundarySpec *domain = m->geometry->boundaries->shapes[0].spec;
  const bool convex = m->geometry->boundaries->shapes[0].mobility == MOBILITY_FIXED &&
                      (domain->shape == SHAPE_ELLIPSOID || domain->shape == SHAPE_BOX || domain->shape == SHAPE_PIPE);
  for (int i = 0; i < made->boundary + made->covered; i++) {
    BoundaryNode *node = &made->boundary_nodes[i];
    node->on_convex_domain = convex && !node->boundary;
    BoxInclude(&made->bounds, node->point);
    made->occludes |= !node->on_convex_domain;
    made->fixed_poles |= node->fixed && node->radius > 0 && !node->on_convex_domain;
  }
  for (int i = 0; i < made->boundary + made->covered; i++) {
    made->hash = HashReals(made->hash, 3, made->boundary_nodes[i].point);
    made->hash = HashReals(made->hash, 3, made->boundary_nodes[i].normal);
    made->hash = HashReals(made->hash, 1, &made->boundary_nodes[i].offset);
    made->hash = HashReals(made->hash, 1, &made->boundary_nodes[i].radius);
    made->hash = HashMix(made->hash, BoundaryNodeIsAtCrossing(&made->boundary_nodes[i]));
  }
  PetscCall(PetscFree(list.items));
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
    if (next < c->crossing.count && c->crossing.items[next] == c->found.items[k]) {
      *geometry_hash = HashMix(HashMix(*geometry_hash, (uint64_t)c->crossing.items[next]), state->hash);
      next++;
    } else PetscCall(BoundaryStateIsSolid(state, middle, &m->geometry->scratch, solid));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BlockNodeCacheGet(BlockNodeCache *node_cache, const Forest *forest, Geometry *geometry, PetscInt leaf,
                                 BlockNodes **nodes, Hash *geometry_hash)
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
    *nodes = BlockNodesShare(solid ? node_cache->empty : node_cache->full);
    return PETSC_SUCCESS;
  }
  BlockNodes *made = CacheFind(node_cache->cache, key);
  if (!made) PetscCall(BlockMakeNodes(&m, key, &made));
  *nodes = BlockNodesShare(made);
  return PETSC_SUCCESS;
}
