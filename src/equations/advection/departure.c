/* Departure points. A boundary node's may lie a little outside the old fluid, and is extrapolated to. Any other that is
   outside belongs to fluid that came in during the solve, and moves to the boundary. */
#include "equations/advection/departure.h"
#include "input/flow/trajectory.h"

/* How deep in a solid a departure point may lie, in spacings. A boundary node's may go a little beyond its ghost, and
   any other about as far as the facets stray from the true boundary. */
static const PetscReal boundary_depth = 0.55, facet_depth = 0.05;
static const PetscReal along_normal = 0.7; /* the cosine above which a boundary node has gone into its own solid */
static const PetscReal short_path = 0.5;   /* in spacings: interior nodes keep this far from a boundary */
static const PetscReal as_near = 0.2;      /* in spacings: at a corner, facets this much farther are candidates too */
static const PetscReal tie = 1e-9;         /* scores this near are equal, and the first facet keeps its place */
static const Point facet_middle = {0.33, 0.33};

typedef struct {
  const Advection *advection;
  Departures *departures;
  Tally *tally;
  IndexList crossing, facets;
} Tracer;

/* At a corner several facets are equally near, and the path comes through the one that it meets most squarely. */
static PetscErrorCode FacetOfEntry(Tracer *tracer, const BoundaryState *state, const Point x, const Point path,
                                   ClosestPoint *closest)
{
  const Shape *shape = state->shape;
  PetscReal best = -HUGE_VAL;

  *closest = FacetMeshClosestPoint(&state->mesh, x, HUGE_VAL);
  const PetscReal reach = closest->distance + as_near * shape->spacing;
  const Box near = BoxGrown(BoxOfPoints(1, x), reach);
  PetscCall(BoxTreeFind(state->mesh.tree, &near, &tracer->facets));
  for (PetscInt k = 0; k < tracer->facets.count; k++) {
    const ClosestPoint other = FacetClosestPoint(&state->mesh, tracer->facets.items[k], x);
    Point normal;
    FacetNormal(&state->mesh, other.facet, normal);
    Normalise(normal);
    const PetscReal score = shape->side * Dot(normal, path) / Norm(path) - other.distance / shape->spacing;
    if (other.distance > reach || !(score > best + tie)) continue;
    best = score;
    *closest = other;
  }
  return PETSC_SUCCESS;
}

/* Finds where and when a node's path came through a boundary, and moves its departure point there. `closest` is the old
   boundary's nearest point to the departure point, and `outward` the direction from it. */
static PetscErrorCode AddEntry(Tracer *tracer, PetscInt node, PetscInt boundary, ClosestPoint closest,
                               const Point outward)
{
  const Advection *advection = tracer->advection;
  Departures *departures = tracer->departures;
  BoundaryState *before = SpaceGeometry(advection->old_space)->states[boundary];
  BoundaryState *now = SpaceGeometry(advection->space)->states[boundary];
  const PetscReal *arrival = SpaceNode(advection->space, node);
  PetscReal *departure = &departures->points[3 * (size_t)node];
  Entry entry = {.node = node, .boundary = boundary};
  MaterialPoint material;
  Point path, unused;

  PetscCall(BoundaryStateSample(now));
  const ClosestPoint moved = FacetMeshClosestPoint(&now->mesh, closest.point, HUGE_VAL);
  const PetscReal inside = PetscMax(0, -Height(arrival, moved.point, outward));
  const PetscReal share = inside / (inside + closest.distance);
  Subtract(departure, arrival, path);
  AddScaled(arrival, share, path, entry.point);
  entry.time = advection->step->time - share * advection->step->span;
  if (before == now && Norm(path) > 0) PetscCall(FacetOfEntry(tracer, before, entry.point, path, &closest));
  before->shape->ops->on_facet(before->shape, &before->layout->pattern, closest.facet, facet_middle, &material);
  entry.face = material.face;
  BoundaryStateEvaluate(before, &material, unused, entry.normal);
  Copy(closest.point, departure);
  TallyAdd(tracer->tally, FALLBACK_DEPARTURE_MOVED, arrival);
  PetscCall(ArrayReserve(&departures->entries, &departures->entry_room, departures->entry_count + 1));
  departures->entries[departures->entry_count++] = entry;
  return PETSC_SUCCESS;
}

/* Makes an entry of a node whose departure point is deep in a solid. `at` is NULL for an interior node. */
static PetscErrorCode CheckDeparture(Tracer *tracer, const Block *block, PetscInt node, const BoundaryNode *at)
{
  Geometry *old = SpaceGeometry(tracer->advection->old_space);
  const PetscReal *departure = &tracer->departures->points[3 * (size_t)node];
  PetscInt boundary;
  Point outward;

  PetscCall(GeometryFindSolid(old, departure, -1, &boundary));
  if (boundary < 0) return PETSC_SUCCESS;
  BoundaryState *before = old->states[boundary];
  PetscCall(BoundaryStateSample(before));
  const ClosestPoint closest = FacetMeshClosestPoint(&before->mesh, departure, HUGE_VAL);
  Subtract(departure, closest.point, outward);
  Normalise(outward);
  const PetscReal depth = at && Dot(outward, at->normal) > along_normal ? boundary_depth : facet_depth;
  /* Facets that are coarser than the block lie off the true boundary by a good share of the block's spacing. */
  const PetscReal allowed = depth * block->spacing + facet_depth * (before->shape->spacing - block->spacing);
  return closest.distance <= allowed ? PETSC_SUCCESS : AddEntry(tracer, node, boundary, closest, outward);
}

