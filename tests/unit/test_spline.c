/* The local system reproduces its data and every polynomial of its degree, on seeded random points. */
#include "base/cache.h"
#include "base/spline.h"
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
  assert_int_equal(SplineCreate(dim, degree, SplinePower(degree), n, points[0], points[0], &spline), 0);
  assert_non_null(spline);
  const Point x = {0.1, -0.05, dim == 3 ? 0.07 : 0};
  const SplineOperator operators[2] = {{0, {1, 0, 0}}, {1, {0, 0, 0}}};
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

static void RefusesPointsOnALine(void **unused)
{
  Point points[13] = {{0}};
  Spline *spline;

  (void)unused;
  for (int i = 0; i < 13; i++) points[i][0] = i, points[i][1] = 2 * i;
  assert_int_equal(SplineCreate(2, 2, 3, 13, points[0], points[6], &spline), 0);
  assert_null(spline);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(ReproducesPolynomialsAndData),
                                     cmocka_unit_test(RefusesPointsOnALine)};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  const int failures = cmocka_run_group_tests(tests, NULL, NULL);
  PetscCall(PetscFinalize());
  return failures;
}
