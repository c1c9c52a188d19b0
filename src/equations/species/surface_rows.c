/* The rows of surface species: b - gamma div_G(D grad_G b) = history + gamma source. */
#include "equations/species/surface_rows.h"
#include "domain/surface/chart.h"

typedef struct {
  System *system;
  const BdfStep *step;
  PetscInt *next; /* [rank]: its next surface unknown, as a global index */
  PetscInt row;
  /* For the boundary in hand: */
  BoundaryState *state;
  PetscInt spec;
  PetscInt *unknowns;       /* [node]: the first, as a global index */
  PetscInt own_count, *own; /* its nodes that this rank solves for */
  PetscReal *diffusivities; /* [surface species][node] */
  ChartScheme *schemes;     /* [surface species] */
  NodeRows laplacians[CHART_SCHEMES];
} SurfaceWriter;

/* Any symmetric mean of the two ends' diffusivities turns a Laplacian row into one of div(D grad b), of the same order.
   The harmonic mean also gives the flux across a jump, and keeps the row's negative weights from taking over there. */
static PetscReal Conductance(const NodeRows *laplacian, PetscInt first, PetscInt entry, const PetscReal diffusivity[])
{
  const PetscReal near = diffusivity[laplacian->columns[first]], far = diffusivity[laplacian->columns[entry]];
  return near > 0 ? laplacian->weights[entry] * near * (2 * far / (near + far)) : 0;
}

/* The row of surface species j at the k-th own node, which is `point` of the spec's SurfacePoints. Its Laplacian row
   starts with the node itself. */
static PetscErrorCode SurfaceRowWrite(SurfaceWriter *writer, PetscInt k, PetscInt point, PetscInt j)
{
  System *system = writer->system;
  MatrixRows *rows = &system->rows;
  const Group *group = &system->group;
  const BoundarySpec *spec = writer->state->shape->spec;
  const PetscInt variable = spec->first_variable + j, slot = group->slot[variable], row = writer->row++;
  const PetscInt node = system->space->surfaces[writer->spec].set.nodes[point];
  const NodeRows *laplacian = &writer->laplacians[writer->schemes[j]];
  const PetscReal *diffusivity = &writer->diffusivities[j * writer->state->count], gamma = writer->step->gamma;
  const bool diffuses = !FormulaIsZero(spec->surface[j].diffusivity);
  const PetscInt first = diffuses ? laplacian->offsets[k] : 0, end = diffuses ? laplacian->offsets[k + 1] : 0;
  PetscReal diagonal = 1;

  for (PetscInt e = first + 1; e < end; e++) diagonal += gamma * Conductance(laplacian, first, e, diffusivity);
  const PetscReal scale = 1 / PetscMax(diagonal, 1);
  rows->scales[row] = scale;
  system->carried[row] = scale;
  system->diagonal[row] = scale * diagonal;
  MatrixRowsOpen(rows, row);
  for (PetscInt g = 0; g < group->size && node >= 0; g++)
    PetscCall(MatrixRowsInsert(rows, row, rows->ranges[rows->rank] + node * group->size + g, 0));
  for (PetscInt m = 0; m < group->surface_size[writer->spec]; m++)
    PetscCall(MatrixRowsInsert(rows, row, writer->unknowns[writer->own[k]] + m, m == slot ? scale * diagonal : 0));
  for (PetscInt e = first + 1; e < end; e++)
    PetscCall(MatrixRowsInsert(rows, row, writer->unknowns[laplacian->columns[e]] + slot,
                               -scale * gamma * Conductance(laplacian, first, e, diffusivity)));
  return PETSC_SUCCESS;
}

