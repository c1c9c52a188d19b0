/* Lists the places of a new cloud, and finds what the flow does at them. Nothing here is collective. */
#include "step/derivative.h"
#include "step/state.h"

static const PetscReal least_inflow = 1e-3, most_extrapolated = 0.53; /* spacings in a step */

/* A surface node is solved for by the rank that owns its block, which also has its boundary node, if it has one. */
static PetscErrorCode ListSurface(Solver solver, PetscInt spec)
{
  const Cloud *cloud = solver->cloud;
  Surface *surface = &solver->layer.surfaces[spec];
  PetscInt capacity = 0;

  surface->places.count = surface->solved = 0;
  PetscCall(PetscFree(surface->boundaries));
  for (PetscInt b = solver->boundaries.first[spec]; b < solver->boundaries.first[spec + 1]; b++) {
    BoundaryState *state = cloud->geometry->states[b];
    Coat *coat = &solver->coats[b];
    PetscCall(BoundaryStateSample(state));
    PetscCall(PetscFree2(coat->owners, coat->places));
    PetscCall(PetscMalloc2(state->count, &coat->owners, state->count, &coat->places));
    for (PetscInt i = 0; i < state->count; i++) {
      coat->owners[i] = ForestOwner(&cloud->forest, ForestLocate(&cloud->forest, &state->points[3 * i]));
      if (coat->owners[i] != solver->rank) continue;
      PetscCall(ArrayReserve(&surface->boundaries, &capacity, surface->solved + 1));
      surface->boundaries[surface->solved] = b;
      coat->places[i] = surface->solved;
      PetscCall(
          PlacesAppend(&surface->places, &state->points[3 * i], &state->normals[3 * i], -1, surface->solved++, i));
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode AddShore(Solver solver, PetscInt b, int index)
{
  Layer *layer = &solver->layer;
  const Block *block = &solver->cloud->blocks[b];
  const BoundaryNode *boundary_node = &block->nodes->boundary_nodes[index];
  BoundaryState *state = solver->cloud->geometry->states[boundary_node->boundary];
  const PetscInt spec = GeometrySpec(solver->cloud->geometry, boundary_node->boundary),
                 node = block->start + block->nodes->interior + index;
  Places *bound = &layer->surfaces[spec].places;
  PetscInt place = -1;

  PetscCall(ChartWeigh(state));
  layer->shores[layer->shore_count] =
      (Shore){.boundary_node = boundary_node,
              .block = b,
              .index = index,
              .node = node,
              .ghost = node + block->nodes->boundary,
              .area = boundary_node->node < 0 ? 0 : NodeArea(state, boundary_node->node)};
  if (state->shape->spec->surface_count && boundary_node->node >= 0)
    bound->nodes[place = solver->coats[boundary_node->boundary].places[boundary_node->node]] = node;
  else if (state->shape->spec->surface_count) {
    place = bound->count;
    PetscCall(PlacesAppend(bound, boundary_node->point, boundary_node->normal, node, place, layer->shore_count));
  }
  return PlacesAppend(&layer->faces[layer->first_face[spec] + boundary_node->face], boundary_node->point,
                      boundary_node->normal, node, place, layer->shore_count++);
}

PetscErrorCode LayerUpdate(Solver solver)
{
  const Problem *problem = solver->problem;
  const Cloud *cloud = solver->cloud;
  Layer *layer = &solver->layer;

  layer->fluid.count = layer->shore_count = 0;
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) layer->faces[face].count = 0;
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    if (problem->boundaries[spec].surface_count) PetscCall(ListSurface(solver, spec));
  PetscCall(PetscFree(layer->shores));
  PetscCall(PetscMalloc1(cloud->own_boundary_nodes, &layer->shores));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    for (PetscInt node = block->start; node < block->start + BlockFluidNodes(block); node++)
      PetscCall(PlacesAppend(&layer->fluid, &cloud->points[3 * (size_t)node], NULL, node, -1, -1));
    for (int i = 0; i < block->nodes->boundary; i++) PetscCall(AddShore(solver, b, i));
  }
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    Surface *surface = &layer->surfaces[spec];
    PetscCall(PetscFree(surface->values));
    PetscCall(PetscCalloc1(surface->places.count * problem->boundaries[spec].surface_count, &surface->values));
  }
  PetscCall(PetscFree(layer->values));
  return PetscCalloc1((size_t)cloud->node_count * problem->species_count, &layer->values);
}

