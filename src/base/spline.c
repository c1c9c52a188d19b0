/* Solves [A P; P^T 0] on the null space of the polynomials, where the spline matrix A is definite.

   Pivoting puts first as many points as there are polynomials, so that P = [P1; P2] with P1 = L U. With V = P2 P1^-1,
   the columns of Z = [-V^T; I] span the null space of P^T. We keep
     lu       = L and U           mixed    = A21 - V A11
     null     = V                 cholesky = the factor of Z^T A Z
   by columns, with the inverse of each diagonal. That takes under half the work and memory of an LU of the whole. */
#include "base/spline.h"
#include <petscblaslapack.h>
#include <petsclog.h>

/* Substitutions run on eight right-hand sides at once, one in each lane. */
enum { LANES = 8, MAX_TERMS = SPLINE_MAX_BASIS - SPLINE_MAX_POINTS };
typedef PetscReal Lanes __attribute__((vector_size(LANES * sizeof(PetscReal))));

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

/* The sign that makes r^power positive definite on the null space. */
static inline PetscReal KernelSign(int power)
{
  return power % 4 == 3 ? 1 : -1;
}

/* out[i] = factor |y - x_i|^power for points first <= i < last, and an odd power. */
static inline __attribute__((always_inline)) void Powers(const Spline *s, const Point y, int power, PetscReal factor,
                                                         int first, int last, PetscReal *restrict out)
{
  const PetscReal *x0 = s->x[0] + first, *x1 = s->x[1] + first, *x2 = s->x[2] + first, y0 = y[0], y1 = y[1], y2 = y[2];
  const int half = power / 2;

#pragma omp simd
  for (int i = 0; i < last - first; i++) {
    const PetscReal d0 = x0[i] - y0, d1 = x1[i] - y1, d2 = x2[i] - y2, r2 = d0 * d0 + d1 * d1 + d2 * d2, r4 = r2 * r2;
    out[i] = factor * sqrt(r2) * (half & 1 ? r2 : 1) * (half & 2 ? r4 : 1) * (half & 4 ? r4 * r4 : 1);
  }
}

static inline void StoredPoint(const Spline *s, int i, Point y)
{
  for (int a = 0; a < 3; a++) y[a] = s->x[a][i];
}

static inline void Scale(const Spline *s, const Point x, Point y)
{
  const PetscReal inverse = 1 / s->radius;
  for (int a = 0; a < 3; a++) y[a] = a < s->dim ? (x[a] - s->centre[a]) * inverse : 0;
}

/* (k + 1) P_{k+1} = (2 k + 1) x P_k - k P_{k-1}, as P_{k+1} = x P_k + ratio[k] (x P_k - P_{k-1}). */
static const PetscReal ratio[SPLINE_MAX_DEGREE] = {0,      1. / 2, 2. / 3, 3. / 4, 4. / 5,
                                                   5. / 6, 6. / 7, 7. / 8, 8. / 9, 9. / 10};

static inline void Legendre(int degree, PetscReal x, PetscReal p[])
{
  p[0] = 1, p[1] = x;
  for (int k = 1; k < degree; k++) p[k + 1] = x * p[k] + ratio[k] * (x * p[k] - p[k - 1]);
}

/* The derivatives of the Legendre polynomials from their values, or second derivatives from first ones. */
static inline void Differentiate(int degree, const PetscReal p[], PetscReal d[])
{
  d[0] = 0, d[1] = p[0];
  for (int k = 1; k < degree; k++) d[k + 1] = d[k - 1] + (2 * k + 1) * p[k];
}

#define ForEachPair(s, j, k)                                  \
  for (int k = 0; k <= ((s)->dim > 2 ? (s)->degree : 0); k++) \
    for (int j = 0; j <= ((s)->dim > 1 ? (s)->degree - k : 0); j++)

