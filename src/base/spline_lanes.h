/* The vector work of the local system. One file for each instruction set includes this, and names the result. */
#pragma once
#include "base/lanes.h"

/* Lanes that run past the last point spill into the next column, so the last points go first. */
static void FillPolynomials(const Spline *s, PetscReal *matrix)
{
  for (int first = (s->points - 1) / LANES * LANES; first >= 0; first -= LANES) {
    Lanes y[3], row[MAX_TERMS];
    for (int a = 0; a < 3; a++) memcpy(&y[a], &s->x[a][first], sizeof(Lanes));
    Polynomials(s, y, row);
    for (int j = 0; j < s->terms; j++) memcpy(&matrix[j * s->points + first], &row[j], sizeof(Lanes));
  }
}

/* Columns first <= j < last of A, on rows top <= i < bottom. Writes up to 7 numbers past the end. */
static void FillKernel(const Spline *s, int top, int bottom, int first, int last, PetscReal *matrix)
{
  for (int j = first; j < last; j++) {
    KernelColumn(s, (Point){s->x[0][j], s->x[1][j], s->x[2][j]}, top, bottom, matrix);
    matrix += bottom - top;
  }
}

/* A point for each lane, centred and scaled. Spare lanes repeat the first. */
KERNEL void LanesLoad(const Spline *s, int count, const PetscReal points[], Lanes y[3])
{
  for (int a = 0; a < 3; a++) {
    y[a] = (Lanes){0};
    for (int l = 0; l < LANES && a < s->dim; l++) y[a][l] = points[3 * (l < count ? l : 0) + a];
    y[a] = (y[a] - s->centre[a]) * (1 / s->radius);
  }
}

/* |y - x_i|^power, and the differences along each axis. */
KERNEL void Radial(const Spline *s, const Lanes y[3], int i, int power, Lanes d[3], Lanes *r)
{
  for (int a = 0; a < 3; a++) d[a] = y[a] - s->x[a][i];
  *r = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
  OddPower(power, r);
}

KERNEL void BasisValues(const Spline *s, const Lanes y[3], Lanes basis[])
{
  const PetscReal sign = KernelSign(s->power);

  for (int i = 0; i < s->points; i++) {
    Lanes d[3], r;
    Radial(s, y, i, s->power, d, &r);
    basis[i] = sign * r;
  }
  Polynomials(s, y, basis + s->points);
}

/* The derivatives of the Legendre polynomials from their values, or second derivatives from first ones. */
KERNEL void LegendreDifferentiate(int degree, const Lanes p[], Lanes d[])
{
  d[0] = (Lanes){0};
  d[1] = p[0];
  for (int k = 1; k < degree; k++) d[k + 1] = d[k - 1] + (PetscReal)(2 * k + 1) * p[k];
}

KERNEL void BasisDerivatives(const Spline *s, const Lanes y[3], const SplineOperator *op, Lanes basis[])
{
  const PetscReal curve = op->laplacian / (s->radius * s->radius), factor = KernelSign(s->power) * s->power;
  Lanes *out = basis + s->points;
  Point slope = {0, 0, 0};
  Table t, q;

  TableFill(s, y, &t);
  q.p[1][0] = q.p[2][0] = (Lanes){0};
  for (int a = 0; a < s->dim; a++) {
    Lanes first[SPLINE_MAX_DEGREE + 1], second[SPLINE_MAX_DEGREE + 1];
    slope[a] = op->gradient[a] / s->radius;
    LegendreDifferentiate(s->degree, t.p[a], first);
    LegendreDifferentiate(s->degree, first, second);
    for (int e = 0; e <= s->degree; e++) q.p[a][e] = curve * second[e] + slope[a] * first[e];
  }
  /* grad r^m = m r^(m-2) (y - x), and its divergence is m (m + d - 2) r^(m-2). */
  const PetscReal constant = factor * curve * (s->power + s->dim - 2), g0 = factor * slope[0], g1 = factor * slope[1],
                  g2 = factor * slope[2];
  for (int i = 0; i < s->points; i++) {
    Lanes d[3], r;
    Radial(s, y, i, s->power - 2, d, &r);
    basis[i] = r * (constant + g0 * d[0] + g1 * d[1] + g2 * d[2]);
  }
  ForEachPair(s, j, k)
  {
    const Lanes plain = t.p[1][j] * t.p[2][k], derived = q.p[1][j] * t.p[2][k] + t.p[1][j] * q.p[2][k];
    for (int e = 0; e <= s->degree - j - k; e++) *out++ = q.p[0][e] * plain + t.p[0][e] * derived;
  }
}