/* The squared length up to which a block's paths cannot end deep in a solid: infinite if none can, and negative if any
   may. Fluid never crosses a boundary that it carries, and a short path cannot go deep into a fixed one. */
static PetscErrorCode HarmlessLength(Tracer *tracer, const Block *block, PetscReal *squared)
{
  Geometry *old = SpaceGeometry(tracer->advection->old_space);
  const PetscReal *points = &tracer->departures->points[3 * (size_t)block->start];
  const Box box = BoxOfPoints(BlockFluidNodes(block), points);
  PetscInt solid = -1;

  PetscCall(GeometryFindCrossing(old, &box, &tracer->crossing));
  if (!tracer->crossing.count) PetscCall(GeometryFindSolid(old, points, -1, &solid));
  *squared = solid < 0 ? HUGE_VAL : -1;
  for (PetscInt k = 0; k < tracer->crossing.count; k++) {
    const MotionOps *motion = MotionOfSpec(tracer->advection->motion, GeometrySpec(old, tracer->crossing.items[k]));
    if (motion->mobility == MOBILITY_FIXED) *squared = PetscMin(*squared, PetscSqr(short_path * block->spacing));
    else if (!motion->with_fluid) *squared = -1;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckBlock(Tracer *tracer, const Block *block)
{
  Departures *departures = tracer->departures;
  Point *points = (Point *)departures->points + block->start;
  const int interior = block->nodes->interior;
  const PetscInt first_entry = departures->entry_count;
  PetscReal harmless = HUGE_VAL;

  if (BlockFluidNodes(block)) PetscCall(HarmlessLength(tracer, block, &harmless));
  if (harmless == HUGE_VAL) return PETSC_SUCCESS;
  for (int i = 0; i < BlockFluidNodes(block); i++) {
    const PetscInt node = block->start + i;
    if (DistanceSquared(points[i], SpaceNode(tracer->advection->space, node)) > harmless)
      PetscCall(CheckDeparture(tracer, block, node, i < interior ? NULL : &block->nodes->boundary_nodes[i - interior]));
  }
  /* A ghost's history is only a first guess, so it goes with its node. */
  for (PetscInt e = first_entry; e < departures->entry_count; e++) {
    const PetscInt i = departures->entries[e].node - block->start;
    if (i >= interior) Copy(points[i], points[i + block->nodes->boundary]);
  }
  return PETSC_SUCCESS;
}

/* Takes the travel along the normal out of the paths that are held. Their rows make up for it. */
static void HoldOnBoundary(const Advection *advection, PetscInt species, Point points[])
{
  for (PetscInt i = 0; i < advection->space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &advection->space->boundary_nodes[i];
    const Crossing *crossing = &advection->flow->crossings[i];
    if (!CrossingIsHeld(crossing, advection->safeguards, node->face, species)) continue;
    const PetscReal travel = crossing->inflow * advection->step->span;
    AddScaled(points[node->node], -travel, node->at->normal, points[node->node]);
    AddScaled(points[node->ghost], -travel, node->at->normal, points[node->ghost]);
  }
}

PetscErrorCode DeparturesCreate(const Advection *advection, PetscInt species, Tally *tally, Departures *departures)
{
  const Problem *problem = advection->space->problem;
  const Cloud *cloud = advection->space->cloud;
  const BdfStep *step = advection->step;
  Tracer tracer = {.advection = advection, .departures = departures, .tally = tally};
  PetscErrorCode code = PETSC_SUCCESS;

  *departures = (Departures){0};
  PetscCall(PetscMalloc1(3 * (size_t)cloud->own_nodes, &departures->points));
  PetscCall(PetscArraycpy(departures->points, cloud->points, 3 * (size_t)cloud->own_nodes));
  PetscCall(TrajectoryFollow(problem->flow, problem->bdf, step->time, -step->span, cloud->own_nodes, departures->points,
                             tally));
  HoldOnBoundary(advection, species, (Point *)departures->points);
  for (PetscInt b = 0; b < cloud->own_blocks && !code; b++) code = CheckBlock(&tracer, &cloud->blocks[b]);
  PetscCall(PetscFree(tracer.crossing.items));
  PetscCall(PetscFree(tracer.facets.items));
  return code;
}

PetscErrorCode DeparturesDestroy(Departures *departures)
{
  PetscCall(PetscFree(departures->points));
  return PetscFree(departures->entries);
}
