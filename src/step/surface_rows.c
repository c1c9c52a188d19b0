/* The rows of surface species: b - gamma div_G(D grad_G b) = history + gamma source. */
#include "step/system.h"

typedef struct {
  System system;
  const Stage *stage;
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
  for (; place > rows->offsets[w->row] && rows->columns[place - 1] > column; place--) {
    rows->columns[place] = rows->columns[place - 1];
    rows->values[place] = rows->values[place - 1];
  }
  rows->columns[place] = column;
  rows->values[place] = value;
  return PETSC_SUCCESS;
}

/* Any symmetric mean of the two ends' diffusivities turns a Laplacian row into one of div(D grad b), of the same order.
   The harmonic mean also gives the flux across a jump, and keeps the row's negative weights from taking over there. */
static PetscReal Link(const NodeRows *laplacian, PetscInt first, PetscInt entry, const PetscReal diffusivity[])
{
  const PetscReal near = diffusivity[laplacian->columns[first]], far = diffusivity[laplacian->columns[entry]];
  return near > 0 ? laplacian->weights[entry] * near * (2 * far / (near + far)) : 0;
}

/* The row of surface species j at the k-th own node of a boundary. Its Laplacian row starts with the node itself. */
static PetscErrorCode WriteRow(Writer *w, PetscInt spec, PetscInt place, PetscInt j, const PetscReal diffusivity[],
                               const NodeRows *laplacian, PetscInt k, const PetscInt unknowns[])
{
  const System system = w->system;
  const Group *group = &system->group;
  const Places *places = &system->solver->layer.surfaces[spec].places;
  const PetscInt variable = system->solver->layer.first_variable[spec] + j, slot = group->slot[variable],
                 node = places->nodes[place];
  const PetscInt first = diffusivity ? laplacian->offsets[k] : 0, end = diffusivity ? laplacian->offsets[k + 1] : 0;
  PetscReal diagonal = 1;

  for (PetscInt e = first + 1; e < end; e++) diagonal += w->stage->gamma * Link(laplacian, first, e, diffusivity);
  const PetscReal scale = 1 / (PetscMax(diagonal, 1) * system->magnitudes[variable]);
  system->own.offsets[w->row + 1] = system->own.offsets[w->row];
  system->other.offsets[w->row + 1] = system->other.offsets[w->row];
  system->scales[w->row] = system->carried[w->row] = scale;
  system->diagonal[w->row] = scale * diagonal;
  for (PetscInt g = 0; g < group->size && node >= 0; g++)
    PetscCall(Append(w, w->ranges[system->solver->rank] + node * group->size + g, 0));
  for (PetscInt m = 0; m < group->bound_size[spec]; m++)
    PetscCall(Append(w, unknowns[places->origins[place]] + m, m == slot ? scale * diagonal : 0));
  for (PetscInt e = first + 1; e < end; e++)
    PetscCall(Append(w, unknowns[laplacian->columns[e]] + slot,
                     -scale * w->stage->gamma * Link(laplacian, first, e, diffusivity)));
  w->row++;
  return PETSC_SUCCESS;
}

static PetscErrorCode EvaluateDiffusivity(Formula formula, const BoundaryState *state, PetscReal time,
                                          PetscReal values[])
{
  PetscCall(FormulaEvaluate(formula, &(FormulaInput){state->count, time, state->points, state->normals, NULL}, values));
  for (PetscInt i = 0; i < state->count; i++)
    PetscCall(CheckDiffusivity(formula, values[i], &state->points[3 * i], time));
  return PETSC_SUCCESS;
}

static PetscErrorCode WriteBoundary(Writer *w, PetscInt boundary)
{
  const Solver solver = w->system->solver;
  const Group *group = &w->system->group;
  const PetscInt spec = GeometrySpec(solver->cloud->geometry, boundary);
  const PetscInt *slots = &group->slot[solver->layer.first_variable[spec]];
  const Coat *coat = &solver->coats[boundary];
  BoundaryState *state = solver->cloud->geometry->states[boundary];
  const Species *species = state->shape->spec->surface;
  const PetscInt species_count = state->shape->spec->surface_count;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscInt *unknowns, *own, count = 0;
  NodeRows laplacians[CHART_SCHEMES] = {{0}};
  ChartScheme *schemes;
  PetscReal *values;

  PetscCall(PetscCalloc4(state->count, &unknowns, state->count, &own, species_count * state->count, &values,
                         species_count, &schemes));
  for (PetscInt i = 0; i < state->count; i++) {
    unknowns[i] = w->next[coat->owners[i]];
    w->next[coat->owners[i]] += group->bound_size[spec];
    if (coat->owners[i] == solver->rank) own[count++] = i;
  }
  for (PetscInt j = 0; j < species_count && count; j++) {
    if (slots[j] < 0 || FormulaIsZero(species[j].diffusivity)) continue;
    code = EvaluateDiffusivity(species[j].diffusivity, state, w->stage->time, &values[j * state->count]);
    if (code) break;
    schemes[j] = ChartChooseScheme(state, &values[j * state->count]);
    if (!laplacians[schemes[j]].count)
      PetscCall(ChartLaplacian(state, schemes[j], count, own, &laplacians[schemes[j]]));
  }
  for (PetscInt k = 0; k < count && !code; k++)
    for (PetscInt j = 0; j < species_count; j++) {
      const PetscReal *diffusivity = FormulaIsZero(species[j].diffusivity) ? NULL : &values[j * state->count];
      if (slots[j] >= 0)
        PetscCall(WriteRow(w, spec, coat->places[own[k]], j, diffusivity, &laplacians[schemes[j]], k, unknowns));
    }
  PetscCall(PetscFree4(unknowns, own, values, schemes));
  for (int scheme = 0; scheme < CHART_SCHEMES; scheme++) PetscCall(NodeRowsDestroy(&laplacians[scheme]));
  return code;
}

PetscErrorCode SystemAssembleSurfaces(System system, const Stage *stage, const PetscInt ranges[])
{
  const Solver solver = system->solver;
  const Geometry *geometry = solver->cloud->geometry;
  const Group *group = &system->group;
  const int ranks = solver->cloud->forest.ranks;
  Writer w = {system, stage, ranges, NULL, system->bound_start[0]};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscCall(PetscMalloc1(ranks, &w.next));
  PetscCall(PetscArraycpy(w.next, ranges + 1, ranks));
  for (PetscInt b = 0; b < solver->boundaries.count; b++) {
    const PetscInt size = group->bound_size[GeometrySpec(geometry, b)];
    for (PetscInt i = 0; size && i < geometry->states[b]->count; i++) w.next[solver->coats[b].owners[i]] -= size;
  }
  for (PetscInt b = 0; b < solver->boundaries.count && !code; b++)
    if (group->bound_size[GeometrySpec(geometry, b)]) code = WriteBoundary(&w, b);
  PetscCall(PetscFree(w.next));
  return code;
}