/* Evaluates a surface species' diffusivity, and makes the Laplacian that suits it, unless another species has. */
static PetscErrorCode PrepareDiffusion(SurfaceWriter *writer, PetscInt j)
{
  BoundaryState *state = writer->state;
  const Formula formula = state->shape->spec->surface[j].diffusivity;
  const PetscReal time = writer->step->time;
  PetscReal *values = &writer->diffusivities[j * state->count];

  if (FormulaIsZero(formula)) return PETSC_SUCCESS;
  PetscCall(FormulaEvaluate(formula, &(FormulaInput){state->count, time, state->points, state->normals, NULL}, values));
  for (PetscInt i = 0; i < state->count; i++)
    PetscCall(CheckDiffusivity(formula, values[i], &state->points[3 * i], time));
  writer->schemes[j] = ChartChooseScheme(state, values);
  NodeRows *laplacian = &writer->laplacians[writer->schemes[j]];
  if (laplacian->count) return PETSC_SUCCESS;
  return ChartLaplacian(state, writer->schemes[j], writer->own_count, writer->own, &writer->system->matrix_tally,
                        laplacian);
}

static PetscErrorCode BoundaryRowsFill(SurfaceWriter *writer, const SurfaceOwners *owners)
{
  const System *system = writer->system;
  const BoundarySpec *spec = writer->state->shape->spec;
  const PetscInt *slots = &system->group.slot[spec->first_variable];

  writer->own_count = 0;
  for (PetscInt i = 0; i < writer->state->count; i++) {
    writer->unknowns[i] = writer->next[owners->ranks[i]];
    writer->next[owners->ranks[i]] += system->group.surface_size[writer->spec];
    if (owners->ranks[i] == system->space->rank) writer->own[writer->own_count++] = i;
  }
  if (!writer->own_count) return PETSC_SUCCESS;
  for (PetscInt j = 0; j < spec->surface_count; j++)
    if (slots[j] >= 0) PetscCall(PrepareDiffusion(writer, j));
  for (PetscInt k = 0; k < writer->own_count; k++)
    for (PetscInt j = 0; j < spec->surface_count; j++)
      if (slots[j] >= 0) PetscCall(SurfaceRowWrite(writer, k, owners->points[writer->own[k]], j));
  return PETSC_SUCCESS;
}

static PetscErrorCode BoundaryRowsWrite(SurfaceWriter *writer, PetscInt boundary)
{
  const Space *space = writer->system->space;

  writer->state = SpaceGeometry(space)->states[boundary];
  writer->spec = GeometrySpec(SpaceGeometry(space), boundary);
  const PetscInt nodes = writer->state->count, species = writer->state->shape->spec->surface_count;
  PetscCall(PetscCalloc4(nodes, &writer->unknowns, nodes, &writer->own, species * nodes, &writer->diffusivities,
                         species, &writer->schemes));
  const PetscErrorCode code = BoundaryRowsFill(writer, &space->owners[boundary]);
  PetscCall(PetscFree4(writer->unknowns, writer->own, writer->diffusivities, writer->schemes));
  for (int scheme = 0; scheme < CHART_SCHEMES; scheme++) PetscCall(NodeRowsDestroy(&writer->laplacians[scheme]));
  return code;
}

PetscErrorCode SurfaceRowsWrite(System *system, const BdfStep *step)
{
  const Geometry *geometry = SpaceGeometry(system->space);
  const PetscInt *sizes = system->group.surface_size;
  SurfaceWriter writer = {.system = system, .step = step, .row = system->surface_start[0]};
  PetscErrorCode code = PETSC_SUCCESS;

  /* Each rank's surface unknowns are its last. */
  PetscCall(PetscMalloc1(system->rows.ranks, &writer.next));
  PetscCall(PetscArraycpy(writer.next, system->rows.ranges + 1, system->rows.ranks));
  for (PetscInt b = 0; b < geometry->boundaries->count; b++) {
    const PetscInt size = sizes[GeometrySpec(geometry, b)];
    for (PetscInt i = 0; size && i < geometry->states[b]->count; i++)
      writer.next[system->space->owners[b].ranks[i]] -= size;
  }
  for (PetscInt b = 0; b < geometry->boundaries->count && !code; b++)
    if (sizes[GeometrySpec(geometry, b)]) code = BoundaryRowsWrite(&writer, b);
  PetscCall(PetscFree(writer.next));
  return code;
}
