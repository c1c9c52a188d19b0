/* The results that get an error bar. A result near 0 has no relative error to speak of, so each has a least scale. */
#include "run/accuracy/results.h"
#include <stdarg.h>

static const PetscReal least_of_kind = 0.1;  /* of a species' peak, or of all that passes through its walls */
static const PetscReal least_of_held = 1e-3; /* of what a species held at first, or of what it holds over the time */

static PetscErrorCode ResultsAdd(Results *results, PetscReal value, PetscReal least_scale, const char *format, ...)
    PETSC_ATTRIBUTE_FORMAT(4, 5);

static PetscErrorCode ResultsAdd(Results *results, PetscReal value, PetscReal least_scale, const char *format, ...)
{
  Result result = {.value = value, .scale = fmax(fabs(value), least_scale), .error = NAN};
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(result.key, sizeof(result.key), format, arguments);
  va_end(arguments);
  PetscCall(ArrayReserve(&results->items, &results->capacity, results->count + 1));
  results->items[results->count] = result;
  results->count++;
  return PETSC_SUCCESS;
}

/* A total can cancel only if the species has both signs. */
static PetscReal LeastTotal(const SpeciesReport *species, PetscReal volume)
{
  return fmax(least_of_kind * volume * fmin(-species->min, species->max),
              least_of_held * fabs(species->budget.initial));
}

static PetscReal LeastValue(const SpeciesReport *species, PetscReal volume)
{
  return fmax(least_of_kind * fmax(-species->min, species->max),
              least_of_held * fabs(species->budget.initial) / volume);
}

static PetscReal LeastFlux(Solver solver, PetscInt s)
{
  const Report *report = SolverReport(solver);
  const SpeciesReport *species = &report->species[s];
  const PetscReal held = fmax(fabs(species->integral), LeastTotal(species, report->volume));

  return fmax(least_of_kind * SolverExchange(solver, s), least_of_held * held / report->time);
}

static PetscErrorCode ResultsAddBoundary(const Problem *problem, Solver solver, PetscInt b, Results *results)
{
  const BoundarySpec *spec = &problem->boundaries[b];
  const BoundaryReport *report = &SolverReport(solver)->boundaries[b];
  const PetscInt count = problem->species_count;

  for (PetscInt s = 0; s < count; s++)
    PetscCall(ResultsAdd(results, report->flux[s], LeastFlux(solver, s), "boundaries.%s.flux.%s", spec->name,
                         problem->species[s].name));
  for (PetscInt face = 0; face < spec->name_count; face++)
    for (PetscInt s = 0; s < count; s++)
      PetscCall(ResultsAdd(results, report->face_flux[face * count + s], LeastFlux(solver, s),
                           "boundaries.%s.faces.%s.flux.%s", spec->name, spec->face_names[face],
                           problem->species[s].name));
  for (PetscInt s = 0; s < spec->surface_count; s++)
    PetscCall(ResultsAdd(results, report->surface[s].integral, LeastTotal(&report->surface[s], report->area),
                         "boundaries.%s.surface.%s.integral", spec->name, spec->surface[s].name));
  return PETSC_SUCCESS;
}

PetscErrorCode ResultsCreate(const Problem *problem, Solver solver, Results *results)
{
  const Report *report = SolverReport(solver);
  const PetscInt count = problem->species_count;

  for (PetscInt s = 0; s < count; s++)
    PetscCall(ResultsAdd(results, report->species[s].integral, LeastTotal(&report->species[s], report->volume),
                         "species.%s.integral", problem->species[s].name));
  for (PetscInt b = 0; b < problem->boundary_count; b++) PetscCall(ResultsAddBoundary(problem, solver, b, results));
  for (PetscInt p = 0; p < problem->probe_count; p++)
    for (PetscInt s = 0; s < count; s++)
      PetscCall(ResultsAdd(results, report->probes[p * count + s], LeastValue(&report->species[s], report->volume),
                           "probes.%s.%s", problem->probes[p].name, problem->species[s].name));
  return PETSC_SUCCESS;
}

PetscErrorCode ResultsDestroy(Results *results)
{
  PetscCall(PetscFree(results->items));
  *results = (Results){0};
  return PETSC_SUCCESS;
}

PetscReal ResultRelativeError(const Result *result)
{
  return result->error > 0 && result->scale > 0 ? result->error / result->scale : 0;
}

const Result *ResultsWorst(const Results *results)
{
  const Result *worst = results->items;

  for (const Result *result = results->items; result < results->items + results->count; result++)
    if (ResultRelativeError(result) > ResultRelativeError(worst)) worst = result;
  return worst;
}
