/* The species on one space. */
#include "equations/fields/fields.h"
#include "equations/fields/evaluate.h"
#include "equations/fields/surface_fields.h"

PetscErrorCode FieldsCreate(Space *space, Fields **created)
{
  const Problem *problem = space->problem;
  const PetscInt boundaries = SpaceGeometry(space)->boundaries->count;
  const size_t nodes = (size_t)space->cloud->node_count;

  PetscCall(PetscNew(created));
  Fields *fields = *created;
  fields->space = SpaceShare(space);
  PetscCall(PetscCalloc4(problem->boundary_count, &fields->surface_values, boundaries, &fields->surface_history,
                         problem->variable_count, &fields->totals, problem->species_count, &fields->sources));
  PetscCall(PetscCalloc1(nodes * problem->species_count, &fields->values));
  PetscCall(PetscCalloc1(nodes * HistoryWidth(problem), &fields->history));
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    PetscCall(PetscCalloc1(space->surfaces[spec].set.count * problem->boundaries[spec].surface_count,
                           &fields->surface_values[spec]));
  for (PetscInt b = 0; b < boundaries; b++)
    PetscCall(PetscCalloc1(SurfaceHistorySize(space, b), &fields->surface_history[b]));
  return PETSC_SUCCESS;
}

PetscErrorCode FieldsDestroy(Fields **destroyed)
{
  Fields *fields = *destroyed;

  if (!fields) return PETSC_SUCCESS;
  for (PetscInt spec = 0; fields->totals && spec < fields->space->problem->boundary_count; spec++)
    PetscCall(PetscFree(fields->surface_values[spec]));
  for (PetscInt b = 0; fields->totals && b < SpaceGeometry(fields->space)->boundaries->count; b++)
    PetscCall(PetscFree(fields->surface_history[b]));
  PetscCall(PetscFree4(fields->surface_values, fields->surface_history, fields->totals, fields->sources));
  PetscCall(PetscFree(fields->values));
  PetscCall(PetscFree(fields->history));
  PetscCall(PetscFree(fields->correction));
  PetscCall(SpaceDestroy(&fields->space));
  return PetscFree(*destroyed);
}

/* A ghost starts from the formula where that is finite, and otherwise from its node. It only feeds the first guess and
   the flux at t = 0. */
static PetscErrorCode SpeciesSetInitial(Fields *fields, PetscInt s, PetscReal work[])
{
  const Space *space = fields->space;
  const Formula initial = space->problem->species[s].initial;

  PetscCall(FieldsEvaluate(fields, &space->fluid, initial, &(Evaluation){.time = 0}, work));
  for (PetscInt i = 0; i < space->fluid.count; i++) FieldsHistory(fields, space->fluid.nodes[i])[s] = work[i];
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    PetscReal value;
    PetscCall(FormulaTry(initial, &(FormulaInput){.count = 1, .points = SpaceNode(space, node->ghost)}, &value));
    FieldsHistory(fields, node->ghost)[s] = isfinite(value) ? value : FieldsHistory(fields, node->node)[s];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FieldsSetInitial(Fields *fields)
{
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *work;

  PetscCall(PetscMalloc1(fields->space->fluid.count, &work));
  for (PetscInt s = 0; s < fields->space->problem->species_count && !code; s++)
    code = SpeciesSetInitial(fields, s, work);
  PetscCall(PetscFree(work));
  PetscCall(code);
  return SurfaceFieldsSetInitial(fields);
}

void FieldsRecall(Fields *fields)
{
  const PetscInt count = fields->space->problem->species_count;

  for (PetscInt node = 0; node < fields->space->cloud->own_nodes; node++)
    for (PetscInt s = 0; s < count; s++) *FieldsValue(fields, node, s) = FieldsHistory(fields, node)[s];
  SurfaceFieldsRecall(fields);
}

PetscErrorCode FieldsPush(Fields *fields)
{
  const Problem *problem = fields->space->problem;

  for (PetscInt node = 0; node < fields->space->cloud->own_nodes; node++)
    for (PetscInt s = 0; s < problem->species_count; s++)
      LevelsPush(problem->bdf, problem->species_count, *FieldsValue(fields, node, s), &FieldsHistory(fields, node)[s]);
  return SurfaceFieldsPush(fields);
}

/* On this rank; extremes = {-min, max}. */
static void SpeciesTotal(const Fields *fields, PetscInt s, PetscReal *integral, PetscReal extremes[2])
{
  const Space *space = fields->space;
  PetscReal sum = 0, min = HUGE_VAL, max = -HUGE_VAL;

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const PetscReal value = *FieldsValue(fields, node, s);
    sum += space->volumes[node] * value;
    min = PetscMin(min, value);
    max = PetscMax(max, value);
  }
  *integral = sum;
  extremes[0] = -min;
  extremes[1] = max;
}

PetscErrorCode FieldsTotal(Fields *fields)
{
  const Space *space = fields->space;
  const PetscInt count = space->problem->species_count;
  PetscReal *integrals, *extremes;

  PetscCall(CloudShare(space->cloud, count, fields->values));
  PetscCall(PetscMalloc2(count, &integrals, 2 * count, &extremes));
  for (PetscInt s = 0; s < count; s++) SpeciesTotal(fields, s, &integrals[s], &extremes[2 * s]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integrals, (int)count, MPIU_REAL, MPI_SUM, space->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2 * (int)count, MPIU_REAL, MPI_MAX, space->comm));
  for (PetscInt s = 0; s < count; s++)
    fields->totals[s] = (Totals){-extremes[2 * s], extremes[2 * s + 1], integrals[s]};
  PetscCall(PetscFree2(integrals, extremes));
  return SurfaceFieldsTotal(fields);
}
