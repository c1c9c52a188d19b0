/* The fields for the outside: at the nodes, on the boundaries, and at any points. */
#include "step/state.h"

static const PetscReal on_boundary = 0.1; /* in spacings: a point this near a facet mesh may be on the true boundary */

static PetscErrorCode KeepFluid(Solver solver, PetscInt count, const PetscReal points[], PetscReal kept[])
{
  Geometry *geometry = solver->cloud->geometry;

  for (size_t i = 0; i < (size_t)count; i++) {
    PetscReal *x = &kept[3 * i];
    PetscInt solid = 0, other = -1;
    Copy(&points[3 * i], x);
    if (solver->problem->dim == 2) x[2] = 0;
    if (ForestLocate(&solver->cloud->forest, x) < 0) continue;
    PetscCall(GeometryFindSolid(geometry, x, -1, &solid));
    if (solid < 0) continue;
    PetscCall(GeometryFindSolid(geometry, x, solid, &other));
    if (other >= 0 ||
        FacetMeshClosestPoint(&geometry->states[solid]->mesh, x, on_boundary * geometry->states[solid]->shape->spacing)
                .facet < 0)
      x[0] = NAN;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SolverSample(Solver solver, PetscInt count, const PetscReal points[], PetscReal values[])
{
  const PetscInt width = solver->problem->species_count;
  PetscReal *kept;

  if (!width) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(3 * (size_t)count, &kept));
  PetscErrorCode code = FailureShare(solver->comm, KeepFluid(solver, count, points, kept));
  if (!code)
    code = Interpolate(solver->interpolants, solver->cloud, width, solver->layer.values, false, count, kept, values);
  for (size_t e = 0; !code && solver->problem->limiter && e < (size_t)count * width; e++)
    if (!isnan(values[e]))
      values[e] = PetscClipInterval(values[e], solver->accounts[e % width].low, solver->accounts[e % width].high);
  PetscCall(PetscFree(kept));
  return code;
}

/* A table's bodies are dealt out to the ranks in order, less those that have left the domain. */
static bool Draws(Solver solver, PetscInt spec, PetscInt boundary)
{
  const PetscInt64 copies = solver->problem->boundaries[spec].copy_count,
                   copy = boundary - solver->boundaries.first[spec];
  BoundaryState *const *states = solver->cloud->geometry->states;

  return copy * solver->cloud->forest.ranks / copies == solver->rank &&
         (copies == 1 || BoxesMeet(&states[boundary]->box, &states[0]->box));
}

static PetscReal Floor(Solver solver, PetscInt boundary, PetscInt j)
{
  const Account *account =
      &solver->accounts[solver->layer.first_variable[GeometrySpec(solver->cloud->geometry, boundary)] + j];
  return solver->problem->limiter && account->low >= 0 ? 0 : -HUGE_VAL;
}

static PetscErrorCode Draw(Solver solver, PetscInt boundary, PetscInt first_point, PetscInt first_cell,
                           BoundaryFrame *frame)
{
  BoundaryState *state = solver->cloud->geometry->states[boundary];
  const Pattern *pattern = &state->layout->pattern;
  const Shape *shape = state->shape;
  PetscReal *points = &frame->points[3 * first_point];
  NodeRows rows = {0};

  for (PetscInt i = 0; i < pattern->vertex_count; i++) {
    BoundaryStateEvaluate(state, &pattern->vertices[i], &points[3 * i], &frame->normals[3 * (first_point + i)]);
    frame->copy[first_point + i] = (PetscInt)(shape->placement - shape->spec->copies);
  }
  for (PetscInt k = 0; k < shape->dim * pattern->facet_count; k++)
    frame->cells[shape->dim * first_cell + k] = first_point + pattern->facets[k];
  if (shape->spec->surface_count)
    PetscCall(ChartInterpolate(state, pattern->vertex_count, pattern->vertices, points, &rows));
  for (PetscInt j = 0; j < shape->spec->surface_count; j++)
    for (PetscInt i = 0; i < pattern->vertex_count; i++)
      frame->surface[j * frame->point_count + first_point + i] = PetscMax(
          Floor(solver, boundary, j), NodeRowsApply(&rows, i, &solver->coats[boundary].levels[j * state->count]));
  return NodeRowsDestroy(&rows);
}

static PetscErrorCode DrawSpec(Solver solver, PetscInt spec, BoundaryFrame *frame)
{
  BoundaryState *const *states = solver->cloud->geometry->states;
  const PetscInt first = solver->boundaries.first[spec], end = solver->boundaries.first[spec + 1];

  for (PetscInt b = first; b < end; b++) {
    if (!Draws(solver, spec, b)) continue;
    PetscCall(BoundaryStateSample(states[b]));
    frame->point_count += states[b]->mesh.vertex_count;
    frame->cell_count += states[b]->mesh.facet_count;
  }
  const PetscInt n = frame->point_count;
  PetscCall(PetscMalloc5(3 * n, &frame->points, 3 * n, &frame->normals, solver->problem->dim * frame->cell_count,
                         &frame->cells, n, &frame->copy, n * solver->problem->boundaries[spec].surface_count,
                         &frame->surface));
  for (PetscInt b = first, point = 0, cell = 0; b < end; b++) {
    if (!Draws(solver, spec, b)) continue;
    PetscCall(Draw(solver, b, point, cell, frame));
    point += states[b]->mesh.vertex_count;
    cell += states[b]->mesh.facet_count;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FillFrame(Solver solver, Frame *frame)
{
  const Layer *layer = &solver->layer;
  const size_t n = (size_t)layer->fluid.count, count = (size_t)solver->problem->species_count;

  *frame = (Frame){.count = layer->fluid.count};
  PetscCall(PetscMalloc2(3 * n, &frame->points, count * n, &frame->values));
  PetscCall(PetscArraycpy(frame->points, layer->fluid.points, 3 * n));
  for (size_t s = 0; s < count; s++)
    for (size_t i = 0; i < n; i++) frame->values[s * n + i] = layer->values[layer->fluid.nodes[i] * count + s];
  PetscCall(PetscCalloc1(solver->problem->boundary_count, &frame->boundaries));
  frame->boundary_count = solver->problem->boundary_count;
  for (PetscInt spec = 0; spec < frame->boundary_count; spec++)
    PetscCall(DrawSpec(solver, spec, &frame->boundaries[spec]));
  return PETSC_SUCCESS;
}

PetscErrorCode SolverGetFrame(Solver solver, Frame *frame)
{
  return FailureShare(solver->comm, FillFrame(solver, frame));
}

PetscErrorCode FrameDestroy(Frame *frame)
{
  for (PetscInt b = 0; b < frame->boundary_count; b++) {
    BoundaryFrame *f = &frame->boundaries[b];
    PetscCall(PetscFree5(f->points, f->normals, f->cells, f->copy, f->surface));
  }
  PetscCall(PetscFree(frame->boundaries));
  PetscCall(PetscFree2(frame->points, frame->values));
  *frame = (Frame){0};
  return PETSC_SUCCESS;
}
