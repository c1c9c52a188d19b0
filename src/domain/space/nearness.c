/* Each node's nearest boundary node, and what else is near. */
#include "domain/space/nearness.h"
#include "domain/cloud/search.h"

/* In spacings. */
static const PetscReal near_reach = 2, cramped_reach = 2.5, pocket_reach = 1.5;
static const PetscReal tip_offset = 0.49; /* a nearer ghost marks a tip, a corner or a thin part */
static const PetscReal tip_weight = 20;

/* Whether a point near one boundary node also has another boundary near, or a wall that faces the first. */
static bool IsCramped(const Nearby *near, int hits, const BoundaryNode *nearest)
{
  for (int k = 0; k < hits; k++) {
    const BoundaryNode *other = near->nodes[near->hits[k]];
    if (other->boundary != nearest->boundary) return true;
    if (Dot(other->normal, nearest->normal) < back_to_back_cosine &&
        Height(other->point, nearest->point, nearest->normal) < 0)
      return true;
  }
  return false;
}

/* A pocket among crossing boundaries may hold nodes of only one of them. */
static void BlockMarkPockets(const Cloud *cloud, const Block *block, Nearness *nearness)
{
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    for (int k = 0; other && k < other->nodes->covered; k++) {
      const PetscReal *gone = other->nodes->boundary_nodes[other->nodes->boundary + k].point;
      const PetscReal limit = PetscSqr(pocket_reach * block->spacing);
      if (BoxDistanceSquared(&block->box, gone) >= limit) continue;
      for (PetscInt node = block->start + block->nodes->interior; node < block->start + BlockFluidNodes(block); node++)
        nearness->cramped[node] |= DistanceSquared(&cloud->points[3 * (size_t)node], gone) < limit;
    }
  }
}

static PetscErrorCode BlockFindNearness(Nearby *nearby, const Cloud *cloud, const Block *block, Nearness *nearness)
{
  const PetscReal reach = near_reach * block->spacing;

  PetscCall(NearbyFind(nearby, cloud, block, &block->box, cramped_reach * block->spacing, NEARBY_EXPOSED));
  NearbyIndex(nearby);
  for (PetscInt node = block->start; node < block->start + BlockFluidNodes(block) && nearby->count; node++) {
    const int hits = NearbyNarrow(nearby, &cloud->points[3 * (size_t)node], cramped_reach * block->spacing);
    PetscReal least = reach * reach;
    int hit = -1;
    for (int k = 0; k < hits; k++) {
      hit = nearby->squared[k] < least ? k : hit;
      least = PetscMin(least, nearby->squared[k]);
    }
    if (hit < 0) continue;
    const BoundaryNode *nearest = nearby->nodes[nearby->hits[hit]];
    nearness->cramped[node] = IsCramped(nearby, hits, nearest);
    nearness->weights[node] =
        PetscSqr(1 - least / (reach * reach)) * (nearest->offset < tip_offset * nearest->spacing ? tip_weight : 1);
    nearness->faces[node] = cloud->geometry->states[nearest->boundary]->shape->spec->first_face + nearest->face;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode NearnessCreate(const Cloud *cloud, Nearness *nearness)
{
  const PetscInt count = cloud->own_nodes;
  Nearby nearby = {0};

  PetscCall(PetscCalloc3(count, &nearness->weights, count, &nearness->faces, count, &nearness->cramped));
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++) {
    if (block->plain) continue;
    PetscCall(BlockFindNearness(&nearby, cloud, block, nearness));
    BlockMarkPockets(cloud, block, nearness);
  }
  return NearbyDestroy(&nearby);
}

PetscErrorCode NearnessDestroy(Nearness *nearness)
{
  return PetscFree3(nearness->weights, nearness->faces, nearness->cramped);
}
