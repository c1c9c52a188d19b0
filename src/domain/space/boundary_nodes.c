/* A space's points on boundaries. */
#include "domain/space/boundary_nodes.h"
#include "domain/space/exposure.h"
#include "domain/surface/chart.h"

static PetscErrorCode SurfacePointsList(Space *space, PetscInt spec)
{
  const Forest *forest = &space->cloud->forest;
  const Geometry *geometry = SpaceGeometry(space);
  SurfacePoints *surface = &space->surfaces[spec];
  PetscInt capacity = 0;

  for (PetscInt b = geometry->boundaries->first[spec]; b < geometry->boundaries->first[spec + 1]; b++) {
    BoundaryState *state = geometry->states[b];
    SurfaceOwners *owners = &space->owners[b];
    PetscCall(BoundaryStateSample(state));
    PetscCall(PetscMalloc2(state->count, &owners->ranks, state->count, &owners->points));
    for (PetscInt i = 0; i < state->count; i++) {
      owners->ranks[i] = ForestOwner(forest, ForestLocate(forest, &state->points[3 * i]));
      if (owners->ranks[i] != space->rank) continue;
      const PetscInt point = surface->solved++;
      PetscCall(ArrayReserve(&surface->boundaries, &capacity, surface->solved));
      surface->boundaries[point] = b;
      owners->points[i] = point;
      PetscCall(PointSetAppend(&surface->set, (PointSetEntry){.point = &state->points[3 * i],
                                                              .normal = &state->normals[3 * i],
                                                              .node = -1,
                                                              .surface_point = point,
                                                              .origin = i}));
    }
  }
  return PETSC_SUCCESS;
}

/* Gives a boundary node its surface point: that of its boundary's node, or a new one if it is an extra node. */
static PetscErrorCode SurfacePointsLink(Space *space, PetscInt spec, const BoundaryNode *at, PointSetEntry *entry)
{
  PointSet *set = &space->surfaces[spec].set;

  if (at->node < 0) {
    entry->surface_point = set->count;
    TallyAdd(&space->tally, FALLBACK_SURFACE_EXPLICIT, at->point);
    return PointSetAppend(set, *entry);
  }
  entry->surface_point = space->owners[at->boundary].points[at->node];
  set->nodes[entry->surface_point] = entry->node;
  return PETSC_SUCCESS;
}

static PetscErrorCode BoundaryNodesAppend(Space *space, PetscInt b, int index)
{
  const Block *block = &space->cloud->blocks[b];
  const BoundaryNode *at = &block->nodes->boundary_nodes[index];
  BoundaryState *state = SpaceGeometry(space)->states[at->boundary];
  const PetscInt spec = GeometrySpec(SpaceGeometry(space), at->boundary);
  const PetscInt node = block->start + block->nodes->interior + index;
  const PetscInt face = state->shape->spec->first_face + at->face;
  PointSetEntry entry = {.point = at->point,
                         .normal = at->normal,
                         .node = node,
                         .surface_point = -1,
                         .origin = space->boundary_node_count};

  PetscCall(ChartWeigh(state));
  space->boundary_nodes[space->boundary_node_count++] = (OwnBoundaryNode){
      .at = at, .block = b, .index = index, .node = node, .ghost = node + block->nodes->boundary, .face = face};
  if (at->node >= 0 && state->layout->crude[at->node])
    TallyAdd(&space->tally, FALLBACK_SURFACE_NEAREST_NODE, at->point);
  if (state->shape->spec->surface_count) PetscCall(SurfacePointsLink(space, spec, at, &entry));
  return PointSetAppend(&space->faces[face], entry);
}

static void SurfacePointExpose(const Space *space, const OwnBoundaryNode *node)
{
  const BoundaryNode *at = node->at;
  const BoundaryState *state = SpaceGeometry(space)->states[at->boundary];

  if (!state->shape->spec->surface_count || at->node < 0) return;
  const PetscReal own = NodeArea(state, at->node);
  space->surfaces[space->faces[node->face].spec].exposures[space->owners[at->boundary].points[at->node]] =
      own > 0 ? node->area / own : 1;
}

