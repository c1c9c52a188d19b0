/* Choosing a stencil's nodes, and borrowing the tile's. */
#include "stencil/stencil.h"

void PickNearest(const Search *search, const Cloud *cloud, const Block *block, int size, Pick *pick)
{
  uint32_t keys[SPLINE_MAX_POINTS];

  pick->size = size = (int)PetscMin(size, search->count);
  pick->walled = false;
  for (int k = 0; k < size; k++) keys[k] = (uint32_t)search->found[k].ref.slot << 16 | search->found[k].ref.index;
  for (int k = 0; k < size; k++) {
    const Found *node = &search->found[k];
    int place = 0;
    for (int j = 0; j < size; j++) place += (int32_t)keys[j] < (int32_t)keys[k];
    pick->places[k] = place, pick->refs[place] = node->ref;
    BlockCoordinates(block, node->point, pick->points[place]);
    pick->walled |= node->ref.index >= BlockNeighbour(cloud, block, node->ref.slot)->content->interior;
  }
}

Hash PickHash(const Pick *pick, Hash seed)
{
  Hash lanes[3] = {seed, seed + 1, seed + 2};

  for (int i = 0; i < pick->size; i++)
    for (int a = 0; a < 3; a++) lanes[a] = HashReals(lanes[a], 1, &pick->points[i][a]);
  return HashMix(HashMix(lanes[0], lanes[1] << 1), lanes[2] >> 1);
}

bool TileStencilFits(const Cloud *cloud, const Block *block, const Point centre, PetscReal radius, int size,
                     const Ref tile_refs[], Ref refs[])
{
  const PetscReal limit = PetscSqr(radius * block->spacing);
  Point x;

  for (int i = 0; i < size; i++) {
    const Block *other = BlockNeighbour(cloud, block, tile_refs[i].slot);
    if (!other || other->content->place[tile_refs[i].index] < 0) return false;
    refs[i] = (Ref){tile_refs[i].slot, (uint16_t)other->content->place[tile_refs[i].index]};
  }
  AddScaled(block->box.min, block->spacing, centre, x);
  for (int slot = 0; slot < GridDirections(cloud->grid); slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other || !other->content->boundary || BoxDistanceSquared(&other->box, x) > limit) continue;
    for (int i = 0; i < other->content->boundary; i++)
      if (DistanceSquared(other->content->walls[i].point, x) < limit) return false;
  }
  return true;
}

PetscReal WeightSum(int count, const PetscReal weights[])
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < count; i++) sum += fabs(weights[i]);
  return sum;
}
