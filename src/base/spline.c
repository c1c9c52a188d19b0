/* Solves [A P; P^T 0] on the null space of the polynomials, where the spline matrix A is definite.

   Pivoting puts first as many points as there are polynomials, so that P = [P1; P2] with P1 = L U. With V = P2 P1^-1,
   the columns of Z = [-V^T; I] span the null space of P^T. We keep
     lu       = L and U           mixed    = A21 - V A11
     null     = V                 cholesky = the factor of Z^T A Z
   by columns, with the inverse of each diagonal. That takes under half the work and memory of an LU of the whole. */
#include "base/lanes.h"
#include <petscblaslapack.h>
#include <petsclog.h>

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

/* Lanes that run past the last point spill into the next column, so the last points go first. */
VECTORISED static void FillPolynomials(const Spline *s, PetscReal *matrix)
{
  for (int first = (s->points - 1) / LANES * LANES; first >= 0; first -= LANES) {
    Lanes y[3], row[MAX_TERMS];
    for (int a = 0; a < 3; a++) memcpy(&y[a], &s->x[a][first], sizeof(Lanes));
    Polynomials(s, y, row);
    for (int j = 0; j < s->terms; j++) memcpy(&matrix[j * s->points + first], &row[j], sizeof(Lanes));
  }
}

/* Columns first <= j < last of A, on rows top <= i < bottom. Writes up to 7 numbers past the end. */
VECTORISED static void FillKernel(const Spline *s, int top, int bottom, int first, int last, PetscReal *matrix)
{
  for (int j = first; j < last; j++, matrix += bottom - top)
    KernelColumn(s, (Point){s->x[0][j], s->x[1][j], s->x[2][j]}, top, bottom, matrix);
}

static bool FactorPolynomials(Spline *s, PetscReal *work)
{
  const PetscBLASInt n = s->points, m = s->terms, k = n - m;
  const PetscReal one = 1;
  PetscBLASInt pivots[MAX_TERMS], info;

  FillPolynomials(s, work);
  LAPACKgetrf_(&n, &m, work, &n, pivots, &info);
  for (int j = 0; j < m; j++) {
    const int other = (int)pivots[j] - 1, index = s->order[j];
    if (!(fabs(work[j * n + j]) > smallest_pivot)) return false;
    s->order[j] = s->order[other], s->order[other] = index;
    for (int a = 0; a < 3; a++) {
      const PetscReal x = s->x[a][j];
      s->x[a][j] = s->x[a][other], s->x[a][other] = x;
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
  const PetscReal one = 1, minus = -1;

  for (PetscBLASInt first = 0, width; first < k; first += width) {
    const PetscBLASInt rows = k - first;
    width = rows < 32 ? rows : 24;
    BLASgemm_("N", "T", &rows, &width, &m, &minus, a + first, &k, b + first, &k, &one, c + first * (k + 1), &k);
  }
}

static bool FactorKernel(Spline *s, PetscReal *work)
{
  const PetscBLASInt n = s->points, m = s->terms, k = n - m;
  const PetscReal one = 1, minus = -1;
  PetscBLASInt info;

  if (!k) return true;
  FillKernel(s, (int)m, (int)n, 0, (int)m, s->mixed);
  FillKernel(s, (int)m, (int)n, (int)m, (int)n, s->cholesky);
  FillKernel(s, 0, (int)m, 0, (int)m, work);
  SubtractLower(k, m, s->mixed, s->null, s->cholesky);
  BLASgemm_("N", "N", &k, &m, &m, &minus, s->null, &k, work, &m, &one, s->mixed, &k);
  SubtractLower(k, m, s->null, s->mixed, s->cholesky);
  LAPACKpotrf_("L", &k, s->cholesky, &k, &info);
  for (int j = 0; j < k && !info; j++) s->cholesky[j * k + j] = 1 / s->cholesky[j * k + j];
  return !info;
}

PetscErrorCode SplineCreate(int dim, int degree, int power, int count, const PetscReal points[], const Point centre,
                            Spline **spline)
{
  const size_t n = (size_t)count, m = (size_t)SplineTerms(dim, degree), k = n - m;
  PetscReal *work, squared = 0;
  Spline *s;

  *spline = NULL;
  PetscCheck(degree <= SPLINE_MAX_DEGREE && n <= SPLINE_MAX_POINTS && m <= MAX_TERMS, PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "a stencil of degree %d on %d points is too large", degree, count);
  if (n < m) return PETSC_SUCCESS;
  PetscCall(
      PetscMalloc(sizeof(Spline) + (3 * n + n * n + 2 * (size_t)LANES) * sizeof(PetscReal) + n * sizeof(int), &s));
  *s = (Spline){.dim = dim, .degree = degree, .power = power, .points = count, .terms = (int)m, .basis = (int)(n + m)};
  for (int a = 0; a < 3; a++) s->x[a] = (PetscReal *)(s + 1) + a * n;
  memset(s->x[2] + n, 0, LANES * sizeof(PetscReal));
  s->lu = s->x[2] + n + LANES, s->null = s->lu + m * m, s->mixed = s->null + k * m, s->cholesky = s->mixed + k * m;
  s->order = (int *)(s->cholesky + k * k + LANES);
  for (int a = 0; a < dim; a++) s->centre[a] = centre[a];
  for (int i = 0; i < count; i++) {
    Point y;
    for (int a = 0; a < 3; a++) s->x[a][i] = y[a] = a < dim ? points[3 * i + a] - centre[a] : 0;
    squared = PetscMax(squared, Dot(y, y));
    s->order[i] = i;
  }
  s->radius = squared > 0 ? sqrt(squared) : 1;
  for (size_t i = 0; i < 3 * n; i++) s->x[0][i] *= 1 / s->radius;

  PetscCall(PetscMalloc1(n * m + LANES, &work));
  const bool regular = FactorPolynomials(s, work) && FactorKernel(s, work);
  PetscCall(PetscFree(work));
  PetscCall(PetscLogFlops((double)(n * m * m + 3 * k * m * m + 4 * k * k * m) +
                          ((double)(k * k * k) - (double)(m * m * m)) / 3));
  if (regular) *spline = s;
  else PetscCall(PetscFree(s));
  return PETSC_SUCCESS;
}