static void Basis(const Spline *s, const Point x, PetscReal basis[])
{
  PetscReal kernel[SPLINE_MAX_POINTS + LANES];
  Lanes y[3], terms[MAX_TERMS];

  LanesLoad(s, 1, x, y);
  KernelColumn(s, (Point){y[0][0], y[1][0], y[2][0]}, 0, s->points, kernel);
  memcpy(basis, kernel, s->points * sizeof(PetscReal));
  Polynomials(s, y, terms);
  for (int j = 0; j < s->terms; j++) basis[s->points + j] = terms[j][0];
}

static void AddMoments(const Spline *s, int count, const PetscReal points[], const PetscReal weights[],
                       PetscReal functional[])
{
  Lanes sums[MAX_TERMS], terms[MAX_TERMS];

  memset(sums, 0, s->terms * sizeof(Lanes));
  for (int first = 0; first < count; first += LANES) {
    Lanes y[3], weight = {0};
    LanesLoad(s, count - first, &points[3 * first], y);
    for (int l = 0; l < LANES; l++) weight[l] = first + l < count ? weights[first + l] : 0;
    Polynomials(s, y, terms);
    for (int j = 0; j < s->terms; j++) sums[j] += weight * terms[j];
  }
  for (int j = 0; j < s->terms; j++)
    for (int l = 0; l < LANES; l++) functional[s->points + j] += sums[j][l];
}

/* Takes values in the factors' order, and leaves the coefficients. */
KERNEL void LanesFit(const Spline *s, Lanes f[])
{
  const int n = s->points, m = s->terms, k = n - m;
  Lanes *tail = f + m, *polynomial = f + n;

  SubtractProduct((View){s->null, 1, k}, k, m, f, tail);
  TriangleSolveLower((View){s->cholesky, 1, k}, k, false, tail);
  TriangleSolveUpper((View){s->cholesky, k, 1}, k, false, tail);
  for (int i = 0; i < m; i++) {
    polynomial[i] = f[i];
    f[i] = (Lanes){0};
  }
  SubtractProduct((View){s->null, k, 1}, m, k, tail, f);
  SubtractProduct((View){s->mixed, k, 1}, m, k, tail, polynomial);
  TriangleSolveLower((View){s->lu, 1, m}, m, true, polynomial);
  TriangleSolveUpper((View){s->lu, 1, m}, m, false, polynomial);
}

static void FitFields(const Spline *s, int fields, const PetscReal values[], PetscReal coefficients[])
{
  Lanes f[SPLINE_MAX_BASIS];

  for (int start = 0; start < fields; start += LANES) {
    const int lanes = PetscMin(LANES, fields - start);
    memset(f, 0, s->points * sizeof(Lanes));
    for (int l = 0; l < lanes; l++)
      for (int i = 0; i < s->points; i++) f[i][l] = values[(start + l) * s->points + s->order[i]];
    LanesFit(s, f);
    for (int l = 0; l < lanes; l++)
      for (int j = 0; j < s->basis; j++) coefficients[(start + l) * s->basis + j] = f[j][l];
  }
}

