/* Choosing a stencil's nodes, and borrowing the tile's. */
#include "domain/stencil/support.h"

static const PetscReal pole_reach = 10; /* in spacings: from a stencil's centre to the nodes whose poles it takes */

/* In depths of the pole. */
static const PetscReal least_clearance = 0.5; /* from every node, ghosts too */
static const PetscReal least_apart = 0.4;     /* from another pole, whose dipoles serve for a nearer one */

static const PetscReal tie = 1e-3; /* relative: on a symmetric body, noise must not decide which node is nearer */

static Pole NodePole(const Block *block, const BoundaryNode *node)
{
  Pole pole = {.depth = node->radius / block->spacing};

  BlockCoordinates(block, node->point, pole.at);
  AddScaled(pole.at, pole.depth, node->normal, pole.at);
  return pole;
}

static bool PoleIsNew(const Poles *poles, const Pole *pole)
{
  for (const Pole *other = poles->items; other < poles->items + poles->count; other++)
    if (Distance(other->at, pole->at) < least_apart * PetscMax(other->depth, pole->depth)) return false;
  return true;
}

static bool PoleIsClear(const Support *support, const Pole *pole)
{
  for (int i = 0; i < support->size; i++)
    if (DistanceSquared(support->points[i], pole->at) < PetscSqr(least_clearance * pole->depth)) return false;
  return true;
}

/* Drops the search's boundary nodes whose poles are no longer of use, and takes out the one that is nearest to x.
   Gives NULL if none is left. */
static const BoundaryNode *SearchTakeCandidate(Search *search, const Block *block, const Point x, const Poles *poles)
{
  const BoundaryNode **nodes = search->nearby.nodes, *nearest = NULL;
  PetscInt kept = 0;

  for (PetscInt k = 0; k < search->nearby.count; k++) {
    const BoundaryNode *node = nodes[k];
    const Pole pole = NodePole(block, node);
    if (!PoleIsNew(poles, &pole)) continue;
    const bool nearer = !nearest || DistanceSquared(x, node->point) < (1 - tie) * DistanceSquared(x, nearest->point);
    if (nearest) nodes[kept++] = nearer ? nearest : node;
    if (nearer) nearest = node;
  }
  search->nearby.count = kept;
  return nearest;
}

/* Keeps the boundary nodes that have a pole. That of a body that moves counts only within the stencil's radius, or no
   weights nearby could be kept. */
static void SearchKeepPoles(Search *search, const Point x, PetscReal squared_radius)
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < search->nearby.count; k++) {
    const BoundaryNode *node = search->nearby.nodes[k];
    if (node->radius == 0) continue;
    if (node->fixed || DistanceSquared(x, node->point) <= (1 + tie) * squared_radius)
      search->nearby.nodes[kept++] = node;
  }
  search->nearby.count = kept;
}

/* Its weights cannot be kept in any case. */
static bool SupportMeetsMovingDomain(const Cloud *cloud, const Block *block, const Support *support)
{
  if (cloud->geometry->boundaries->shapes[0].mobility == MOBILITY_FIXED) return false;
  for (const Ref *ref = support->refs; ref < support->refs + support->size; ref++) {
    const BlockNodes *nodes = BlockNeighbour(cloud, block, ref->slot)->nodes;
    const int i = ref->index - nodes->interior;
    if (i >= 0 && i < nodes->boundary && nodes->boundary_nodes[i].boundary == 0) return !nodes->boundary_nodes[i].fixed;
  }
  return false;
}

/* The centres of the balls that touch the boundary nodes nearby, nearest first. Beside a wall a stencil is one-sided,
   and gains even from the poles of a fixed body that it does not reach. */
static PetscErrorCode SupportFindPoles(Search *search, const Cloud *cloud, const Block *block, Support *support)
{
  Poles *poles = &support->poles;

  poles->count = 0;
  if (!support->at_boundary) return PETSC_SUCCESS;
  const PetscReal *x = search->found[0].point;
  const Box centre = BoxOfPoints(1, x);
  const PetscReal squared =
      SupportMeetsMovingDomain(cloud, block, support) ? HUGE_VAL : search->found[support->size - 1].squared;
  const PetscReal farthest = pole_reach * block->spacing;
  const PetscReal reach = block->fixed_poles_around ? farthest : PetscMin(farthest, (1 + tie) * sqrt(squared));
  PetscCall(
      NearbyFind(&search->nearby, cloud, block, &centre, reach, NEARBY_OCCLUDING)); /* a convex domain has no poles */
  SearchKeepPoles(search, x, squared);
  while (poles->count < MAX_POLES) {
    const BoundaryNode *node = SearchTakeCandidate(search, block, x, poles);
    if (!node) break;
    const Pole pole = NodePole(block, node);
    if (PoleIsClear(support, &pole)) poles->items[poles->count++] = pole;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SupportNearest(Search *search, const Cloud *cloud, const Block *block, int size, Support *support)
{
  int *ranks = search->candidates.ranks, *end = ranks + search->serials, nearest[SPLINE_MAX_POINTS + 1], marks = 0;

  size = (int)PetscMin(size, search->count);
  support->size = size;
  for (int *rank = ranks; rank < end; rank++) *rank = -1;
  for (int k = 0; k < size; k++) ranks[search->found[k].serial] = k;
  for (int place = 0; ranks < end; ranks++) {
    nearest[place] = *ranks;
    place += *ranks >= 0;
  }
  for (int place = 0; place < size; place++) {
    const Found *node = &search->found[nearest[place]];
    support->places[nearest[place]] = place;
    support->refs[place] = node->ref;
    BlockCoordinates(block, node->point, support->points[place]);
    marks |= FoundMarks(cloud, node);
  }
  support->at_boundary = marks & MARK_BOUNDARY;
  support->moves = marks & MARK_MOVES;
  support->at_crossing = marks & MARK_CROSSING;
  return SupportFindPoles(search, cloud, block, support);
}

Hash SupportHash(const Support *support, Hash seed)
{
  for (int i = 0; i < support->size; i++) {
    uint64_t bits[3];
    memcpy(bits, support->points[i], sizeof(bits));
    seed = (seed << 7 | seed >> 57) +
           HashMix(bits[0] + (bits[1] << 21 | bits[1] >> 43) + (bits[2] << 42 | bits[2] >> 22), (uint64_t)i);
  }
  for (const Pole *pole = support->poles.items; pole < support->poles.items + support->poles.count; pole++)
    seed = HashReals(HashReals(seed, 3, pole->at), 1, &pole->depth);
  return HashMix(seed, (uint64_t)support->size);
}

bool TileStencilFits(const Cloud *cloud, const Block *block, const Point centre, PetscReal radius, int size,
                     const Ref tile_refs[], Ref refs[])
{
  const PetscReal limit = PetscSqr(radius * block->spacing);
  Point x;

  for (int i = 0; i < size; i++) {
    const Block *other = BlockNeighbour(cloud, block, tile_refs[i].slot);
    if (!other || other->nodes->place[tile_refs[i].index] < 0) return false;
    refs[i] = (Ref){tile_refs[i].slot, (uint16_t)other->nodes->place[tile_refs[i].index]};
  }
  AddScaled(block->box.min, block->spacing, centre, x);
  for (int slot = 0; slot < GridDirections(cloud->grid); slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other || !other->nodes->boundary || BoxDistanceSquared(&other->box, x) > limit) continue;
    for (int i = 0; i < other->nodes->boundary; i++)
      if (DistanceSquared(other->nodes->boundary_nodes[i].point, x) < limit) return false;
  }
  return true;
}
