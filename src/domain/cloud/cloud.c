/* A rank's nodes at one time, and the exchange of their values. */
#include "domain/cloud/cloud.h"
#include "base/failure.h"
#include "base/scan.h"
#include "domain/cloud/refine.h"

PetscErrorCode CloudCreate(MPI_Comm comm, const Grid *grid, Geometry **geometry, const Cloud *earlier, Cloud **cloud)
{
  int rank, ranks;

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscNew(cloud));
  Cloud *c = *cloud;
  *c = (Cloud){.comm = comm, .grid = grid, .geometry = *geometry};
  *geometry = NULL;
  PetscCall(ForestCreate(grid, c->geometry, ranks, earlier ? &earlier->forest : NULL, &c->forest));
  c->first_leaf = c->forest.first[rank];
  c->own_blocks = c->forest.first[rank + 1] - c->first_leaf;
  return PETSC_SUCCESS;
}

static bool CloudOwns(const Cloud *cloud, PetscInt leaf)
{
  return leaf >= cloud->first_leaf && leaf < cloud->first_leaf + cloud->own_blocks;
}

static PetscErrorCode CloudListBlocks(Cloud *cloud)
{
  IndexList halo = {0};
  PetscInt total = 0, capacity = 0;

  PetscCall(PetscCalloc1(cloud->own_blocks, &cloud->blocks));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    PetscCall(ArrayReserve(&cloud->slots, &capacity, total + MAX_NEIGHBOURS));
    cloud->blocks[b].leaf = cloud->first_leaf + b;
    cloud->blocks[b].neighbour_count = ForestNeighbours(&cloud->forest, cloud->first_leaf + b, &cloud->slots[total]);
    total += cloud->blocks[b].neighbour_count;
  }
  for (PetscInt k = 0; k < total; k++)
    if (cloud->slots[k] >= 0 && !CloudOwns(cloud, cloud->slots[k])) PetscCall(IndexListAppend(&halo, cloud->slots[k]));
  PetscCall(PetscSortRemoveDupsInt(&halo.count, halo.items));
  for (PetscInt k = 0, place; k < total; k++) {
    if (cloud->slots[k] < 0) continue;
    if (CloudOwns(cloud, cloud->slots[k])) cloud->slots[k] -= cloud->first_leaf;
    else {
      PetscCall(PetscFindInt(cloud->slots[k], halo.count, halo.items, &place));
      cloud->slots[k] = cloud->own_blocks + place;
    }
  }
  capacity = cloud->own_blocks;
  PetscCall(ArrayReserve(&cloud->blocks, &capacity, cloud->own_blocks + halo.count));
  cloud->block_count = cloud->own_blocks + halo.count;
  for (PetscInt k = 0; k < halo.count; k++) cloud->blocks[cloud->own_blocks + k] = (Block){.leaf = halo.items[k]};
  for (PetscInt b = 0, k = 0; b < cloud->own_blocks; b++) {
    cloud->blocks[b].neighbours = &cloud->slots[k];
    k += cloud->blocks[b].neighbour_count;
  }
  PetscCall(PetscFree(halo.items));
  return PETSC_SUCCESS;
}

