/* Carries the history with the flow: each node is traced back one stage, and all levels are interpolated there.

   A boundary node's departure point may lie a little outside the old fluid, and is extrapolated to. Any other that is
   outside belongs to fluid that came in during the stage, and takes the boundary's state at the place of entry. */
#include "input/flow/trajectory.h"
#include "step/state.h"

static const PetscReal safe_depth = 0.55; /* in spacings */

typedef struct {
  PetscInt node, boundary, face;
  PetscReal time;
  Point point, normal;
} Entry;

typedef struct {
  Solver solver;
  const Cloud *old;
  const Stage *stage;
  PetscReal *departures;
  PetscInt count, capacity;
  Entry *entries;
  IndexList crossing, facets;
  bool bounded;
} Tracer;

/* At a corner several facets are equally near, and the path comes through the one that it meets most squarely. */
static PetscErrorCode FacetOfEntry(Tracer *t, const BoundaryState *state, const Point x, const Point path,
                                   ClosestPoint *closest)
{
  *closest = FacetMeshClosestPoint(&state->mesh, x, HUGE_VAL);
  const PetscReal reach = closest->distance + 0.2 * state->shape->spacing;
  const Box near = BoxGrown(BoxOfPoints(1, x), reach);
  PetscReal best = -HUGE_VAL;

  PetscCall(BoxTreeFind(state->mesh.tree, &near, &t->facets));
  for (PetscInt k = 0; k < t->facets.count; k++) {
    const ClosestPoint other = FacetClosestPoint(&state->mesh, t->facets.items[k], x);
    Point normal;
    FacetNormal(&state->mesh, other.facet, normal);
    Normalise(normal);
    const PetscReal score =
        state->shape->side * Dot(normal, path) / Norm(path) - other.distance / state->shape->spacing;
    if (other.distance <= reach && score > best + 1e-9) {
      best = score;
      *closest = other;
    }
  }
  return PETSC_SUCCESS;
}

/* Moves a departure point that is deep in a solid to where its path came through the boundary. */
static PetscErrorCode Intercept(Tracer *t, const Block *block, PetscInt node, const BoundaryNode *boundary_node)
{
  const PetscReal *arrival = &t->solver->cloud->points[3 * (size_t)node];
  PetscReal *departure = &t->departures[3 * (size_t)node];
  Entry entry = {.node = node};
  Point outward;
  MaterialPoint material;

  PetscCall(GeometryFindSolid(t->old->geometry, departure, -1, &entry.boundary));
  if (entry.boundary < 0) return PETSC_SUCCESS;
  BoundaryState *before = t->old->geometry->states[entry.boundary],
                *now = t->solver->cloud->geometry->states[entry.boundary];
  PetscCall(BoundaryStateSample(before));
  ClosestPoint closest = FacetMeshClosestPoint(&before->mesh, departure, HUGE_VAL);
  Subtract(departure, closest.point, outward);
  Normalise(outward);
  const PetscReal depth = boundary_node && Dot(outward, boundary_node->normal) > 0.7 ? safe_depth : 0.05;
  /* A facet mesh that is coarser than the block lies off the true boundary by a good share of the block's spacing. */
  if (closest.distance <= depth * block->spacing + 0.05 * (before->shape->spacing - block->spacing))
    return PETSC_SUCCESS;
  PetscCall(BoundaryStateSample(now));
  const PetscReal inside =
      PetscMax(0, -Height(arrival, FacetMeshClosestPoint(&now->mesh, closest.point, HUGE_VAL).point, outward));
  const PetscReal share = inside / (inside + closest.distance);
  for (int a = 0; a < 3; a++) entry.point[a] = arrival[a] + share * (departure[a] - arrival[a]);
  entry.time = t->stage->time - share * t->stage->span;
  Subtract(departure, arrival, outward);
  if (before == now && Norm(outward) > 0) PetscCall(FacetOfEntry(t, before, entry.point, outward, &closest));
  before->shape->ops->on_facet(before->shape, &before->layout->pattern, closest.facet, (Point){0.33, 0.33}, &material);
  entry.face = material.face;
  BoundaryStateEvaluate(before, &material, outward, entry.normal);
  Copy(closest.point, departure);
  PetscCall(ArrayReserve(&t->entries, &t->capacity, t->count + 1));
  t->entries[t->count++] = entry;
  return PETSC_SUCCESS;
}

