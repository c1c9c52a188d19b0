/* The discrete domain at one time. */
#include "domain/space/space.h"
#include "base/failure.h"
#include "base/log.h"
#include "domain/space/boundary_nodes.h"
#include "domain/stencil/quadrature.h"

PetscErrorCode SpaceCreate(Discretiser *discretiser, Geometry **geometry, const Space *earlier, Space **space)
{
  PetscCall(PetscNew(space));
  **space = (Space){.references = 1,
                    .comm = discretiser->comm,
                    .rank = discretiser->rank,
                    .problem = discretiser->problem,
                    .discretiser = discretiser,
                    .fluid.spec = -1};
  return CloudCreate(discretiser->comm, &discretiser->grid, geometry, earlier ? earlier->cloud : NULL,
                     &(*space)->cloud);
}

static PetscErrorCode SpaceCheckRoom(const Space *space)
{
  const Problem *problem = space->problem;
  const int needed = StencilSize(problem->dim, problem->order + 1);
  const PetscInt64 nodes = space->cloud->own_nodes - space->cloud->own_boundary_nodes;
  PetscInt64 sums[2] = {nodes, nodes - space->cloud->own_boundary_nodes};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_INT64, MPI_SUM, space->comm));
  InputCheck(sums[0] >= needed && sums[1] > 0,
             "the domain is too small for a stencil: it holds %" PetscInt64_FMT " nodes, %" PetscInt64_FMT
             " of them inside, and -order %d needs %d; lower -spacing",
             sums[0], sums[1], problem->order, needed);
  return PETSC_SUCCESS;
}

static PetscErrorCode SpaceListPoints(Space *space)
{
  const Cloud *cloud = space->cloud;

  PetscCall(PointSetReserve(&space->fluid, cloud->own_nodes - cloud->own_boundary_nodes));
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
    for (PetscInt node = block->start; node < block->start + BlockFluidNodes(block); node++)
      PetscCall(PointSetAppend(&space->fluid, (PointSetEntry){.point = SpaceNode(space, node), .node = node}));
  PetscCall(NearnessCreate(cloud, &space->nearness));
  return BoundaryNodesList(space);
}

static PetscErrorCode SpaceSum(Space *space)
{
  enum { NODES, BOUNDARY_NODES, ROWS, FRESH, LOWERED, VOLUME, SUMS };
  PetscReal sums[SUMS] = {[NODES] = (PetscReal)space->fluid.count,
                          [BOUNDARY_NODES] = (PetscReal)space->boundary_node_count,
                          [ROWS] = (PetscReal)space->cloud->own_nodes,
                          [FRESH] = (PetscReal)space->operators.fresh,
                          [LOWERED] = (PetscReal)space->operators.lowered};

  for (PetscInt i = 0; i < space->fluid.count; i++) sums[VOLUME] += space->volumes[space->fluid.nodes[i]];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, space->comm));
  space->totals = (SpaceTotals){.nodes = (PetscInt64)sums[NODES],
                                .boundary_nodes = (PetscInt64)sums[BOUNDARY_NODES],
                                .rows = (PetscInt64)sums[ROWS],
                                .fresh_rows = (PetscInt64)sums[FRESH],
                                .lowered_rows = (PetscInt64)sums[LOWERED],
                                .volume = sums[VOLUME]};
  RunCheck(space->totals.nodes > 0, "no fluid is left at t = %g", SpaceGeometry(space)->time);
  return PETSC_SUCCESS;
}

PetscErrorCode SpaceFill(Space *space)
{
  Discretiser *discretiser = space->discretiser;
  Cloud *cloud = space->cloud;

  TimedCall(EVENT_CLOUD, CloudPopulate(cloud, &discretiser->node_cache));
  if (cloud->geometry->time == 0) PetscCall(SpaceCheckRoom(space));
  TimedCall(EVENT_OPERATORS, FailureShare(space->comm, OperatorsCreate(discretiser->operator_cache, cloud,
                                                                       &space->tally, &space->operators)));
  TimedCall(EVENT_CLOUD, FailureShare(space->comm, SpaceListPoints(space)));
  return PETSC_SUCCESS;
}

PetscErrorCode SpaceWeigh(Space *space, const Space *earlier)
{
  Discretiser *discretiser = space->discretiser;
  const Cloud *cloud = space->cloud;

  if (earlier) TimedCall(EVENT_VOLUMES, InterpolantsRetire(discretiser->interpolants, earlier->cloud, cloud));
  PetscCall(PetscMalloc1(cloud->node_count, &space->volumes));
  TimedCall(EVENT_VOLUMES, QuadratureCompute(discretiser->interpolants, cloud, &space->tally, space->volumes));
  TimedCall(EVENT_VOLUMES, FailureShare(space->comm, ZonesCreate(discretiser->interpolants, cloud, &space->zones)));
  return SpaceSum(space);
}

Space *SpaceShare(Space *space)
{
  space->references++;
  return space;
}

PetscErrorCode SpaceDestroy(Space **destroyed)
{
  Space *space = *destroyed;

  *destroyed = NULL;
  if (!space) return PETSC_SUCCESS;
  space->references--;
  if (space->references > 0) return PETSC_SUCCESS;
  PetscCall(BoundaryNodesDestroy(space));
  PetscCall(PointSetDestroy(&space->fluid));
  PetscCall(PetscFree(space->volumes));
  PetscCall(NearnessDestroy(&space->nearness));
  PetscCall(ZonesDestroy(&space->zones));
  PetscCall(OperatorsDestroy(&space->operators));
  PetscCall(CloudDestroy(&space->cloud));
  return PetscFree(space);
}
