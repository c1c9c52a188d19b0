/* The local system reproduces its data and every polynomial of its degree, on seeded random points. */
#include "base/cache.h"
#include "base/kernels.h"
#include "base/singular.h"
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static const Point direction = {0.6, -0.5, 0.3};

/* (0.2 + direction . x)^degree, or its derivative of some order along that direction, less the factor of direction. */
static PetscReal Ridge(int degree, int derivative, const Point x)
{
  PetscReal factor = 1;
  for (int k = 0; k < derivative; k++) factor *= degree - k;
  return factor * pow(0.2 + Dot(direction, x), degree - derivative);
}

static void Check(int dim, int degree, Hash *state)
{
  const int n = 2 * SplineTerms(dim, degree) + 1;
  const PetscReal squared = Dot(direction, direction) - (dim == 2 ? direction[2] * direction[2] : 0);
  PetscReal weights[SPLINE_MAX_POINTS];
  Point points[SPLINE_MAX_POINTS] = {{0}};
  Spline *spline;

  for (int i = 1; i < n; i++)
    for (int a = 0; a < dim; a++) points[i][a] = 2 * HashRandom(state) - 1;
  assert_int_equal(
      SplineCreate(&(SplineSpec){dim, degree, SplinePower(degree), n, points[0], .centre = points[0]}, &spline), 0);
  assert_non_null(spline);
  const Point x = {0.1, -0.05, dim == 3 ? 0.07 : 0};
  const SplineOperator operators[2] = {{.gradient = {1, 0, 0}}, {.laplacian = 1}};
  const PetscReal factors[3] = {1, direction[0], squared};
  for (int derivative = 0; derivative < 3; derivative++) {
    PetscReal sum = 0;
    SplineRows(spline, derivative ? &operators[derivative - 1] : NULL, 1, x, weights, NULL);
    for (int i = 0; i < n; i++) sum += weights[i] * Ridge(degree, 0, points[i]);
    assert_true(fabs(sum - factors[derivative] * Ridge(degree, derivative, x)) < 1e-9);
  }
  SplineRows(spline, NULL, 1, points[3], weights, NULL);
  /* Random points can nearly coincide, which the highest powers cannot tell apart. */
  for (int i = 0; i < n && degree < 7; i++) assert_true(fabs(weights[i] - (i == 3)) < 1e-6);
  assert_int_equal(PetscFree(spline), 0);
}

static void ReproducesPolynomialsAndData(void **unused)
{
  Hash state = 7;

  (void)unused;
  for (int dim = 2; dim <= 3; dim++)
    for (int degree = 2; degree <= 9; degree++) Check(dim, degree, &state);
}

/* Counts that leave lanes spare at every width. */
enum { DEGREE = 3, POINTS = 41, FIELDS = 11, TARGETS = 13, JOBS = 9, ROOM = POINTS * POINTS };

static void RunKernels(Spline *spline, const PetscReal targets[], const PetscReal values[], PetscReal out[JOBS][ROOM])
{
  const PetscReal *rows[POINTS];
  PetscReal *results[TARGETS];

  for (int i = 0; i < POINTS; i++) rows[i] = &values[i * FIELDS];
  for (int p = 0; p < TARGETS; p++) results[p] = &out[0][p * FIELDS];
  SplineInterpolate(spline, FIELDS, rows, TARGETS, targets, results);
  SplineFit(spline, FIELDS, values, out[1]);
  SplineRows(spline, &(SplineOperator){1, {0.3, 0.2, -1}, targets}, TARGETS, targets, out[2], out[3]);
  SplineBasis(spline, targets, out[4]);
  SplineWeights(spline, out[4], out[5]);
  SplineAddMoments(spline, TARGETS, targets, values, out[6]);
  SplineAddKernels(spline, TARGETS, targets, values, out[7]);
  SplineRoughness(spline, FIELDS, rows, out[8]);
}