static PetscErrorCode Trace(Tracer *t)
{
  const Cloud *cloud = t->solver->cloud;
  const Layer *layer = &t->solver->layer;

  PetscCall(PetscArraycpy(t->departures, cloud->points, 3 * (size_t)cloud->own_nodes));
  PetscCall(TrajectoryFollow(t->solver->problem->flow, t->solver->problem->bdf, t->stage->time, -t->stage->span,
                             cloud->own_nodes, t->departures));
  for (const Shore *shore = layer->shores; shore < layer->shores + layer->shore_count; shore++)
    for (int k = 0; k < 2 && shore->held; k++) {
      PetscReal *departure = &t->departures[3 * (size_t)(k ? shore->ghost : shore->node)];
      AddScaled(departure, -shore->inflow * t->stage->span, shore->boundary_node->normal, departure);
    }
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    PetscReal *departures = &t->departures[3 * (size_t)block->start];
    const int fluid = BlockFluidNodes(block), boundary_nodes = block->nodes->boundary;
    const PetscInt entered = t->count;
    PetscInt solid = -1;
    if (!fluid) continue;
    const Box box = BoxOfPoints(fluid, departures);
    PetscCall(GeometryFindCrossing(t->old->geometry, &box, &t->crossing));
    if (!t->crossing.count) PetscCall(GeometryFindSolid(t->old->geometry, departures, -1, &solid));
    /* Fluid never crosses a boundary that it carries, and a short path cannot end deep in a fixed one. */
    PetscReal harmless = solid < 0 ? HUGE_VAL : -1;
    for (PetscInt k = 0; k < t->crossing.count; k++) {
      const MotionKind motion = t->solver->boundaries.shapes[t->crossing.items[k]].spec->motion;
      if (motion != MOTION_FLOW)
        harmless = PetscMin(harmless, motion == MOTION_FIXED ? PetscSqr(0.5 * block->spacing) : -1);
    }
    for (PetscInt i = 0, node = block->start; i < fluid && harmless < HUGE_VAL; i++, node++)
      if (DistanceSquared(&departures[3 * i], &cloud->points[3 * (size_t)node]) > harmless)
        PetscCall(
            Intercept(t, block, node,
                      i < fluid - boundary_nodes ? NULL : &block->nodes->boundary_nodes[i - fluid + boundary_nodes]));
    /* A ghost's history is only a first guess. */
    for (PetscInt e = entered; e < t->count; e++) {
      const PetscInt i = t->entries[e].node - block->start;
      if (i >= fluid - boundary_nodes) Copy(&departures[3 * i], &departures[3 * (i + boundary_nodes)]);
    }
  }
  return PETSC_SUCCESS;
}

/* The levels were interpolated at the place of entry, so they tell how fluid changes on its way in. That course is
   shifted to the time of entry, and to the boundary's value then, if it has one. */
static PetscErrorCode Enter(const Tracer *t, const Entry *entry, PetscReal levels[], const PetscReal *species[])
{
  const Problem *problem = t->solver->problem;
  const Clock *clock = &t->solver->clock;
  const BoundarySpec *spec = t->old->geometry->states[entry->boundary]->shape->spec;
  const PetscInt count = problem->species_count;
  const PetscReal *ticks = clock->ticks;

  for (PetscInt v = 0; v < count + spec->surface_count; v++) species[v] = v < count ? &levels[v] : NULL;
  for (PetscInt s = 0; s < count; s++) {
    const Condition *condition = &spec->conditions[entry->face * count + s];
    const PetscReal *c = &levels[s], rate = clock->levels > 1 ? (c[0] - c[count]) / (ticks[0] - ticks[1]) : 0;
    const PetscReal bend =
        clock->levels > 2 ? (rate - (c[count] - c[2 * count]) / (ticks[1] - ticks[2])) / (ticks[0] - ticks[2]) : 0;
    PetscReal value = c[0];
    bool known = condition->kind == CONDITION_VALUE;
    for (PetscInt v = count; v < count + spec->surface_count; v++) known &= !FormulaUsesSpecies(condition->g, v);
    if (!known) continue;
    PetscCall(
        FormulaEvaluate(condition->g, &(FormulaInput){1, entry->time, entry->point, entry->normal, species}, &value));
    for (int j = 0; j < clock->levels; j++) {
      const PetscReal tau = ticks[j] - entry->time / clock->dt;
      levels[j * count + s] = value + tau * (rate + bend * (tau + ticks[0] - ticks[1]));
    }
  }
  return PETSC_SUCCESS;
}

