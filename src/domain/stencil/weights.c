/* Rows from a support's spline. Poles enlarge the weights, so where those are too large the poles go before the degree
   falls. */
#include "domain/stencil/weights.h"
#include "domain/stencil/monotone.h"
#include <petsclog.h>

/* The least powers of the spline. Among ghosts, the cusp in the Laplacian of r^3 can leave a growing mode. */
enum { LEAST_POWER = 3, LEAST_POWER_AT_BOUNDARY = 5 };

/* Nodes that barely support a degree give rows whose weights far outweigh that of the centre, or of the ghost for a
   normal derivative. The limits lie above the ratios that occur along a smooth boundary. */
static PetscReal MostForLaplacian(int dim, int degree)
{
  return (degree > 3 ? 4 : 3) + dim + 0.5 * PetscMax(0, degree - 5);
}

/* Degree 4 has room for the tip of a wedge, where lower degrees do no better. */
static PetscReal MostForDerivative(int dim, int degree)
{
  return (degree == 4 ? 10 : 4) + 2 * dim + 2 * PetscMax(0, degree - 4);
}

typedef struct {
  PetscReal lebesgue, oscillation;
  PetscReal own; /* minus the weight of its own node */
} RowQuality;

/* By the indicators, a row is kept when it amplifies noise and oscillates no more than the centre's own row. Otherwise
   its own node must stand out of it nearly as well: beside a body, rows where it does not leave growing modes. */
static bool RowIsStable(bool judged, RowQuality row, RowQuality centre)
{
  const PetscReal slack = 1.15;

  if (judged) return row.lebesgue <= centre.lebesgue && row.oscillation <= centre.oscillation;
  return row.lebesgue * centre.own <= slack * centre.lebesgue * row.own;
}

PetscErrorCode WeightsRelease(void *pointer)
{
  Weights *weights = pointer;

  if (!weights) return PETSC_SUCCESS;
  weights->references--;
  if (weights->references > 0) return PETSC_SUCCESS;
  for (int r = 0; r < weights->rows; r++) PetscCall(WeightsRelease(weights->slopes[r]));
  return PetscFree(weights);
}

static PetscErrorCode WeightsCreate(RowAttempt attempt, int size, int rows, int kinds, Weights **weights)
{
  const size_t numbers = (size_t)rows * kinds * size;
  Fallback fallback = attempt.leniency > 1 ? FALLBACK_ROW_LENIENT : FALLBACK_NONE;

  if (!attempt.degree) fallback = FALLBACK_ROW_MONOTONE;
  PetscCall(
      PetscCalloc(sizeof(Weights) + numbers * sizeof(PetscReal) + rows * (sizeof(Weights *) + sizeof(int)), weights));
  Weights **slopes = (Weights **)((*weights)->values + numbers);
  **weights = (Weights){1, fallback, attempt.degree, size, rows, kinds, (int *)(slopes + rows), slopes};
  return PETSC_SUCCESS;
}

static bool SlopeIsSound(const Spline *spline, RowAttempt attempt, const PetscReal row[], int ghost)
{
  return WeightSum(spline->points, row) <
         attempt.leniency * MostForDerivative(spline->dim, attempt.degree) * row[ghost];
}

static PetscErrorCode SlopeCreate(RowAttempt attempt, int size, int place, const PetscReal row[], Weights **weights)
{
  PetscCall(WeightsCreate(attempt, size, 1, 1, weights));
  (*weights)->places[0] = place;
  return PetscArraycpy((*weights)->values, row, size);
}

/* Leaves the offered rows in the work space, and lists those that are sound: none, unless the centre's is. */
static int LaplacianSelect(const WeightRules *rules, const Spline *spline, RowAttempt attempt, const RowOffer *offer,
                           Point at[], int kept[])
{
  const PetscReal most = attempt.leniency * MostForLaplacian(rules->dim, attempt.degree), *rows = rules->work;
  const bool judged = offer->judged && offer->count > 1;
  const int n = spline->points;
  PetscReal oscillation[SPLINE_MAX_POINTS];
  int accepted = 0;

  SplineRows(spline, &(SplineOperator){.laplacian = 1}, offer->count, at[0], rules->work, judged ? oscillation : NULL);
  const RowQuality centre = {WeightSum(n, rows), judged ? oscillation[0] : 0, -rows[offer->places[0]]};
  for (int k = 0; k < offer->count && (accepted || !k); k++) {
    const RowQuality row = {WeightSum(n, &rows[k * n]), judged ? oscillation[k] : 0, -rows[k * n + offer->places[k]]};
    if (row.lebesgue < most * row.own && RowIsStable(judged, row, centre)) kept[accepted++] = k;
  }
  return accepted;
}

static void WeightsAddGradients(const Spline *spline, Point at[], Weights *weights)
{
  for (int k = 1; k < weights->kinds; k++)
    SplineRows(spline, &(SplineOperator){.gradient = {k == 1, k == 2, k == 3}}, weights->rows, at[0],
               &weights->values[k * weights->rows * weights->size], NULL);
}