/* For a boundary that is known by its positions alone: how fast it has moved along its normal since the last cloud. */
static PetscErrorCode RecordedSpeed(Solver solver, const BoundaryNode *boundary_node, PetscReal span, PetscReal *speed)
{
  BoundaryState *before = solver->earlier->geometry->states[boundary_node->boundary];
  const Geometry *geometry = solver->cloud->geometry;
  const BoundaryState *now = geometry->states[boundary_node->boundary];
  Point x, normal;

  PetscCall(BoundaryStateSample(before));
  if (before->layout == now->layout && boundary_node->node >= 0)
    BoundaryStateEvaluate(before, &now->layout->pattern.nodes[boundary_node->node], x, normal);
  else Copy(FacetMeshClosestPoint(&before->mesh, boundary_node->point, HUGE_VAL).point, x);
  *speed = Height(boundary_node->point, x, boundary_node->normal) / span;
  return PETSC_SUCCESS;
}

static PetscErrorCode SenseFace(Solver solver, const Places *face, PetscReal time, PetscReal span, PetscReal fluid[],
                                PetscReal own[])
{
  const BoundarySpec *spec = &solver->problem->boundaries[face->spec];
  const bool recorded = spec->motion == MOTION_MARKERS || spec->motion == MOTION_CALLER;

  PetscCall(FlowEvaluate(solver->problem->flow, recorded ? time - span / 2 : time, face->count, face->points, fluid));
  PetscCall(FlowEvaluateOnBoundary(spec->velocity, time, face->count, face->points, face->normals, own));
  for (PetscInt i = 0; i < face->count; i++) {
    Shore *shore = &solver->layer.shores[face->origins[i]];
    PetscReal speed = Dot(&own[3 * i], shore->boundary_node->normal);
    if (recorded && solver->earlier) PetscCall(RecordedSpeed(solver, shore->boundary_node, span, &speed));
    shore->inflow = speed - Dot(&fluid[3 * i], shore->boundary_node->normal);
    const PetscReal courant = shore->inflow * solver->clock.dt / solver->cloud->blocks[shore->block].spacing;
    shore->enters = courant > least_inflow;
    shore->held = shore->enters && (courant > most_extrapolated || solver->caution == CAUTION_HELD);
    Copy(&fluid[3 * i], shore->velocity);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode LayerSenseFlow(Solver solver, PetscReal time, PetscReal span)
{
  const Layer *layer = &solver->layer;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *fluid, *own;

  PetscCall(PetscMalloc2(3 * layer->shore_count, &fluid, 3 * layer->shore_count, &own));
  for (PetscInt face = 0; face < LayerFaceCount(layer) && !code; face++)
    if (layer->faces[face].count && solver->problem->boundaries[layer->faces[face].spec].motion != MOTION_FLOW)
      code = SenseFace(solver, &layer->faces[face], time, span, fluid, own);
  PetscCall(PetscFree2(fluid, own));
  PetscCall(code);
  if (!solver->expands || (solver->dilution && !solver->boundaries.moves && FlowIsSteady(solver->problem->flow)))
    return PETSC_SUCCESS;
  PetscCall(PetscFree(solver->dilution));
  PetscCall(PetscMalloc1(solver->cloud->own_nodes, &solver->dilution));
  return FlowDivergence(solver->problem, time, solver->cloud->own_nodes, solver->cloud->points, solver->dilution, NULL);
}
