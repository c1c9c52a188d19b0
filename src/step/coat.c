/* Surface species: Db/Dt + b div_G u = div_G(D grad_G b) + source.

   Nodes are material points, and the model gives each one's area. So the left side is d(b area)/dt / area, and neither
   transport nor the surface divergence needs an approximation of its own. */
#include "step/state.h"

static PetscInt Fields(Solver solver, const BoundaryState *state)
{
  return state->shape->spec->surface_count * solver->problem->bdf;
}

PetscErrorCode CoatsInitialise(Solver solver)
{
  for (PetscInt b = 0; b < solver->boundaries.count; b++) {
    const BoundaryState *state = solver->cloud->geometry->states[b];
    const BoundarySpec *spec = state->shape->spec;
    if (!spec->surface_count) continue;
    PetscCall(PetscCalloc1(Fields(solver, state) * state->count, &solver->coats[b].levels));
    for (PetscInt j = 0; j < spec->surface_count; j++)
      PetscCall(FormulaEvaluate(spec->surface[j].initial,
                                &(FormulaInput){state->count, 0, state->points, state->normals, NULL},
                                &solver->coats[b].levels[j * state->count]));
  }
  return PETSC_SUCCESS;
}

/* Interpolates onto new nodes, then spreads the small change of each total in proportion to the values. */
static PetscErrorCode Transfer(BoundaryState *from, BoundaryState *to, PetscInt fields, Coat *coat)
{
  NodeRows rows = {0};
  PetscReal *levels;

  PetscCall(BoundaryStateSample(to));
  PetscCall(ChartWeigh(from));
  PetscCall(ChartWeigh(to));
  PetscCall(ChartInterpolate(from, to->count, to->layout->pattern.nodes, to->points, &rows));
  PetscCall(PetscMalloc1(fields * to->count, &levels));
  for (PetscInt f = 0; f < fields; f++) {
    const PetscReal *old = &coat->levels[f * from->count];
    PetscReal *values = &levels[f * to->count], lost = 0, size = 0;
    for (PetscInt i = 0; i < from->count; i++) lost += NodeArea(from, i) * old[i];
    for (PetscInt i = 0; i < to->count; i++) {
      values[i] = NodeRowsApply(&rows, i, old);
      lost -= NodeArea(to, i) * values[i];
      size += NodeArea(to, i) * fabs(values[i]);
    }
    for (PetscInt i = 0; i < to->count && fabs(lost) < size; i++) values[i] += lost / size * fabs(values[i]);
  }
  PetscCall(PetscFree(coat->levels));
  coat->levels = levels;
  return NodeRowsDestroy(&rows);
}

PetscErrorCode CoatsCarry(Solver solver)
{
  const Geometry *geometry = solver->cloud->geometry;

  for (PetscInt b = 0; b < solver->boundaries.count; b++) {
    const BoundaryState *before = solver->earlier->geometry->states[b];
    BoundaryState *moved = geometry->carried[b] ? geometry->carried[b] : geometry->states[b];
    const PetscInt fields = Fields(solver, before);
    if (!fields || moved == before) continue;
    PetscCall(BoundaryStateSample(moved));
    for (PetscInt f = 0; f < fields; f++)
      for (PetscInt i = 0; i < moved->count; i++)
        solver->coats[b].levels[f * moved->count + i] *= before->stretch[i] / moved->stretch[i];
    if (geometry->carried[b]) PetscCall(Transfer(moved, geometry->states[b], fields, &solver->coats[b]));
  }
  return PETSC_SUCCESS;
}

/* The values at a boundary's extra nodes. */
static PetscErrorCode PlaceExtras(Solver solver, const Stage *stage, PetscInt boundary, Surface *surface)
{
  BoundaryState *state = solver->cloud->geometry->states[boundary];
  const PetscInt species = state->shape->spec->surface_count, extras = surface->places.count - surface->solved;
  PetscInt count = 0, *places;
  NodeRows rows = {0};
  PetscReal *points;
  MaterialPoint *material_points;

  PetscCall(PetscMalloc3(extras, &material_points, 3 * extras, &points, extras, &places));
  for (PetscInt p = surface->solved; p < surface->places.count; p++) {
    const BoundaryNode *boundary_node = solver->layer.shores[surface->places.origins[p]].boundary_node;
    if (boundary_node->boundary != boundary) continue;
    state->shape->ops->on_facet(state->shape, &state->layout->pattern, boundary_node->facet, boundary_node->u,
                                &material_points[count]);
    Copy(boundary_node->point, &points[3 * count]);
    places[count++] = p;
  }
  if (count) PetscCall(ChartInterpolate(state, count, material_points, points, &rows));
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt j = 0; j < species; j++) {
      PetscReal *value = &surface->values[places[k] * species + j];
      *value = 0;
      for (int level = 0; level < stage->order; level++)
        *value += stage->guess[level] *
                  NodeRowsApply(&rows, k, &solver->coats[boundary].levels[(level * species + j) * state->count]);
    }
  PetscCall(PetscFree3(material_points, points, places));
  return NodeRowsDestroy(&rows);
}

PetscErrorCode CoatsPlace(Solver solver, const Stage *stage)
{
  for (PetscInt b = 0; b < solver->boundaries.count; b++) {
    Surface *surface = &solver->layer.surfaces[GeometrySpec(solver->cloud->geometry, b)];
    if (surface->places.count > surface->solved) PetscCall(PlaceExtras(solver, stage, b, surface));
  }
  return PETSC_SUCCESS;
}

/* Every rank learns the new values, in one exchange for all boundaries. */
PetscErrorCode CoatsPush(Solver solver)
{
  const Geometry *geometry = solver->cloud->geometry;
  PetscInt total = 0;
  PetscReal *all;

  for (PetscInt b = 0; b < solver->boundaries.count; b++)
    total += geometry->states[b]->shape->spec->surface_count * geometry->states[b]->count;
  if (!total) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1(total, &all));
  for (int pass = 0; pass < 2; pass++) {
    PetscReal *value = all;
    for (PetscInt b = 0; b < solver->boundaries.count; b++) {
      const PetscInt species = geometry->states[b]->shape->spec->surface_count, count = geometry->states[b]->count;
      const Coat *coat = &solver->coats[b];
      const PetscReal *solved = solver->layer.surfaces[GeometrySpec(geometry, b)].values;
      for (PetscInt j = 0; j < species; j++)
        for (PetscInt i = 0; i < count; i++, value++) {
          if (pass) LevelsPush(solver->problem->bdf, species * count, *value, &coat->levels[j * count + i]);
          else if (coat->owners[i] == solver->rank) *value = solved[coat->places[i] * species + j];
        }
    }
    if (!pass) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, (int)total, MPIU_REAL, MPI_SUM, solver->comm));
  }
  return PetscFree(all);
}
