/* Solves [A P; P^T 0] on the null space of the polynomials, where the spline matrix A is definite.

   Pivoting puts first as many points as there are polynomials, so that P = [P1; P2] with P1 = L U. With V = P2 P1^-1,
   the columns of Z = [-V^T; I] span the null space of P^T. We keep
     lu       = L and U           mixed    = A21 - V A11
     null     = V                 cholesky = the factor of Z^T A Z
   by columns, with the inverse of each diagonal. That takes under half the work and memory of an LU of the whole. */
#include "base/singular.h"
#include "base/spline_kernels.h"
#include <petscblaslapack.h>
#include <petsclog.h>

/* At or below this the points do not determine the polynomials. It is absolute, as their radius is scaled to 1. */
static const PetscReal smallest_pivot = 1e-11;

int SplineTerms(int dim, int degree)
{
  int terms = 1;
  for (int a = 1; a <= dim; a++) terms = terms * (degree + a) / a;
  return terms;
}

int SplinePower(int degree)
{
  return PetscMax(3, degree % 2 ? degree : degree - 1);
}

int SplineKernelsSupported(const SplineKernels *sets[SPLINE_KERNEL_SETS])
{
  int count = 0;

#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
      sets[count++] = &spline_kernels_avx512;
    sets[count++] = &spline_kernels_avx2;
  }
#endif
  sets[count++] = &spline_kernels_portable;
  return count;
}

static bool FactorPolynomials(Spline *s, PetscReal *work)
{
  const PetscBLASInt n = s->points, m = s->terms, k = n - m;
  const PetscReal one = 1;
  PetscBLASInt pivots[MAX_TERMS], info;

  s->kernels->fill_polynomials(s, work);
  LAPACKgetrf_(&n, &m, work, &n, pivots, &info);
  for (int j = 0; j < m; j++) {
    const int other = (int)pivots[j] - 1, index = s->order[j];
    if (!(fabs(work[j * n + j]) > smallest_pivot)) return false;
    s->order[j] = s->order[other];
    s->order[other] = index;
    for (int a = 0; a < 3; a++) {
      const PetscReal x = s->x[a][j];
      s->x[a][j] = s->x[a][other];
      s->x[a][other] = x;
    }
    memcpy(&s->lu[j * m], &work[j * n], m * sizeof(PetscReal));
    memcpy(&s->null[j * k], &work[j * n + m], k * sizeof(PetscReal));
    s->lu[j * m + j] = 1 / s->lu[j * m + j];
  }
  if (k) BLAStrsm_("R", "L", "N", "U", &k, &m, &one, s->lu, &m, s->null, &k);
  return true;
}

/* C -= A B^T on the lower triangle and little else, in strips of columns. */
static void SubtractLower(PetscBLASInt k, PetscBLASInt m, const PetscReal *a, const PetscReal *b, PetscReal *c)
{
  enum { STRIP = 24, WHOLE_BELOW = 32 }; /* in columns: a narrow remainder joins the last strip */
  const PetscReal one = 1, minus = -1;

  for (PetscBLASInt first = 0, width; first < k; first += width) {
    const PetscBLASInt rows = k - first;
    width = rows < WHOLE_BELOW ? rows : STRIP;
    BLASgemm_("N", "T", &rows, &width, &m, &minus, a + first, &k, b + first, &k, &one, c + first * (k + 1), &k);
  }
}

static bool FactorKernel(Spline *s, PetscReal *work)
{
  const PetscBLASInt n = s->points, m = s->terms, k = n - m;
  const PetscReal one = 1, minus = -1;
  PetscBLASInt info;

  if (!k) return true;
  s->kernels->fill_kernel(s, (int)m, (int)n, 0, (int)m, s->mixed);
  s->kernels->fill_kernel(s, (int)m, (int)n, (int)m, (int)n, s->cholesky);
  s->kernels->fill_kernel(s, 0, (int)m, 0, (int)m, work);
  SubtractLower(k, m, s->mixed, s->null, s->cholesky);
  BLASgemm_("N", "N", &k, &m, &m, &minus, s->null, &k, work, &m, &one, s->mixed, &k);
  SubtractLower(k, m, s->null, s->mixed, s->cholesky);
  LAPACKpotrf_("L", &k, s->cholesky, &k, &info);
  for (int j = 0; j < k && !info; j++) s->cholesky[j * k + j] = 1 / s->cholesky[j * k + j];
  return !info;
}

/* A whole number of reals, so that more can follow. */
static size_t SplineBytes(size_t n)
{
  return sizeof(Spline) + (3 * n + n * n + 2 * (size_t)MOST_LANES + (n + 1) / 2) * sizeof(PetscReal);
}

static void SplineLayOut(Spline *s)
{
  const size_t n = (size_t)s->points, m = (size_t)s->terms, k = n - m;

  for (int a = 0; a < 3; a++) s->x[a] = (PetscReal *)(s + 1) + a * n;
  s->lu = s->x[2] + n + MOST_LANES;
  s->null = s->lu + m * m;
  s->mixed = s->null + k * m;
  s->cholesky = s->mixed + k * m;
  s->order = (int *)(s->cholesky + k * k + MOST_LANES);
}

