/* The rows of surface species: b - gamma D Laplacian_G b = history + gamma source. */
#include "step/system.h"

typedef struct {
  System system;
  const PetscInt *ranges;
  PetscInt *next; /* [rank]: its next surface unknown, as a global index */
  PetscInt row;
} Writer;

static PetscErrorCode Append(Writer *w, PetscInt column, PetscReal value)
{
  const PetscInt *own = &w->ranges[w->system->solver->rank];
  const bool mine = column >= own[0] && column < own[1];
  Rows *rows = mine ? &w->system->own : &w->system->other;
  PetscInt place = rows->offsets[w->row + 1]++;

  if (mine) column -= own[0];
  PetscCall(RowsReserve(rows, place + 1));
  for (; place > rows->offsets[w->row] && rows->columns[place - 1] > column; place--)
    rows->columns[place] = rows->columns[place - 1], rows->values[place] = rows->values[place - 1];
  rows->columns[place] = column, rows->values[place] = value;
  return PETSC_SUCCESS;
}

/* The row of surface species j at the k-th own node of a boundary. Its Laplacian row starts with the node itself. */
static PetscErrorCode WriteRow(Writer *w, PetscInt spec, PetscInt place, PetscInt j, PetscReal factor,
                               const NodeRows *laplacian, PetscInt k, const PetscInt unknowns[])
{
  const System system = w->system;
  const Group *group = &system->group;
  const Places *places = &system->solver->layer.surfaces[spec].places;
  const PetscInt variable = system->solver->layer.first_variable[spec] + j, slot = group->slot[variable],
                 node = places->nodes[place];
  const PetscInt first = factor > 0 ? laplacian->offsets[k] : 0, end = factor > 0 ? laplacian->offsets[k + 1] : 0;
  const PetscReal diagonal = 1 - (factor > 0 ? factor * laplacian->weights[first] : 0),
                  scale = 1 / (diagonal * system->magnitudes[variable]);

  system->own.offsets[w->row + 1] = system->own.offsets[w->row],
                               system->other.offsets[w->row + 1] = system->other.offsets[w->row];
  system->scales[w->row] = system->carried[w->row] = scale, system->diagonal[w->row] = scale * diagonal;
  for (PetscInt g = 0; g < group->size && node >= 0; g++)
    PetscCall(Append(w, w->ranges[system->solver->rank] + node * group->size + g, 0));
  for (PetscInt m = 0; m < group->bound_size[spec]; m++)
    PetscCall(Append(w, unknowns[places->origins[place]] + m, m == slot ? scale * diagonal : 0));
  for (PetscInt e = first + 1; e < end; e++)
    PetscCall(Append(w, unknowns[laplacian->columns[e]] + slot, -scale * factor * laplacian->weights[e]));
  w->row++;
  return PETSC_SUCCESS;
}

static PetscErrorCode WriteBoundary(Writer *w, PetscInt boundary, const PetscReal factors[], bool diffuses)
{
  const Solver solver = w->system->solver;
  const Group *group = &w->system->group;
  const PetscInt spec = SceneSpec(solver->cloud->scene, boundary);
  const Coat *coat = &solver->coats[boundary];
  Pose *pose = solver->cloud->scene->poses[boundary];
  PetscInt *unknowns, *own, count = 0;
  NodeRows laplacian = {0};

  PetscCall(PetscMalloc2(pose->count, &unknowns, pose->count, &own));
  for (PetscInt i = 0; i < pose->count; i++) {
    unknowns[i] = w->next[coat->owners[i]], w->next[coat->owners[i]] += group->bound_size[spec];
    if (coat->owners[i] == solver->rank) own[count++] = i;
  }
  if (diffuses && count) PetscCall(ChartLaplacian(pose, count, own, &laplacian));
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt j = 0; j < pose->shape->spec->surface_count; j++)
      if (group->slot[solver->layer.first_variable[spec] + j] >= 0)
        PetscCall(WriteRow(w, spec, coat->places[own[k]], j, diffuses ? factors[j] : 0, &laplacian, k, unknowns));
  PetscCall(PetscFree2(unknowns, own));
  return NodeRowsDestroy(&laplacian);
}

static PetscErrorCode WriteSpec(Writer *w, PetscInt b, const Stage *stage, PetscReal factors[])
{
  const Solver solver = w->system->solver;
  const BoundarySpec *spec = &solver->problem->boundaries[b];
  const Point origin = {0, 0, 0};
  bool diffuses = false;

  for (PetscInt j = 0; j < spec->surface_count; j++) {
    PetscCall(FormulaEvaluate(spec->surface[j].diffusivity, &(FormulaInput){1, stage->time, origin, origin, NULL},
                              &factors[j]));
    RunCheck(factors[j] >= 0, "%s is negative at t = %g", FormulaOption(spec->surface[j].diffusivity), stage->time);
    factors[j] *= stage->gamma;
    diffuses |= factors[j] > 0 && w->system->group.slot[solver->layer.first_variable[b] + j] >= 0;
  }
  for (PetscInt boundary = solver->cast.first[b]; boundary < solver->cast.first[b + 1]; boundary++)
    PetscCall(WriteBoundary(w, boundary, factors, diffuses));
  return PETSC_SUCCESS;
}

PetscErrorCode SystemAssembleSurfaces(System system, const Stage *stage, const PetscInt ranges[])
{
  const Solver solver = system->solver;
  const Scene *scene = solver->cloud->scene;
  const Group *group = &system->group;
  const int ranks = solver->cloud->forest.ranks;
  Writer w = {system, ranges, NULL, system->bound_start[0]};
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *factors;

  PetscCall(PetscMalloc2(ranks, &w.next, LayerVariableCount(&solver->layer), &factors));
  PetscCall(PetscArraycpy(w.next, ranges + 1, ranks));
  for (PetscInt b = 0; b < solver->cast.count; b++) {
    const PetscInt size = group->bound_size[SceneSpec(scene, b)];
    for (PetscInt i = 0; size && i < scene->poses[b]->count; i++) w.next[solver->coats[b].owners[i]] -= size;
  }
  for (PetscInt b = 0; b < solver->problem->boundary_count && !code; b++)
    if (group->bound_size[b]) code = WriteSpec(&w, b, stage, factors);
  PetscCall(PetscFree2(w.next, factors));
  return code;
}