/* Where nothing was in sight, a ghost takes its boundary node's history, and fluid takes the mean concentration. */
static void FillGaps(const Tracer *t, PetscReal history[])
{
  const Solver solver = t->solver;
  const PetscInt width = HistoryWidth(solver), count = solver->problem->species_count;

  for (const Block *block = solver->cloud->blocks; block < solver->cloud->blocks + solver->cloud->own_blocks; block++)
    for (int i = 0; i < BlockNodeCount(block->nodes); i++) {
      PetscReal *levels = &history[(size_t)width * (block->start + i)];
      for (PetscInt f = isnan(levels[0]) ? 0 : width; f < width; f++) {
        const SpeciesReport *species = &solver->report.species[f % count];
        const PetscReal mean = PetscClipInterval(species->integral / solver->report.volume, species->min, species->max);
        levels[f] = i < BlockFluidNodes(block) ? mean : levels[f - width * block->nodes->boundary];
      }
    }
}

static PetscErrorCode Finish(const Tracer *t, PetscReal history[])
{
  const Problem *problem = t->solver->problem;
  PetscErrorCode code = PETSC_SUCCESS;
  const PetscReal **species;
  PetscInt most = 0;

  FillGaps(t, history);
  for (PetscInt b = 0; b < problem->boundary_count; b++) most = PetscMax(most, problem->boundaries[b].surface_count);
  PetscCall(PetscMalloc1(problem->species_count + most, &species));
  for (PetscInt e = 0; e < t->count && !code; e++)
    code = Enter(t, &t->entries[e], &history[(size_t)HistoryWidth(t->solver) * t->entries[e].node], species);
  PetscCall(PetscFree(species));
  return code;
}

/* Rows hold the bounded values and then the raw ones. Keeps the first, and books the difference at each level. */
static PetscErrorCode BookLimiter(Solver solver, PetscReal rows[])
{
  const PetscInt width = HistoryWidth(solver), count = solver->problem->species_count;
  PetscReal *change;

  PetscCall(PetscCalloc1(width, &change));
  for (size_t node = 0; node < (size_t)solver->cloud->own_nodes; node++)
    for (PetscInt f = 0; f < width; f++) {
      const PetscReal bounded = rows[2 * node * width + f], raw = rows[(2 * node + 1) * width + f];
      if (!isnan(raw)) change[f] += solver->volumes[node] * (bounded - raw);
      rows[node * width + f] = bounded;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, change, (int)width, MPIU_REAL, MPI_SUM, solver->comm));
  for (PetscInt f = 0; f < width; f++) solver->accounts[f % count].ledger[LEDGER_LIMITER][f / count] += change[f];
  return PetscFree(change);
}

static PetscErrorCode Carry(Tracer *t, PetscReal history[])
{
  const Solver solver = t->solver;
  const PetscInt width = HistoryWidth(solver);

  Phase(EVENT_TRACE, FailureShare(solver->comm, Trace(t)));
  PetscCall(CloudShare(t->old, width, solver->history));
  Phase(EVENT_INTERPOLATE, Interpolate(solver->interpolants, t->old, width, solver->history, t->bounded,
                                       solver->cloud->own_nodes, t->departures, history));
  if (t->bounded) PetscCall(BookLimiter(solver, history));
  PetscCall(InterpolantsSweep(solver->interpolants));
  return FailureShare(solver->comm, Finish(t, history));
}

PetscErrorCode HistoryTransport(Solver solver, const Stage *stage)
{
  Tracer t = {.solver = solver,
              .old = solver->earlier ? solver->earlier : solver->cloud,
              .stage = stage,
              .bounded = SolverLimits(solver)};
  PetscReal *history;

  if (!solver->problem->flow && !solver->earlier) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(3 * (size_t)solver->cloud->own_nodes, &t.departures));
  PetscCall(PetscMalloc1((size_t)solver->cloud->node_count * HistoryWidth(solver) * (1 + t.bounded), &history));
  const PetscErrorCode code = Carry(&t, history);
  PetscCall(PetscFree(solver->history));
  solver->history = history;
  PetscCall(PetscFree(t.departures));
  PetscCall(PetscFree(t.entries));
  PetscCall(PetscFree(t.crossing.items));
  PetscCall(PetscFree(t.facets.items));
  return code;
}
