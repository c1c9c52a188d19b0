/* Scans of the boundary nodes, which each block also stores by axis. */
#include "domain/cloud/nearby.h"
#include "base/scan.h"

PetscErrorCode NearbyDestroy(Nearby *nearby)
{
  nearby->room = 0;
  return PetscFree6(nearby->nodes, nearby->x[0], nearby->x[1], nearby->x[2], nearby->hits, nearby->squared);
}

static PetscErrorCode NearbyMakeRoom(Nearby *nearby, const Block *block)
{
  const PetscInt room = 2 * block->boundary_nodes_around + SCAN_OVERRUN;

  if (block->boundary_nodes_around + SCAN_OVERRUN <= nearby->room) return PETSC_SUCCESS;
  PetscCall(NearbyDestroy(nearby));
  PetscCall(PetscCalloc6(room, &nearby->nodes, room, &nearby->x[0], room, &nearby->x[1], room, &nearby->x[2], room,
                         &nearby->hits, room, &nearby->squared));
  nearby->room = room;
  return PETSC_SUCCESS;
}

PetscErrorCode NearbyFind(Nearby *nearby, const Cloud *cloud, const Block *block, const Box *box, PetscReal distance,
                          NearbyKind kind)
{
  const bool occluding = kind != NEARBY_EXPOSED;
  const Box reach = BoxGrown(*box, distance);
  PetscInt count = 0;

  PetscCall(NearbyMakeRoom(nearby, block));
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other || (occluding && !other->nodes->occludes)) continue;
    if (!BoxesMeet(&other->nodes->bounds, &reach)) continue;
    const BlockNodes *nodes = other->nodes;
    const ScanRange range = {
        {nodes->x[0], nodes->x[1], nodes->x[2]}, 0, nodes->boundary + (occluding ? nodes->covered : 0), 1};
    const int hits = ScanNear(&range, box, distance * distance, nearby->hits, nearby->squared);
    for (int k = 0; k < hits; k++) {
      nearby->nodes[count] = &nodes->boundary_nodes[nearby->hits[k]];
      count += !(kind == NEARBY_OCCLUDING && nearby->nodes[count]->on_convex_domain);
    }
  }
  nearby->count = count;
  return PETSC_SUCCESS;
}

void NearbyIndex(Nearby *nearby)
{
  for (PetscInt k = 0; k < nearby->count; k++)
    for (int a = 0; a < 3; a++) nearby->x[a][k] = nearby->nodes[k]->point[a];
}

int NearbyNarrow(Nearby *nearby, const Point x, PetscReal distance)
{
  const ScanRange range = {{nearby->x[0], nearby->x[1], nearby->x[2]}, 0, (int)nearby->count, 1};
  const Box place = BoxOfPoints(1, x);

  return ScanNear(&range, &place, distance * distance, nearby->hits, nearby->squared);
}
