/* Choosing a stencil's nodes, and borrowing the tile's. */
#include "domain/stencil/support.h"

PetscErrorCode SupportNearest(Search *search, const Cloud *cloud, const Block *block, int size, Support *support)
{
  PetscCall(ArrayReserve(&search->ranks, &search->rank_capacity, search->serials));
  int *ranks = search->ranks, *end = ranks + search->serials, nearest[SPLINE_MAX_POINTS + 1];

  size = (int)PetscMin(size, search->count);
  support->size = size;
  support->at_boundary = false;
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
    support->at_boundary |= node->ref.index >= BlockNeighbour(cloud, block, node->ref.slot)->nodes->interior;
  }
  return PETSC_SUCCESS;
}

Hash SupportHash(const Support *support, Hash seed)
{
  for (int i = 0; i < support->size; i++) {
    uint64_t bits[3];
    memcpy(bits, support->points[i], sizeof(bits));
    seed = (seed << 7 | seed >> 57) +
           HashMix(bits[0] + (bits[1] << 21 | bits[1] >> 43) + (bits[2] << 42 | bits[2] >> 22), (uint64_t)i);
  }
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