PetscErrorCode SplineGrow(size_t bytes, Spline **spline, void **room)
{
  const size_t used = SplineBytes((size_t)(*spline)->points);
  Spline *grown;

  PetscCall(PetscMalloc(used + bytes, &grown));
  memcpy(grown, *spline, used);
  SplineLayOut(grown);
  PetscCall(PetscFree(*spline));
  *spline = grown;
  *room = (char *)grown + used;
  return PETSC_SUCCESS;
}

PetscErrorCode SplineCreate(int dim, int degree, int power, int count, const PetscReal points[], const Point centre,
                            Spline **spline)
{
  const size_t n = (size_t)count, m = (size_t)SplineTerms(dim, degree), k = n - m;
  PetscReal *work, squared = 0;
  const SplineKernels *sets[SPLINE_KERNEL_SETS];
  Spline *s;

  *spline = NULL;
  PetscCheck(degree <= SPLINE_MAX_DEGREE && n <= SPLINE_MAX_POINTS && m <= MAX_TERMS, PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "a stencil of degree %d on %d points is too large", degree, count);
  if (n < m) return PETSC_SUCCESS;
  PetscCall(PetscMalloc(SplineBytes(n), &s));
  *s = (Spline){.dim = dim, .degree = degree, .power = power, .points = count, .terms = (int)m, .basis = (int)(n + m)};
  SplineKernelsSupported(sets);
  s->kernels = sets[0];
  SplineLayOut(s);
  memset(s->x[2] + n, 0, MOST_LANES * sizeof(PetscReal));
  for (int a = 0; a < dim; a++) s->centre[a] = centre[a];
  for (int i = 0; i < count; i++) {
    Point y;
    for (int a = 0; a < 3; a++) {
      y[a] = a < dim ? points[3 * i + a] - centre[a] : 0;
      s->x[a][i] = y[a];
    }
    squared = PetscMax(squared, Dot(y, y));
    s->order[i] = i;
  }
  s->radius = squared > 0 ? sqrt(squared) : 1;
  for (size_t i = 0; i < 3 * n; i++) s->x[0][i] *= 1 / s->radius;

  PetscCall(PetscMalloc1(n * m + MOST_LANES, &work));
  const bool regular = FactorPolynomials(s, work) && FactorKernel(s, work);
  PetscCall(PetscFree(work));
  PetscCall(PetscLogFlops((double)(n * m * m + 3 * k * m * m + 4 * k * k * m) +
                          ((double)(k * k * k) - (double)(m * m * m)) / 3));
  if (regular) *spline = s;
  else PetscCall(PetscFree(s));
  return PETSC_SUCCESS;
}

void SplineBasis(const Spline *spline, const Point x, PetscReal basis[])
{
  spline->kernels->basis(spline, x, basis);
}

void SplineFit(const Spline *spline, int fields, const PetscReal values[], PetscReal coefficients[])
{
  spline->kernels->fit(spline, fields, values, coefficients);
}

void SplineInterpolate(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                       const PetscReal points[], PetscReal *const results[])
{
  if (spline->singular) SingularInterpolate(spline, fields, rows, count, points, results);
  else spline->kernels->interpolate(spline, fields, rows, count, points, results);
}

void SplineRows(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[],
                PetscReal weights[], PetscReal oscillation[])
{
  spline->kernels->rows(spline, op, count, points, weights, oscillation);
  if (spline->singular) SingularAmendRows(spline, op, count, points, weights);
}

void SplineWeights(const Spline *spline, const PetscReal functional[], PetscReal weights[])
{
  spline->kernels->weights(spline, functional, weights);
}

void SplineAddMoments(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[])
{
  spline->kernels->add_moments(spline, count, points, weights, functional);
}

VECTORISED PetscReal SplineRoughness(const Spline *spline, const PetscReal values[])
{
  const int m = spline->terms, k = spline->points - m;
  PetscReal regular[SPLINE_MAX_POINTS], missed[SPLINE_MAX_POINTS], sum = 0;

  if (spline->singular) {
    SingularRemove(spline, values, regular, NULL);
    values = regular;
  }
  for (int i = 0; i < k; i++) missed[i] = values[spline->order[m + i]] - values[0];
  for (int j = 0; j < m; j++) {
    const PetscReal value = values[spline->order[j]] - values[0];
#pragma omp simd
    for (int i = 0; i < k; i++) missed[i] -= spline->null[j * k + i] * value;
  }
  for (int i = 0; i < k; i++) sum += missed[i] * missed[i];
  return k ? sqrt(sum / k) : 0;
}

VECTORISED PetscReal WeightSum(int count, const PetscReal weights[])
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < count; i++) sum += fabs(weights[i]);
  return sum;
}