/* `kept` has each row's place in the offer. */
static PetscErrorCode WeightsAddSlopes(const WeightRules *rules, const Spline *spline, RowAttempt attempt,
                                       const RowOffer *offer, const int kept[], Point at[], Weights *weights)
{
  Point points[SPLINE_MAX_POINTS], normals[SPLINE_MAX_POINTS];
  int rows[SPLINE_MAX_POINTS], count = 0;

  for (int r = 0; r < weights->rows; r++) {
    if (offer->ghosts[kept[r]] < 0) continue;
    Copy(at[r], points[count]);
    Copy(offer->normals[kept[r]], normals[count]);
    rows[count++] = r;
  }
  if (count) SplineRows(spline, &(SplineOperator){.directions = normals[0]}, count, points[0], rules->work, NULL);
  for (int k = 0; k < count; k++) {
    const PetscReal *row = &rules->work[k * weights->size];
    if (SlopeIsSound(spline, attempt, row, offer->ghosts[kept[rows[k]]]))
      PetscCall(SlopeCreate(attempt, weights->size, weights->places[rows[k]], row, &weights->slopes[rows[k]]));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WeightsOfMonotoneLaplacian(const WeightRules *rules, const Support *support, RowAttempt attempt,
                                                 Weights **weights)
{
  SplineSpec spec = SupportSpline(support, rules->dim, 1, LEAST_POWER, support->points[support->places[0]]);
  Spline *spline = NULL;

  PetscCall(WeightsCreate(attempt, support->size, 1, rules->kinds, weights));
  (*weights)->places[0] = support->places[0];
  PetscCall(MonotoneLaplacian(rules->dim, support, (*weights)->values));
  spec.poles = NULL;
  if (rules->kinds > 1) PetscCall(SplineCreate(&spec, &spline));
  if (spline) WeightsAddGradients(spline, &spline->centre, *weights);
  return PetscFree(spline);
}

PetscErrorCode WeightsOfLaplacian(const WeightRules *rules, const Support *support, RowAttempt attempt,
                                  const RowOffer *offer, Weights **weights)
{
  const int power = PetscMax(support->at_boundary ? LEAST_POWER_AT_BOUNDARY : LEAST_POWER, SplinePower(attempt.degree));
  const SplineSpec spec = SupportSpline(support, rules->dim, attempt.degree, power, support->points[offer->places[0]]);
  const int n = support->size;
  int kept[SPLINE_MAX_POINTS];
  Point at[SPLINE_MAX_POINTS];
  Spline *spline;

  if (!attempt.degree) return WeightsOfMonotoneLaplacian(rules, support, attempt, weights);
  PetscCall(SplineCreate(&spec, &spline));
  if (!spline) return WeightsCreate(attempt, n, 0, rules->kinds, weights);
  for (int k = 0; k < offer->count; k++) Copy(support->points[offer->places[k]], at[k]);
  int accepted = LaplacianSelect(rules, spline, attempt, offer, at, kept);
  if (!accepted && SplineDropPoles(spline)) accepted = LaplacianSelect(rules, spline, attempt, offer, at, kept);
  PetscCall(PetscLogFlops(2.0 * offer->count * n * (n + spline->terms)));
  PetscCall(WeightsCreate(attempt, n, accepted, rules->kinds, weights));
  for (int r = 0; r < accepted; r++) {
    (*weights)->places[r] = offer->places[kept[r]];
    memcpy(&(*weights)->values[r * n], &rules->work[kept[r] * n], n * sizeof(PetscReal));
    Copy(at[kept[r]], at[r]);
  }
  WeightsAddGradients(spline, at, *weights);
  PetscCall(WeightsAddSlopes(rules, spline, attempt, offer, kept, at, *weights));
  return PetscFree(spline);
}

static bool SlopeTry(const Spline *spline, RowAttempt attempt, const Point normal, int ghost, PetscReal row[])
{
  SplineRows(spline, &(SplineOperator){.directions = normal}, 1, spline->centre, row, NULL);
  return SlopeIsSound(spline, attempt, row, ghost);
}

PetscErrorCode WeightsOfSlope(const WeightRules *rules, const Support *support, RowAttempt attempt, const Point normal,
                              Weights **weights)
{
  const int centre = support->places[0], ghost = support->places[1], degree = attempt.degree;
  const int power = PetscMax(LEAST_POWER_AT_BOUNDARY, SplinePower(degree));
  SplineSpec spec = SupportSpline(support, rules->dim, degree, power, support->points[centre]);
  PetscReal row[SPLINE_MAX_POINTS];
  Spline *spline;

  if (!degree) {
    PetscCall(MonotoneDerivative(rules->dim, support, ghost, row));
    return SlopeCreate(attempt, support->size, centre, row, weights);
  }
  if (degree != DerivativeDegree(rules->dim, degree)) spec.poles = NULL;
  PetscCall(SplineCreate(&spec, &spline));
  bool sound = spline && SlopeTry(spline, attempt, normal, ghost, row);
  if (spline && !sound && SplineDropPoles(spline)) sound = SlopeTry(spline, attempt, normal, ghost, row);
  PetscCall(PetscFree(spline));
  return sound ? SlopeCreate(attempt, support->size, centre, row, weights)
               : WeightsCreate(attempt, support->size, 0, 1, weights);
}