VECTORISED static void FillPolynomials(const Spline *s, PetscReal *restrict matrix)
{
  PetscReal p[3][SPLINE_MAX_DEGREE + 1][SPLINE_MAX_POINTS];
  const int n = s->points;

  for (int a = 0; a < 3; a++) {
    const PetscReal *x = s->x[a];
    for (int i = 0; i < n; i++) p[a][0][i] = 1, p[a][1][i] = x[i];
    for (int k = 1; k < s->degree && a < s->dim; k++)
      for (int i = 0; i < n; i++) p[a][k + 1][i] = x[i] * p[a][k][i] + ratio[k] * (x[i] * p[a][k][i] - p[a][k - 1][i]);
  }
  ForEachPair(s, j, k)
  {
    for (int e = 0; e <= s->degree - j - k; e++, matrix += n)
      for (int i = 0; i < n; i++) matrix[i] = p[0][e][i] * p[1][j][i] * p[2][k][i];
  }
}

/* Columns first <= j < last of A, on rows top <= i < bottom. */
VECTORISED static void FillKernel(const Spline *s, int top, int bottom, int first, int last, PetscReal *matrix)
{
  for (int j = first; j < last; j++, matrix += bottom - top) {
    Point y;
    StoredPoint(s, j, y);
    Powers(s, y, s->power, KernelSign(s->power), top, bottom, matrix);
  }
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

static bool FactorKernel(Spline *s, PetscReal *work)
{
  const PetscBLASInt n = s->points, m = s->terms, k = n - m;
  const PetscReal one = 1, minus = -1;
  PetscBLASInt info;

  if (!k) return true;
  FillKernel(s, (int)m, (int)n, 0, (int)m, s->mixed);
  FillKernel(s, (int)m, (int)n, (int)m, (int)n, s->cholesky);
  FillKernel(s, 0, (int)m, 0, (int)m, work);
  BLASgemm_("N", "T", &k, &k, &m, &minus, s->mixed, &k, s->null, &k, &one, s->cholesky, &k);
  BLASgemm_("N", "N", &k, &m, &m, &minus, s->null, &k, work, &m, &one, s->mixed, &k);
  BLASgemm_("N", "T", &k, &k, &m, &minus, s->null, &k, s->mixed, &k, &one, s->cholesky, &k);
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
  PetscCall(PetscMalloc(sizeof(Spline) + (3 * n + n * n) * sizeof(PetscReal) + n * sizeof(int), &s));
  *s = (Spline){.dim = dim, .degree = degree, .power = power, .points = count, .terms = (int)m, .basis = (int)(n + m)};
  for (int a = 0; a < 3; a++) s->x[a] = (PetscReal *)(s + 1) + a * n;
  s->lu = s->x[2] + n, s->null = s->lu + m * m, s->mixed = s->null + k * m, s->cholesky = s->mixed + k * m;
  s->order = (int *)(s->cholesky + k * k);
  for (int a = 0; a < dim; a++) s->centre[a] = centre[a];
  for (int i = 0; i < count; i++) {
    Point y;
    for (int a = 0; a < 3; a++) s->x[a][i] = y[a] = a < dim ? points[3 * i + a] - centre[a] : 0;
    squared = PetscMax(squared, Dot(y, y));
    s->order[i] = i;
  }
  s->radius = squared > 0 ? sqrt(squared) : 1;
  for (size_t i = 0; i < 3 * n; i++) s->x[0][i] *= 1 / s->radius;

  PetscCall(PetscMalloc1(n * m, &work));
  const bool regular = FactorPolynomials(s, work) && FactorKernel(s, work);
  PetscCall(PetscFree(work));
  PetscCall(PetscLogFlops((double)(n * m * m + 3 * k * m * m + 4 * k * k * m) +
                          ((double)(k * k * k) - (double)(m * m * m)) / 3));
  if (regular) *spline = s;
  else PetscCall(PetscFree(s));
  return PETSC_SUCCESS;
}

VECTORISED void SplineBasis(const Spline *s, const Point x, PetscReal basis[])
{
  PetscReal p[3][SPLINE_MAX_DEGREE + 1], *out = basis + s->points;
  Point y;

  Scale(s, x, y);
  Powers(s, y, s->power, KernelSign(s->power), 0, s->points, basis);
  for (int a = 0; a < 3; a++) Legendre(s->degree, y[a], p[a]);
  ForEachPair(s, j, k)
  {
    for (int e = 0; e <= s->degree - j - k; e++) *out++ = p[0][e] * p[1][j] * p[2][k];
  }
}

VECTORISED void SplineBasisDerivative(const Spline *s, const Point x, PetscReal second, const Point first,
                                      PetscReal basis[])
{
  PetscReal p[3][SPLINE_MAX_DEGREE + 1], q[3][SPLINE_MAX_DEGREE + 1], *out = basis + s->points;
  const PetscReal curve = second / (s->radius * s->radius), *x0 = s->x[0], *x1 = s->x[1], *x2 = s->x[2];
  Point y, slope;

  Scale(s, x, y);
  for (int a = 0; a < 3; a++) {
    PetscReal d1[SPLINE_MAX_DEGREE + 1], d2[SPLINE_MAX_DEGREE + 1];
    slope[a] = first && a < s->dim ? first[a] / s->radius : 0;
    Legendre(s->degree, y[a], p[a]);
    Differentiate(s->degree, p[a], d1);
    Differentiate(s->degree, d1, d2);
    for (int e = 0; e <= s->degree; e++) q[a][e] = curve * d2[e] + slope[a] * d1[e];
  }
  /* grad r^m = m r^(m-2) (y - x), and its divergence is m (m + d - 2) r^(m-2). */
  Powers(s, y, s->power - 2, KernelSign(s->power) * s->power, 0, s->points, basis);
  const PetscReal constant = curve * (s->power + s->dim - 2) + Dot(slope, y);
#pragma omp simd
  for (int i = 0; i < s->points; i++) basis[i] *= constant - slope[0] * x0[i] - slope[1] * x1[i] - slope[2] * x2[i];
  ForEachPair(s, j, k)
  {
    const PetscReal plain = p[1][j] * p[2][k], derived = q[1][j] * p[2][k] + p[1][j] * q[2][k];
    for (int e = 0; e <= s->degree - j - k; e++) *out++ = q[0][e] * plain + p[0][e] * derived;
  }
}

/* A matrix seen through strides, so that one routine serves it, its transpose and its reverse. */
typedef struct {
  const PetscReal *data;
  ptrdiff_t row, column;
} View;

/* y -= M x, four rows at a time so that each x is loaded once for all four. */
static inline __attribute__((always_inline)) void SubtractProduct(View m, int rows, int columns, const Lanes *x,
                                                                  Lanes *y)
{
  int i = 0;
  for (; i + 4 <= rows; i += 4) {
    const PetscReal *entry = m.data + i * m.row;
    Lanes y0 = y[i], y1 = y[i + 1], y2 = y[i + 2], y3 = y[i + 3];
    for (int j = 0; j < columns; j++, entry += m.column) {
      y0 -= entry[0] * x[j], y1 -= entry[m.row] * x[j];
      y2 -= entry[2 * m.row] * x[j], y3 -= entry[3 * m.row] * x[j];
    }
    y[i] = y0, y[i + 1] = y1, y[i + 2] = y2, y[i + 3] = y3;
  }
  for (; i < rows; i++) {
    Lanes sum = y[i];
    for (int j = 0; j < columns; j++) sum -= m.data[i * m.row + j * m.column] * x[j];
    y[i] = sum;
  }
}

/* Solves with a lower triangle whose diagonal is 1, or holds inverses. */
static inline __attribute__((always_inline)) void Forward(View m, int n, bool unit, Lanes *x)
{
  for (int top = 0; top < n; top += 4) {
    const int bottom = PetscMin(n, top + 4);
    SubtractProduct((View){m.data + top * m.row, m.row, m.column}, bottom - top, top, x, x + top);
    for (int i = top; i < bottom; i++) {
      Lanes sum = x[i];
      for (int j = top; j < i; j++) sum -= m.data[i * m.row + j * m.column] * x[j];
      x[i] = unit ? sum : sum * m.data[i * (m.row + m.column)];
    }
  }
}

/* The same with an upper triangle. */
static inline __attribute__((always_inline)) void Backward(View m, int n, bool unit, Lanes *x)
{
  for (int bottom = n; bottom > 0; bottom -= 4) {
    const int top = PetscMax(0, bottom - 4);
    SubtractProduct((View){m.data + top * m.row + bottom * m.column, m.row, m.column}, bottom - top, n - bottom,
                    x + bottom, x + top);
    for (int i = bottom - 1; i >= top; i--) {
      Lanes sum = x[i];
      for (int j = i + 1; j < bottom; j++) sum -= m.data[i * m.row + j * m.column] * x[j];
      x[i] = unit ? sum : sum * m.data[i * (m.row + m.column)];
    }
  }
}

VECTORISED void SplineFit(const Spline *s, int fields, const PetscReal values[], PetscReal coefficients[])
{
  const int n = s->points, m = s->terms, k = n - m;
  Lanes f[SPLINE_MAX_POINTS], head[MAX_TERMS], *tail = f + m;

  for (int start = 0; start < fields; start += LANES) {
    const int lanes = PetscMin(LANES, fields - start);
    memset(f, 0, n * sizeof(Lanes));
    memset(head, 0, m * sizeof(Lanes));
    for (int l = 0; l < lanes; l++)
      for (int i = 0; i < n; i++) f[i][l] = values[(start + l) * n + s->order[i]];
    SubtractProduct((View){s->null, 1, k}, k, m, f, tail);
    Forward((View){s->cholesky, 1, k}, k, false, tail);
    Backward((View){s->cholesky, k, 1}, k, false, tail);
    SubtractProduct((View){s->null, k, 1}, m, k, tail, head);
    SubtractProduct((View){s->mixed, k, 1}, m, k, tail, f);
    Forward((View){s->lu, 1, m}, m, true, f);
    Backward((View){s->lu, 1, m}, m, false, f);
    for (int l = 0; l < lanes; l++) {
      PetscReal *out = &coefficients[(start + l) * s->basis];
      for (int i = 0; i < m; i++) out[i] = head[i][l], out[n + i] = f[i][l];
      for (int i = m; i < n; i++) out[i] = f[i][l];
    }
  }
}

VECTORISED void SplineWeights(const Spline *s, int count, PetscReal functionals[], PetscReal weights[],
                              PetscReal oscillation[])
{
  const int n = s->points, m = s->terms, k = n - m;
  Lanes a[SPLINE_MAX_BASIS], *tail = a + m, *head = a + n;

  for (int start = 0; start < count; start += LANES) {
    const int lanes = PetscMin(LANES, count - start);
    memset(a, 0, s->basis * sizeof(Lanes));
    for (int l = 0; l < lanes; l++)
      for (int i = 0; i < s->basis; i++) a[i][l] = functionals[(start + l) * s->basis + i];
    /* Weights on the first points alone that are exact for the polynomials, then a correction in the null space. */
    Forward((View){s->lu, m, 1}, m, false, head);
    Backward((View){s->lu, m, 1}, m, true, head);
    SubtractProduct((View){s->null, 1, k}, k, m, a, tail);
    SubtractProduct((View){s->mixed, 1, k}, k, m, head, tail);
    Forward((View){s->cholesky, 1, k}, k, false, tail);
    if (oscillation) {
      Lanes sum = {0};
      for (int i = 0; i < k; i++) sum += tail[i] * tail[i];
      for (int j = 0; j < m; j++) {
        PetscReal column[MAX_TERMS];
        Lanes product = a[j];
        Point y;
        StoredPoint(s, j, y);
        Powers(s, y, s->power, KernelSign(s->power), 0, j, column);
        for (int i = 0; i < j; i++) product -= column[i] * head[i];
        sum += 2 * product * head[j];
      }
      for (int l = 0; l < lanes; l++) oscillation[start + l] = fabs(sum[l]);
    }
    Backward((View){s->cholesky, k, 1}, k, false, tail);
    SubtractProduct((View){s->null, k, 1}, m, k, tail, head);
    for (int l = 0; l < lanes; l++)
      for (int i = 0; i < n; i++) weights[(start + l) * n + s->order[i]] = i < m ? head[i][l] : a[i][l];
  }
}
