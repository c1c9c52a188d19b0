/* Errors against the exact solutions that a problem gives. */
#include "run/measure/errors.h"
#include "base/failure.h"
#include "equations/fields/surface_fields.h"

typedef struct {
  PetscReal squares[2]; /* sums of the error's, and of the exact solution's */
  PetscReal largest;
} Misfit;

/* The value at point i is values[stride * rows[i]], or values[i] if there are no rows. */
static PetscErrorCode MisfitAdd(Formula exact, const FormulaInput *input, const PetscReal values[],
                                const PetscInt rows[], PetscInt stride, Misfit *misfit)
{
  PetscReal *truth;

  PetscCall(PetscMalloc1(input->count, &truth));
  const PetscErrorCode code = FormulaEvaluate(exact, input, truth);
  for (PetscInt i = 0; i < input->count && !code; i++) {
    const PetscReal error = (rows ? values[(size_t)stride * rows[i]] : values[i]) - truth[i];
    misfit->squares[0] += error * error;
    misfit->squares[1] += truth[i] * truth[i];
    misfit->largest = PetscMax(misfit->largest, fabs(error));
  }
  PetscCall(PetscFree(truth));
  return code;
}

static void MisfitReport(const Misfit *misfit, PetscReal count, SpeciesReport *report)
{
  report->has_error = true;
  report->error_max = misfit->largest;
  report->error_l2 = sqrt(misfit->squares[0] / (misfit->squares[1] > 0 ? misfit->squares[1] : count));
}

static PetscErrorCode MeasureInBulk(const Fields *fields, PetscInt s, Report *report)
{
  const Space *space = fields->space;
  const FormulaInput input = {.count = space->fluid.count, .time = report->time, .points = space->fluid.points};
  Misfit misfit = {0};

  PetscCall(FailureShare(space->comm, MisfitAdd(space->problem->species[s].exact, &input, &fields->values[s],
                                                space->fluid.nodes, space->problem->species_count, &misfit)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, misfit.squares, 2, MPIU_REAL, MPI_SUM, space->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &misfit.largest, 1, MPIU_REAL, MPI_MAX, space->comm));
  MisfitReport(&misfit, (PetscReal)space->totals.nodes, &report->species[s]);
  return PETSC_SUCCESS;
}

static PetscErrorCode MeasureOnSurface(const Fields *fields, PetscInt spec, PetscInt j, Report *report)
{
  const Geometry *geometry = SpaceGeometry(fields->space);
  PetscReal count = 0;
  Misfit misfit = {0};

  for (PetscInt b = geometry->boundaries->first[spec]; b < geometry->boundaries->first[spec + 1]; b++) {
    const BoundaryState *state = geometry->states[b];
    const FormulaInput input = {state->count, report->time, state->points, state->normals, NULL};
    PetscCall(MisfitAdd(state->shape->spec->surface[j].exact, &input, SurfaceLevel(fields, b, 0, j), NULL, 1, &misfit));
    count += (PetscReal)state->count;
  }
  MisfitReport(&misfit, count, &report->boundaries[spec].surface[j]);
  return PETSC_SUCCESS;
}

PetscErrorCode ErrorsMeasure(const Fields *fields, Report *report)
{
  const Problem *problem = fields->space->problem;

  for (PetscInt s = 0; s < problem->species_count; s++)
    if (problem->species[s].exact) PetscCall(MeasureInBulk(fields, s, report));
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    for (PetscInt j = 0; j < problem->boundaries[spec].surface_count; j++)
      if (problem->boundaries[spec].surface[j].exact) PetscCall(MeasureOnSurface(fields, spec, j, report));
  return PETSC_SUCCESS;
}
