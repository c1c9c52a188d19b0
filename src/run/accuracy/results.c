/* The results that get an error bar. A result near 0 has no relative error to speak of, so each has a least scale. */
#include "run/accuracy/results.h"
#include <stdarg.h>

static const PetscReal least_of_kind = 0.1;  /* of a species' peak, or of all that passes through its walls */
static const PetscReal least_of_held = 1e-3; /* of what a species held at first, or of what it holds over the time */

static PetscErrorCode ResultsAdd(Results *results, Result result, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

static PetscErrorCode ResultsAdd(Results *results, Result result, const char *format, ...)
{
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

static PetscReal Peak(const SpeciesReport *species)
{
  return fmax(-species->min, species->max);
}

static Result ResultOf(PetscReal value, PetscReal least_scale, PetscInt species)
{
  return (Result){.species = species,
                  .probe = -1,
                  .face = -1,
                  .value = value,
                  .scale = fmax(fabs(value), least_scale),
                  .error = NAN};
}

static Result TotalResult(const Report *report, PetscInt s)
{
  const PetscReal uncancelled = 0.2; /* of the field's errors, in its integral */
  Result result = ResultOf(report->species[s].integral, LeastTotal(&report->species[s], report->volume), s);

  result.slope = uncancelled * report->volume;
  return result;
}

static Result SurfaceResult(const BoundaryReport *report, PetscInt s)
{
  return ResultOf(report->surface[s].integral, LeastTotal(&report->surface[s], report->area), -1);
}

static Result FluxResult(Solver solver, PetscInt s, PetscInt face, PetscReal flux)
{
  const Report *report = SolverReport(solver);
  const PetscReal rate = TotalResult(report, s).scale / report->duration, peak = Peak(&report->species[s]);
  Result result = ResultOf(flux, fmax(least_of_kind * SolverExchange(solver, s), least_of_held * rate), s);

  result.face = face;
  result.slope = peak > 0 ? fabs(flux) / peak : 0;
  return result;
}

static Result ProbeResult(const Problem *problem, const Report *report, PetscInt probe, PetscInt s)
{
  const SpeciesReport *species = &report->species[s];
  const PetscReal peak = Peak(species), first_mean = fabs(species->budget.initial) / report->volume;
  Result result = ResultOf(report->probes[probe * problem->species_count + s],
                           fmax(least_of_kind * peak, least_of_held * first_mean), s);

  result.probe = probe;
  return result;
}

static PetscErrorCode ResultsAddBoundary(const Problem *problem, Solver solver, PetscInt b, Results *results)
{
  const BoundarySpec *spec = &problem->boundaries[b];
  const BoundaryReport *report = &SolverReport(solver)->boundaries[b];
  const PetscInt count = problem->species_count;

  for (PetscInt s = 0; s < count; s++)
    PetscCall(ResultsAdd(results, FluxResult(solver, s, -1, report->flux[s]), "boundaries.%s.flux.%s", spec->name,
                         problem->species[s].name));
  for (PetscInt face = 0; face < spec->name_count; face++)
    for (PetscInt s = 0; s < count; s++)
      PetscCall(ResultsAdd(results,
                           FluxResult(solver, s, face < spec->face_count ? spec->first_face + face : -1,
                                      report->face_flux[face * count + s]),
                           "boundaries.%s.faces.%s.flux.%s", spec->name, spec->face_names[face],
                           problem->species[s].name));
  for (PetscInt s = 0; s < spec->surface_count; s++)
    PetscCall(ResultsAdd(results, SurfaceResult(report, s), "boundaries.%s.surface.%s.integral", spec->name,
                         spec->surface[s].name));
  return PETSC_SUCCESS;
}

PetscErrorCode ResultsCreate(const Problem *problem, Solver solver, Results *results)
{
  const Report *report = SolverReport(solver);

  for (PetscInt s = 0; s < problem->species_count; s++)
    PetscCall(ResultsAdd(results, TotalResult(report, s), "species.%s.integral", problem->species[s].name));
  for (PetscInt b = 0; b < problem->boundary_count; b++) PetscCall(ResultsAddBoundary(problem, solver, b, results));
  for (PetscInt p = 0; p < problem->probe_count; p++)
    for (PetscInt s = 0; s < problem->species_count; s++)
      PetscCall(ResultsAdd(results, ProbeResult(problem, report, p, s), "probes.%s.%s", problem->probes[p].name,
                           problem->species[s].name));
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

PetscReal ResultsRefinableError(const Results *results)
{
  PetscReal largest = 0;

  for (const Result *result = results->items; result < results->items + results->count; result++)
    if (!result->at_corner) largest = fmax(largest, ResultRelativeError(result));
  return largest;
}

const Result *ResultsWorst(const Results *results)
{
  const Result *worst = results->items;

  for (const Result *result = results->items; result < results->items + results->count; result++)
    if (ResultRelativeError(result) > ResultRelativeError(worst)) worst = result;
  return worst;
}