static void Interpolate(const Spline *s, int fields, const PetscReal *const rows[], int count, const PetscReal points[],
                        PetscReal *const results[])
{
  Lanes f[SPLINE_MAX_BASIS], basis[SPLINE_MAX_BASIS];

  /* The factors are seldom in cache, and the substitutions stride across them. A cache line holds 8 numbers. */
  for (int i = 0; i < s->points * s->points; i += 8) __builtin_prefetch(s->lu + i, 0, 2);

  for (int start = 0; start < fields; start += LANES) {
    const int lanes = PetscMin(LANES, fields - start);
    memset(f, 0, s->points * sizeof(Lanes));
    for (int l = 0; l < lanes; l++)
      for (int i = 0; i < s->points; i++) f[i][l] = rows[s->order[i]][start + l];
    LanesFit(s, f);
    for (int first = 0; first < count; first += LANES) {
      Lanes y[3], sums[LANES] = {{0}};
      LanesLoad(s, count - first, &points[3 * first], y);
      BasisValues(s, y, basis);
      SubtractProduct((View){(const PetscReal *)f, 1, LANES}, lanes > 4 ? LANES : PetscMin(LANES, 4), s->basis, basis,
                      sums);
      for (int p = 0; p < PetscMin(LANES, count - first); p++)
        for (int l = 0; l < lanes; l++) results[first + p][start + l] = -sums[l][p];
    }
  }
}

/* Turns functionals of the basis into weights[lane * points + i]. */
KERNEL void LanesWeigh(const Spline *s, int lanes, Lanes a[], PetscReal weights[], PetscReal oscillation[])
{
  const int n = s->points, m = s->terms, k = n - m;
  Lanes *tail = a + m, *head = a + n;

  /* Weights on the first points alone that are exact for the polynomials, then a correction in the null space. */
  TriangleSolveLower((View){s->lu, m, 1}, m, false, head);
  TriangleSolveUpper((View){s->lu, m, 1}, m, true, head);
  SubtractProduct((View){s->null, 1, k}, k, m, a, tail);
  SubtractProduct((View){s->mixed, 1, k}, k, m, head, tail);
  TriangleSolveLower((View){s->cholesky, 1, k}, k, false, tail);
  if (oscillation) {
    Lanes sum = {0};
    for (int i = 0; i < k; i++) sum += tail[i] * tail[i];
    for (int top = 0; top < m; top += 4) {
      PetscReal kernel[4][MAX_TERMS + LANES];
      const int bottom = PetscMin(m, top + 4);
      for (int j = top; j < bottom; j++)
        KernelColumn(s, (Point){s->x[0][j], s->x[1][j], s->x[2][j]}, 0, j, kernel[j - top]);
      SubtractProduct((View){kernel[0], MAX_TERMS + LANES, 1}, bottom - top, top, head, a + top);
      for (int j = top; j < bottom; j++) {
        for (int i = top; i < j; i++) a[j] -= kernel[j - top][i] * head[i];
        sum += 2 * a[j] * head[j];
      }
    }
    for (int l = 0; l < lanes; l++) oscillation[l] = fabs(sum[l]);
  }
  TriangleSolveUpper((View){s->cholesky, k, 1}, k, false, tail);
  SubtractProduct((View){s->null, k, 1}, m, k, tail, head);
  memcpy(a, head, m * sizeof(Lanes));
  for (int l = 0; l < lanes; l++)
    for (int i = 0; i < n; i++) weights[l * n + s->order[i]] = a[i][l];
}

static void Weights(const Spline *s, const PetscReal functional[], PetscReal weights[])
{
  Lanes a[SPLINE_MAX_BASIS];

  for (int j = 0; j < s->basis; j++) a[j] = (Lanes){0} + functional[j];
  LanesWeigh(s, 1, a, weights, NULL);
}

static void Rows(const Spline *s, const SplineOperator *op, int count, const PetscReal points[], PetscReal weights[],
                 PetscReal oscillation[])
{
  Lanes a[SPLINE_MAX_BASIS], y[3];

  for (int first = 0; first < count; first += LANES) {
    LanesLoad(s, count - first, &points[3 * first], y);
    if (op) BasisDerivatives(s, y, op, a);
    else BasisValues(s, y, a);
    LanesWeigh(s, PetscMin(LANES, count - first), a, &weights[first * s->points],
               oscillation ? &oscillation[first] : NULL);
  }
}

#define LANE_KERNELS                                                                      \
  {                                                                                       \
    FillPolynomials, FillKernel, Basis, FitFields, Interpolate, Rows, Weights, AddMoments \
  }