PetscErrorCode BoundaryNodesList(Space *space)
{
  const Problem *problem = space->problem;
  const Cloud *cloud = space->cloud;

  PetscCall(PetscCalloc4(cloud->own_boundary_nodes, &space->boundary_nodes, problem->face_count, &space->faces,
                         problem->boundary_count, &space->surfaces, cloud->geometry->boundaries->count,
                         &space->owners));
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    const BoundarySpec *boundary = &problem->boundaries[spec];
    for (PetscInt f = 0; f < boundary->face_count; f++) space->faces[boundary->first_face + f].spec = spec;
    space->surfaces[spec].set.spec = spec;
    if (boundary->surface_count) PetscCall(SurfacePointsList(space, spec));
  }
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    BlockNodesTally(cloud->blocks[b].nodes, &space->tally);
    for (int i = 0; i < cloud->blocks[b].nodes->boundary; i++) PetscCall(BoundaryNodesAppend(space, b, i));
    PetscCall(ExposureFind(space, &cloud->blocks[b],
                           &space->boundary_nodes[space->boundary_node_count - cloud->blocks[b].nodes->boundary]));
  }
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    PetscCall(PetscCalloc1(space->surfaces[spec].solved, &space->surfaces[spec].exposures));
  for (const OwnBoundaryNode *node = space->boundary_nodes; node < space->boundary_nodes + space->boundary_node_count;
       node++)
    SurfacePointExpose(space, node);
  return PETSC_SUCCESS;
}

PetscErrorCode BoundaryNodesDestroy(Space *space)
{
  if (!space->faces) return PETSC_SUCCESS;
  for (PetscInt face = 0; face < space->problem->face_count; face++) PetscCall(PointSetDestroy(&space->faces[face]));
  for (PetscInt spec = 0; spec < space->problem->boundary_count; spec++) {
    PetscCall(PointSetDestroy(&space->surfaces[spec].set));
    PetscCall(PetscFree(space->surfaces[spec].boundaries));
    PetscCall(PetscFree(space->surfaces[spec].exposures));
  }
  for (PetscInt b = 0; b < SpaceGeometry(space)->boundaries->count; b++)
    PetscCall(PetscFree2(space->owners[b].ranks, space->owners[b].points));
  return PetscFree4(space->boundary_nodes, space->faces, space->surfaces, space->owners);
}

PetscReal BoundaryNodeSlope(const Space *space, const OwnBoundaryNode *node, PetscInt stride, const PetscReal values[])
{
  const Block *block = &space->cloud->blocks[node->block];
  const Plan *plan = space->operators.plans[node->block];
  const Stencil *stencil = &plan->stencils[node->index];
  const PetscReal own = values[(size_t)stride * node->node];
  PetscReal sum = 0;

  for (int i = 0; i < stencil->weights->size; i++) {
    const PetscInt other = RefNode(space->cloud, block, plan->refs[stencil->refs + i]);
    sum += stencil->weights->values[i] * (values[(size_t)stride * other] - own);
  }
  return sum / block->spacing;
}

PetscErrorCode BoundaryNodeExtrapolation(const Space *space, const OwnBoundaryNode *node, GhostKind kind, GhostRow *row)
{
  return InterpolantsExtrapolate(space->discretiser->interpolants, space->cloud, &space->cloud->blocks[node->block],
                                 (int)node->index, kind, row);
}

static PetscReal RowApply(const Space *space, const OwnBoundaryNode *node, const Stencil *stencil, int row,
                          PetscInt stride, const PetscReal values[], PetscReal *of_ghosts)
{
  const Block *block = &space->cloud->blocks[node->block];
  const Ref *refs = &space->operators.plans[node->block]->refs[stencil->refs];
  const PetscReal own = values[(size_t)stride * node->node], *weights = WeightsRow(stencil->weights, row, 0);
  PetscReal sum = 0;

  *of_ghosts = 0;
  for (int i = 0; i < stencil->weights->size; i++) {
    sum += weights[i] * (values[(size_t)stride * RefNode(space->cloud, block, refs[i])] - own);
    if (refs[i].index >= BlockFluidNodes(BlockNeighbour(space->cloud, block, refs[i].slot))) *of_ghosts += weights[i];
  }
  return sum;
}

PetscReal BoundaryNodeLaplacian(const Space *space, const OwnBoundaryNode *node, PetscInt stride,
                                const PetscReal values[], PetscReal *gain)
{
  const Block *block = &space->cloud->blocks[node->block];
  const Plan *plan = space->operators.plans[node->block];
  PetscReal in_slope, in_laplacian;

  RowApply(space, node, &plan->stencils[node->index], 0, stride, values, &in_slope);
  for (const Stencil *stencil = &plan->stencils[block->nodes->boundary];; stencil++)
    for (int r = 0; r < stencil->weights->rows; r++) {
      if (plan->claims[stencil->claims + r] != node->node - block->start) continue;
      const PetscReal sum = RowApply(space, node, stencil, r, stride, values, &in_laplacian);
      *gain = in_slope / in_laplacian * block->spacing;
      return sum / PetscSqr(block->spacing);
    }
}