static void InstructionSetsAgree(void **unused)
{
  static PetscReal out[KERNEL_SETS][JOBS][ROOM];
  PetscReal points[3 * (POINTS + TARGETS)], values[POINTS * FIELDS];
  const Kernels *sets[KERNEL_SETS];
  const int count = KernelsSupported(sets);
  const Poles poles = {2, {{{-0.5, 0.4, 0.3}, 0.5}, {{0.5, 1.6, 0.3}, 0.6}}};
  Hash state = 3;
  Spline *spline;

  (void)unused;
  for (int i = 0; i < 3 * (POINTS + TARGETS); i++) points[i] = HashRandom(&state);
  for (int i = 0; i < POINTS * FIELDS; i++) values[i] = HashRandom(&state);
  assert_ptr_equal(sets[count - 1], &kernels_portable);
  for (int set = 0; set < count; set++) {
    assert_int_equal(SplineCreateWith(sets[set], &(SplineSpec){3, DEGREE, 3, POINTS, points, points, &poles}, &spline),
                     0);
    assert_non_null(spline);
    assert_non_null(spline->singular);
    RunKernels(spline, &points[3 * POINTS], values, out[set]);
    for (int job = 0; job < JOBS; job++)
      for (int i = 0; i < ROOM; i++)
        assert_true(fabs(out[set][job][i] - out[0][job][i]) < 1e-9 * (1 + fabs(out[0][job][i])));
    assert_int_equal(PetscFree(spline), 0);
  }
}

/* A source at the pole, which is harmonic. */
static PetscReal Source(int dim, const Pole *pole, const Point x)
{
  return dim == 2 ? log(Distance(x, pole->at)) : 1 / Distance(x, pole->at);
}

static PetscReal RowError(int dim, const Spline *spline, const Pole *pole, Point points[], bool laplacian)
{
  const Point x = {0.5, 0.1, 0};
  PetscReal weights[SPLINE_MAX_POINTS], sum = laplacian ? 0 : -Source(dim, pole, x);

  SplineRows(spline, laplacian ? &(SplineOperator){.laplacian = 1} : NULL, 1, x, weights, NULL);
  for (int i = 0; i < spline->points; i++) sum += weights[i] * Source(dim, pole, points[i]);
  return fabs(sum);
}

static void CheckPole(const Kernels *kernels, int dim, Hash *state)
{
  const Poles poles = {1, {{{1.3, 0, 0}, 0.3}}};
  const int degree = 5, n = 2 * SplineTerms(dim, degree) + 1;
  Point points[SPLINE_MAX_POINTS] = {{0}};
  Spline *spline;

  for (int i = 1; i < n; i++)
    for (int a = 0; a < dim; a++) points[i][a] = 2 * HashRandom(state) - 1;
  assert_int_equal(SplineCreateWith(kernels, &(SplineSpec){dim, degree, 3, n, points[0], points[0], &poles}, &spline),
                   0);
  for (int laplacian = 0; laplacian < 2; laplacian++) {
    Spline plain = *spline;
    assert_true(SplineDropPoles(&plain));
    assert_true(RowError(dim, spline, poles.items, points, laplacian) <
                0.1 * RowError(dim, &plain, poles.items, points, laplacian));
  }
  assert_int_equal(PetscFree(spline), 0);
}

static void PolesFitASourceNearby(void **unused)
{
  const Kernels *sets[KERNEL_SETS];

  (void)unused;
  for (int set = KernelsSupported(sets) - 1; set >= 0; set--)
    for (int dim = 2; dim <= 3; dim++) CheckPole(sets[set], dim, &(Hash){5});
}

static void RefusesPointsOnALine(void **unused)
{
  Point points[13] = {{0}};
  Spline *spline;

  (void)unused;
  for (int i = 0; i < 13; i++) {
    points[i][0] = i;
    points[i][1] = 2 * i;
  }
  assert_int_equal(SplineCreate(&(SplineSpec){2, 2, 3, 13, points[0], .centre = points[6]}, &spline), 0);
  assert_null(spline);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(ReproducesPolynomialsAndData),
                                     cmocka_unit_test(InstructionSetsAgree), cmocka_unit_test(PolesFitASourceNearby),
                                     cmocka_unit_test(RefusesPointsOnALine)};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  const int failures = cmocka_run_group_tests(tests, NULL, NULL);
  PetscCall(PetscFinalize());
  return failures;
}
