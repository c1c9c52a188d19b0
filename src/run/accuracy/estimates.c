/* An error bar on each result Q, from two companions. The near one is coarse enough to double even an error of low
   order, so that

     error = |Q(near) - Q|.

   On scattered nodes an error is partly chance, and the two runs may agree by chance. A far companion, which costs
   little, gives a second difference. The whole field averages chance out, so its growth from the near companion to the
   far one tells how to scale that difference, and whether the order is high enough to trim the error.
   benchmarks/estimates.py measures how well the constants serve. */
#include "run/accuracy/estimates.h"

typedef struct {
  PetscReal space;   /* the ratio of the spacings */
  PetscReal time[2]; /* and of the steps: for BDF up to LOW_BDF, and above it */
  PetscReal safety;  /* the error, over the difference */
} Coarsening;

enum { LOW_BDF = 3 };
enum { STEPS_FOR_ONE = 4 }; /* a run of one step has no coarser, so its companions take more */

static const Coarsening near = {1.6, {2, 1.6}, 1}, far = {2.8, {3.5, 2.8}, 0.4};
static const Coarsening nearer = {1.25, {1.5, 1.25}, 2.5}; /* if the near one is too coarse to run */

static const PetscReal usual_growth = 8;                 /* where there is no field to tell, as on a surface */
static const PetscReal low_growth = 4, high_growth = 32; /* as of order 2, and of order 6 */
static const PetscReal trim_power = 0.2;                 /* the error falls by this power of the growth between them */

/* A flux or a total is about as far off as the field, unless the runs agree on it too well for chance, as if it is set.
 */
static const PetscReal field_share = 0.6, most_chance = 100;

/* Beside a corner the error hardly falls with the spacing. */
static const PetscReal corner_sharpness = 0.8, corner_safety = 2.5;
static const PetscReal corner_share = 0.5, most_corner_chance = 10;

bool WallHasCorners(const WallReport *wall)
{
  return wall->sharpness > corner_sharpness;
}

static PetscErrorCode RunCoarser(const Study *study, const Samples *samples, const Coarsening *coarsening,
                                 Companion *companion)
{
  const PetscInt steps = StudySteps(study);
  const PetscInt fewer = (PetscInt)((PetscReal)steps / coarsening->time[study->problem->bdf > LOW_BDF]);
  const Resolution resolution = {.spacing = coarsening->space * study->problem->spacing,
                                 .steps = steps > 1 ? PetscMax(1, fewer) : STEPS_FOR_ONE,
                                 .own_steps = steps};

  PetscCall(CompanionDestroy(companion));
  return CompanionRun(study, &resolution, samples, companion);
}

/* Of result k. For a probe it is taken over the points round it. */
static PetscReal Difference(const Problem *problem, const Companion *companion, const Results *results, PetscInt k)
{
  const Result *result = &results->items[k];

  if (result->probe < 0) return fabs(companion->results.items[k].value - result->value);
  return companion->gaps[(1 + result->probe) * problem->species_count + result->species];
}

/* Of a species' difference from the run, from the near companion to the far one. A growth beyond any order tells
   that the far one has broken down, or that the near one is lucky, and the larger it is the less it counts. */
static PetscReal Growth(const Companion *first, const Companion *second, PetscInt species)
{
  if (species < 0 || !(first->gaps[species] > 0)) return usual_growth;
  const PetscReal growth = fmax(1, second->gaps[species] / first->gaps[species]);
  return growth > high_growth ? fmax(usual_growth, PetscSqr(high_growth) / growth) : growth;
}

/* Of result k, for a smooth solution. */
static PetscReal ErrorOfResult(const Problem *problem, const Coarsening *coarsening, const Companion *second,
                               const Estimates *estimates, PetscInt k)
{
  const Result *result = &estimates->results.items[k];
  const bool has_second = second->end == COMPANION_FINISHED;
  const PetscReal growth = has_second ? Growth(&estimates->near, second, result->species) : low_growth;
  const PetscReal by_first = coarsening->safety * Difference(problem, &estimates->near, &estimates->results, k);
  const PetscReal by_second =
      has_second ? far.safety * Difference(problem, second, &estimates->results, k) / growth : 0;
  const PetscReal by_result = hypot(by_first, fmax(0, by_second));
  const PetscReal by_field =
      result->slope > 0 ? field_share * result->slope * estimates->near.gaps[result->species] : 0;
  const PetscReal trim = pow(low_growth / PetscClipInterval(growth, low_growth, high_growth), trim_power);

  return trim * hypot(by_result, fmin(by_field, most_chance * by_result));
}