static PetscErrorCode CloudMarkNodes(Cloud *cloud)
{
  PetscCall(PetscCalloc2(cloud->node_count, &cloud->hosts, cloud->node_count, &cloud->marks));
  for (int node = 0; node < cloud->node_count; node++) cloud->hosts[node] = node;
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->block_count; block++)
    for (int i = 0; i < block->nodes->boundary; i++) {
      const int node = (int)block->start + block->nodes->interior + i, ghost = node + block->nodes->boundary;
      cloud->hosts[ghost] = node;
      cloud->marks[node] = MARK_BOUNDARY | (block->nodes->boundary_nodes[i].fixed ? 0 : MARK_MOVES);
      if (BoundaryNodeIsAtCrossing(&block->nodes->boundary_nodes[i])) cloud->marks[node] |= MARK_CROSSING;
      cloud->marks[ghost] = cloud->marks[node];
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode CloudPrepareScans(Cloud *cloud)
{
  const size_t count = (size_t)cloud->node_count;

  PetscCall(PetscMalloc1(3 * count + SCAN_OVERRUN, &cloud->x[0]));
  PetscCall(PetscArrayzero(cloud->x[0] + 3 * count, SCAN_OVERRUN));
  for (int a = 0; a < 3; a++) {
    cloud->x[a] = cloud->x[0] + a * count;
    for (size_t node = 0; node < count; node++) cloud->x[a][node] = cloud->points[3 * node + a];
  }
  for (Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
    for (int slot = 0; slot < block->neighbour_count; slot++) {
      const Block *other = BlockNeighbour(cloud, block, slot);
      if (!other) continue;
      block->nodes_around += BlockNodeCount(other->nodes);
      block->boundary_nodes_around += other->nodes->boundary + other->nodes->covered;
      block->fixed_poles_around |= other->nodes->fixed_poles;
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode CloudPlaceNodes(Cloud *cloud)
{
  const Tile *tile = &cloud->grid->tile;

  for (PetscInt b = 0; b < cloud->block_count; b++) {
    cloud->blocks[b].start = cloud->node_count;
    cloud->node_count += BlockNodeCount(cloud->blocks[b].nodes);
    if (b < cloud->own_blocks) {
      cloud->own_nodes = cloud->node_count;
      cloud->own_boundary_nodes += cloud->blocks[b].nodes->boundary;
    }
  }
  PetscCall(PetscMalloc1(3 * (size_t)cloud->node_count, &cloud->points));
  for (PetscInt b = 0; b < cloud->block_count; b++) {
    const Block *block = &cloud->blocks[b];
    const BlockNodes *nodes = block->nodes;
    Point *x = (Point *)cloud->points + block->start;
    for (int i = 0; i < tile->count; i++)
      if (nodes->place[i] >= 0) AddScaled(block->box.min, block->spacing, tile->nodes[i], *x++);
    for (int i = 0; i < nodes->boundary; i++) {
      const BoundaryNode *node = &nodes->boundary_nodes[i];
      Copy(node->point, x[i]);
      AddScaled(node->point, node->offset, node->normal, x[nodes->boundary + i]);
    }
  }
  PetscCall(CloudMarkNodes(cloud));
  return CloudPrepareScans(cloud);
}

static void BlockSign(const Cloud *cloud, const BlockNodeCache *node_cache, Block *block)
{
  block->plain = block->neighbour_count == GridDirections(cloud->grid) && !block->geometry_hash;
  block->signature = 0;
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    const Leaf *leaf = other ? &cloud->forest.leaves[other->leaf] : &(Leaf){0};
    block->plain &= other && other->nodes->hash == node_cache->full->hash;
    block->signature = HashMix(HashMix(block->signature, leaf->key), (uint64_t)leaf->level);
    block->signature = HashMix(block->signature, other ? other->nodes->hash : 0);
  }
}

static PetscErrorCode CloudMakeNodes(Cloud *cloud, BlockNodeCache *node_cache)
{
  PetscCall(CloudListBlocks(cloud));
  for (PetscInt b = 0; b < cloud->block_count; b++) {
    Block *block = &cloud->blocks[b];
    block->box = LeafBox(cloud->grid, &cloud->forest.leaves[block->leaf]);
    block->spacing = GridSpacing(cloud->grid, cloud->forest.leaves[block->leaf].level);
    PetscCall(BlockNodeCacheGet(node_cache, &cloud->forest, cloud->geometry, block->leaf, &block->nodes,
                                &block->geometry_hash));
    RunCheck(BlockNodeCount(block->nodes) <= UINT16_MAX,
             "too many boundary nodes crowd near (%g, %g, %g); use a finer spacing", block->box.min[0],
             block->box.min[1], block->box.min[2]);
  }
  for (PetscInt b = 0; b < cloud->own_blocks; b++) BlockSign(cloud, node_cache, &cloud->blocks[b]);
  return CloudPlaceNodes(cloud);
}

/* Ranks that made different nodes for a block would mix up their values, so the owner's count is checked. */
static PetscErrorCode CloudLinkNodes(Cloud *cloud, const PetscSFNode owners[], const PetscInt starts[],
                                     const PetscInt sizes[])
{
  PetscSFNode *remote;

  for (PetscInt b = cloud->own_blocks; b < cloud->block_count; b++)
    RunCheck(sizes[b] == BlockNodeCount(cloud->blocks[b].nodes),
             "two ranks disagree on the nodes of a block; run all ranks on the same kind of processor");
  PetscCall(PetscMalloc1(cloud->node_count - cloud->own_nodes, &remote));
  for (PetscInt b = cloud->own_blocks, k = 0; b < cloud->block_count; b++)
    for (PetscInt i = 0; i < sizes[b]; i++)
      remote[k++] = (PetscSFNode){owners[b - cloud->own_blocks].rank, starts[b] + i};
  return PetscSFSetGraph(cloud->node_halo, cloud->own_nodes, cloud->node_count - cloud->own_nodes, NULL,
                         PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER);
}

static PetscErrorCode CloudLinkHalo(Cloud *cloud)
{
  const PetscInt halo = cloud->block_count - cloud->own_blocks;
  PetscInt *starts, *sizes;
  PetscSFNode *owners;

  PetscCall(PetscMalloc3(halo, &owners, cloud->block_count, &starts, cloud->block_count, &sizes));
  for (PetscInt k = 0; k < halo; k++) {
    const PetscInt leaf = cloud->blocks[cloud->own_blocks + k].leaf;
    owners[k].rank = ForestOwner(&cloud->forest, leaf);
    owners[k].index = leaf - cloud->forest.first[owners[k].rank];
  }
  PetscCall(PetscSFCreate(cloud->comm, &cloud->block_halo));
  PetscCall(PetscSFCreate(cloud->comm, &cloud->node_halo));
  PetscCall(
      PetscSFSetGraph(cloud->block_halo, cloud->own_blocks, halo, NULL, PETSC_OWN_POINTER, owners, PETSC_COPY_VALUES));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    starts[b] = cloud->blocks[b].start;
    sizes[b] = BlockNodeCount(cloud->blocks[b].nodes);
  }
  PetscCall(CloudShareBlocks(cloud, starts));
  PetscCall(CloudShareBlocks(cloud, sizes));
  const PetscErrorCode code = CloudLinkNodes(cloud, owners, starts, sizes);
  PetscCall(PetscFree3(owners, starts, sizes));
  return FailureShare(cloud->comm, code);
}

PetscErrorCode CloudPopulate(Cloud *cloud, BlockNodeCache *node_cache)
{
  PetscCall(FailureShare(cloud->comm, CloudMakeNodes(cloud, node_cache)));
  PetscCall(CacheSweep(node_cache->cache));
  if (cloud->forest.ranks > 1) PetscCall(CloudLinkHalo(cloud));
  return PETSC_SUCCESS;
}

PetscErrorCode CloudCreateTile(const Grid *grid, const BlockNodeCache *node_cache, Cloud **cloud)
{
  const int directions = GridDirections(grid);

  PetscCall(PetscNew(cloud));
  Cloud *c = *cloud;
  *c = (Cloud){.comm = PETSC_COMM_SELF, .grid = grid, .own_blocks = 1, .block_count = directions};
  PetscCall(PetscCalloc1(directions, &c->blocks));
  PetscCall(PetscMalloc1(directions, &c->slots));
  for (int slot = 0; slot < directions; slot++) {
    c->slots[slot] = (slot + directions - CloudOwnSlot(c)) % directions;
    Block *block = &c->blocks[c->slots[slot]];
    *block = (Block){.spacing = 1,
                     .nodes = BlockNodesShare(node_cache->full),
                     .neighbour_count = directions,
                     .neighbours = c->slots};
    for (int a = 0; a < grid->dim; a++) {
      block->box.min[a] = grid->tile.side * DirectionStep(grid, slot, a);
      block->box.max[a] = block->box.min[a] + grid->tile.side;
    }
  }
  return CloudPlaceNodes(c);
}

PetscErrorCode CloudDestroy(Cloud **cloud)
{
  Cloud *c = *cloud;

  if (!c) return PETSC_SUCCESS;
  PetscCall(GeometryDestroy(&c->geometry));
  PetscCall(ForestDestroy(&c->forest));
  PetscCall(PetscSFDestroy(&c->block_halo));
  PetscCall(PetscSFDestroy(&c->node_halo));
  for (PetscInt b = 0; b < c->block_count; b++) PetscCall(BlockNodesRelease(c->blocks[b].nodes));
  PetscCall(PetscFree(c->blocks));
  PetscCall(PetscFree(c->points));
  PetscCall(PetscFree(c->x[0]));
  PetscCall(PetscFree2(c->hosts, c->marks));
  PetscCall(PetscFree(c->slots));
  PetscCall(PetscFree(*cloud));
  return PETSC_SUCCESS;
}

PetscErrorCode RowType(PetscInt width, MPI_Datatype *type)
{
  PetscCallMPI(MPI_Type_contiguous((int)width, MPIU_REAL, type));
  PetscCallMPI(MPI_Type_commit(type));
  return PETSC_SUCCESS;
}

PetscErrorCode CloudShare(const Cloud *cloud, PetscInt width, PetscReal values[])
{
  PetscReal *halo = values + (size_t)width * cloud->own_nodes;
  MPI_Datatype row;

  if (!cloud->node_halo) return PETSC_SUCCESS;
  PetscCall(RowType(width, &row));
  PetscCall(PetscSFBcastBegin(cloud->node_halo, row, values, halo, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(cloud->node_halo, row, values, halo, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&row));
  return PETSC_SUCCESS;
}

PetscErrorCode CloudAccumulate(const Cloud *cloud, PetscReal values[])
{
  if (!cloud->node_halo) return PETSC_SUCCESS;
  PetscCall(PetscSFReduceBegin(cloud->node_halo, MPIU_REAL, values + cloud->own_nodes, values, MPIU_SUM));
  return PetscSFReduceEnd(cloud->node_halo, MPIU_REAL, values + cloud->own_nodes, values, MPIU_SUM);
}

PetscErrorCode CloudShareBlocks(const Cloud *cloud, PetscInt values[])
{
  if (!cloud->block_halo) return PETSC_SUCCESS;
  PetscCall(PetscSFBcastBegin(cloud->block_halo, MPIU_INT, values, values + cloud->own_blocks, MPI_REPLACE));
  return PetscSFBcastEnd(cloud->block_halo, MPIU_INT, values, values + cloud->own_blocks, MPI_REPLACE);
}