/* How a corner's flux is split between its faces is nearly all chance, so each such face learns from the worst. */
static void ShareAmongCorners(PetscInt species, const Results *results)
{
  const Result *end = results->items + results->count;
  PetscReal worst = 0;

  for (const Result *result = results->items; result < end; result++)
    if (result->at_corner && result->species == species) worst = fmax(worst, ResultRelativeError(result));
  for (Result *result = results->items; result < end; result++) {
    const PetscReal shared = fmin(corner_share * worst * fabs(result->value), most_corner_chance * result->error);
    if (result->at_corner && result->species == species) result->error = fmax(result->error, shared);
  }
}

static void EstimatesCombine(const Study *study, const Coarsening *coarsening, const Companion *second,
                             Estimates *estimates)
{
  PetscReal safety = 1;

  for (PetscInt b = 0; b < study->problem->boundary_count; b++)
    if (WallHasCorners(&estimates->walls[b])) safety = corner_safety;
  for (PetscInt k = 0; k < estimates->results.count; k++) {
    Result *result = &estimates->results.items[k];
    /* Every run has the error of its linear solves, so a difference does not show it. */
    const PetscReal of_solves = SolverReport(study->solver)->tolerance * result->scale;
    if (!isnan(result->value))
      result->error = safety * ErrorOfResult(study->problem, coarsening, second, estimates, k) + of_solves;
  }
  for (PetscInt s = 0; s < study->problem->species_count; s++) ShareAmongCorners(s, &estimates->results);
}

static PetscErrorCode EstimatesFind(const Study *study, const Samples *samples, Companion *second, Estimates *estimates)
{
  const Coarsening *coarsening = &near;

  PetscCall(RunCoarser(study, samples, &near, &estimates->near));
  if (estimates->near.end == COMPANION_FINISHED) PetscCall(RunCoarser(study, samples, &far, second));
  if (estimates->near.end == COMPANION_FAILED) {
    coarsening = &nearer;
    PetscCall(RunCoarser(study, samples, &nearer, &estimates->near));
  }
  if (second->end == COMPANION_STOPPED) {
    PetscCall(CompanionDestroy(&estimates->near));
    estimates->near = *second;
  }
  if (estimates->near.end == COMPANION_FINISHED) EstimatesCombine(study, coarsening, second, estimates);
  return PETSC_SUCCESS;
}

static PetscErrorCode EstimatesFindCorners(const Study *study, Estimates *estimates)
{
  const Results *results = &estimates->results;
  PetscReal *faces;

  PetscCall(PetscMalloc1(study->problem->boundary_count, &estimates->walls));
  PetscCall(PetscMalloc1(study->problem->face_count, &faces));
  const PetscErrorCode code = SolverMeasureWalls(study->solver, estimates->walls, faces);
  for (Result *result = results->items; !code && result < results->items + results->count; result++)
    result->at_corner = result->face >= 0 && faces[result->face] > corner_sharpness;
  PetscCall(PetscFree(faces));
  return code;
}

PetscErrorCode EstimatesCreate(const Study *study, Estimates *estimates)
{
  Companion second = {.end = COMPANION_FAILED};
  Samples samples = {0};

  PetscCall(ResultsCreate(study->problem, study->solver, &estimates->results));
  PetscCall(EstimatesFindCorners(study, estimates));
  PetscErrorCode code = SamplesCreate(study->comm, study->problem, study->solver, &samples);
  if (!code) code = EstimatesFind(study, &samples, &second, estimates);
  PetscCall(CompanionDestroy(&second));
  PetscCall(SamplesDestroy(&samples));
  return code;
}

PetscErrorCode EstimatesDestroy(Estimates *estimates)
{
  PetscCall(ResultsDestroy(&estimates->results));
  PetscCall(CompanionDestroy(&estimates->near));
  PetscCall(PetscFree(estimates->walls));
  *estimates = (Estimates){0};
  return PETSC_SUCCESS;
}
