/* The vector work of the local system. */
#pragma once
#include "base/factor_lanes.h"

enum { MAX_FUNCTIONS = SPLINE_MAX_BASIS + SINGULAR_MAX_FUNCTIONS };

/* A point for each lane. Spare lanes repeat the first. */
KERNEL void LanesGather(int dim, int count, const PetscReal points[], Lanes y[3])
{
  for (int a = 0; a < 3; a++) {
    y[a] = (Lanes){0};
    if (a < dim)
      ForUnrolled (l, 0, LANES) y[a][l] = points[3 * (l < count ? l : 0) + a];
  }
}

/* The same, centred and scaled. */
KERNEL void LanesLoad(const Spline *s, int count, const PetscReal points[], Lanes y[3])
{
  LanesGather(s->dim, count, points, y);
  for (int a = 0; a < 3; a++) y[a] = (y[a] - s->centre[a]) * (1 / s->radius);
}

/* The singular functions follow the polynomials. */
static void BasisValues(const Spline *spline, const Lanes at[3], Lanes basis[])
{
  const Spline s = *spline;
  const Lanes y[3] = {at[0], at[1], at[2]};

  for (int i = 0; i < s.points; i++) basis[i] = KernelBetween(&s, (Point){s.x[0][i], s.x[1][i], s.x[2][i]}, y);
  Polynomials(&s, y, basis + s.points);
  if (s.singular) SingularEvaluate(spline, NULL, at, basis + s.basis);
}

/* The derivatives of the Legendre polynomials from their values, or second derivatives from first ones. */
KERNEL void LegendreDifferentiate(int degree, const Lanes p[], Lanes d[])
{
  d[0] = (Lanes){0};
  d[1] = p[0];
  for (int k = 1; k < degree; k++) d[k + 1] = d[k - 1] + (PetscReal)(2 * k + 1) * p[k];
}

static void BasisDerivatives(const Spline *spline, const Lanes at[3], const LaneOperator *op, Lanes basis[])
{
  const Spline s = *spline;
  const PetscReal curve = op->laplacian / (s.radius * s.radius), factor = KernelSign(s.power) * s.power;
  const Lanes y[3] = {at[0], at[1], at[2]};
  Lanes *out = basis + s.points, slope[3] = {{0}};
  Table t, q;

  TableFill(&s, y, &t);
  q.p[1][0] = q.p[2][0] = (Lanes){0};
  for (int a = 0; a < s.dim; a++) {
    Lanes first[SPLINE_MAX_DEGREE + 1], second[SPLINE_MAX_DEGREE + 1];
    slope[a] = op->gradient[a] * (1 / s.radius);
    LegendreDifferentiate(s.degree, t.p[a], first);
    LegendreDifferentiate(s.degree, first, second);
    for (int e = 0; e <= s.degree; e++) q.p[a][e] = curve * second[e] + slope[a] * first[e];
  }
  /* grad r^m = m r^(m-2) (y - x), and its divergence is m (m + d - 2) r^(m-2). */
  const PetscReal constant = factor * curve * (s.power + s.dim - 2);
  const Lanes g0 = factor * slope[0], g1 = factor * slope[1], g2 = factor * slope[2];
  for (int i = 0; i < s.points; i++) {
    const Lanes d0 = y[0] - s.x[0][i], d1 = y[1] - s.x[1][i], d2 = y[2] - s.x[2][i];
    basis[i] = OddPower(s.power - 2, d0 * d0 + d1 * d1 + d2 * d2) * (constant + g0 * d0 + g1 * d1 + g2 * d2);
  }
  ForEachPair (&s, j, k) {
    const Lanes plain = t.p[1][j] * t.p[2][k], derived = q.p[1][j] * t.p[2][k] + t.p[1][j] * q.p[2][k];
    for (int e = 0; e <= s.degree - j - k; e++) *out++ = q.p[0][e] * plain + t.p[0][e] * derived;
  }
  if (s.singular) SingularEvaluate(spline, op, at, basis + s.basis);
}

static void AddKernels(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                       PetscReal functional[])
{
  const Spline s = *spline;
  const PetscReal scale = 1 / s.radius;
  Lanes sums[SPLINE_MAX_POINTS / LANES];

  memset(sums, 0, LanesFor(s.points) * sizeof(Lanes));
  for (int p = 0; p < count; p++) {
    Point x = {0, 0, 0};
    for (int a = 0; a < s.dim; a++) x[a] = (points[3 * p + a] - s.centre[a]) * scale;
    for (int h = 0; h < LanesFor(s.points); h++) {
      Lanes y[3];
      SplineLoadPoints(&s, h * LANES, y);
      sums[h] += weights[p] * KernelBetween(&s, x, y);
    }
  }
  for (int i = 0; i < s.points; i++) functional[i] += ((const PetscReal *)sums)[i];
}

static void Basis(const Spline *s, const Point x, PetscReal basis[])
{
  Lanes y[3], terms[MAX_TERMS];

  memset(basis, 0, s->points * sizeof(PetscReal));
  AddKernels(s, 1, x, &(PetscReal){1}, basis);
  LanesLoad(s, 1, x, y);
  Polynomials(s, y, terms);
  for (int j = 0; j < s->terms; j++) basis[s->points + j] = terms[j][0];
}

static void AddMoments(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                       PetscReal functional[])
{
  const Spline s = *spline;
  Lanes sums[MAX_TERMS];

  memset(sums, 0, s.terms * sizeof(Lanes));
  for (int first = 0; first < count; first += LANES) {
    Lanes y[3], weight = {0}, *sum = sums;
    Table t;
    LanesLoad(&s, count - first, &points[3 * first], y);
    ForUnrolled (l, 0, LANES) weight[l] = first + l < count ? weights[first + l] : 0;
    TableFill(&s, y, &t);
    ForEachPair (&s, j, k) {
      const Lanes pair = weight * t.p[1][j] * t.p[2][k];
      for (int e = 0; e <= s.degree - j - k; e++) *sum++ += t.p[0][e] * pair;
    }
  }
  for (int j = 0; j < s.terms; j++) {
    PetscReal total = 0;
    ForUnrolled (l, 0, LANES) total += sums[j][l];
    functional[s.points + j] += total;
  }
}

/* The factors of a spline. */
typedef struct {
  View lu, null, mixed, cholesky;
} Factors;

KERNEL Factors FactorsOf(const Spline *s)
{
  const int stride = Padded(s->points - s->terms);
  return (Factors){{s->lu, 1, s->terms}, {s->null, 1, stride}, {s->mixed, 1, stride}, {s->cholesky, 1, stride}};
}

/* Takes values in the factors' order, and leaves the coefficients. */
static void LanesFit(const Spline *s, Lanes f[])
{
  const int n = s->points, m = s->terms, k = n - m;
  const Panel head = PanelOfLanes(f), tail = PanelOfLanes(f + m), polynomial = PanelOfLanes(f + n);
  const Factors factors = FactorsOf(s);

  SubtractProduct(factors.null, k, m, head, tail);
  SolveLower(factors.cholesky, k, INVERTED_TRIANGLE, tail);
  if (s->singular) {
    SingularAmplitudes(s, f + m, f + s->basis);
    SingularRemove(s, f + s->basis, f + m, f);
  }
  SolveUpper(ViewTransposed(factors.cholesky), k, INVERTED_TRIANGLE, tail);
  for (int i = 0; i < m; i++) {
    f[n + i] = f[i];
    f[i] = (Lanes){0};
  }
  SubtractProduct(ViewTransposed(factors.null), m, k, tail, head);
  SubtractProduct(ViewTransposed(factors.mixed), m, k, tail, polynomial);
  SolveLower(factors.lu, m, UNIT_TRIANGLE, polynomial);
  SolveUpper(factors.lu, m, INVERTED_TRIANGLE, polynomial);
}

static void FitFields(const Spline *s, int fields, const PetscReal values[], PetscReal coefficients[])
{
  Lanes f[MAX_FUNCTIONS];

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

/* The factors are seldom in cache, and the substitutions stride across them. */
KERNEL void FactorsPrefetch(const Spline *s)
{
  const int m = s->terms, k = s->points - m, stride = Padded(k);

  FetchBytes(s->null, sizeof(PetscReal) * m * stride);
  for (int j = 0; j < k; j++) {
    const int top = j / MOST_LANES * MOST_LANES;
    FetchBytes(s->cholesky + j * stride + top, sizeof(PetscReal) * (k - top));
  }
  FetchBytes(s->mixed, sizeof(PetscReal) * m * stride);
  FetchBytes(s->lu, sizeof(PetscReal) * m * m);
}

static void Interpolate(const Spline *s, int fields, const PetscReal *const rows[], int count, const PetscReal points[],
                        PetscReal *const results[])
{
  const int functions = s->basis + (s->singular ? s->singular->count : 0);
  Lanes f[MAX_FUNCTIONS], basis[MAX_FUNCTIONS];

  FactorsPrefetch(s);
  for (int start = 0; start < fields; start += LANES) {
    const int lanes = PetscMin(LANES, fields - start);
    for (int i = 0; i < s->points; i++) f[i] = LoadSome(lanes, rows[s->order[i]] + start);
    LanesFit(s, f);
    for (int first = 0; first < count; first += LANES) {
      Lanes y[3], sums[LANES] = {{0}};
      LanesLoad(s, count - first, &points[3 * first], y);
      BasisValues(s, y, basis);
      SubtractProduct(ViewOf(PanelOfLanes(f)), lanes, functions, PanelOfLanes(basis), PanelOfLanes(sums));
      for (int p = 0; p < PetscMin(LANES, count - first); p++)
        for (int l = 0; l < lanes; l++) results[first + p][start + l] = -sums[l][p];
    }
  }
}

static void Roughness(const Spline *s, int fields, const PetscReal *const rows[], PetscReal sizes[])
{
  const int n = s->points, m = s->terms, k = n - m;
  const Factors factors = FactorsOf(s);
  Lanes f[SPLINE_MAX_POINTS], y[SPLINE_MAX_POINTS], amplitudes[SINGULAR_MAX_FUNCTIONS];

  FetchBytes(s->null, sizeof(PetscReal) * m * Padded(k));
  for (int start = 0; start < fields; start += LANES) {
    const int lanes = PetscMin(LANES, fields - start);
    const Lanes level = LoadSome(lanes, rows[0] + start); /* a constant must not leave its rounding */
    Lanes sum = {0};
    for (int i = 0; i < n; i++) f[i] = LoadSome(lanes, rows[s->order[i]] + start) - level;
    SubtractProduct(factors.null, k, m, PanelOfLanes(f), PanelOfLanes(f + m));
    if (s->singular) {
      memcpy(y, f + m, k * sizeof(Lanes));
      SolveLower(factors.cholesky, k, INVERTED_TRIANGLE, PanelOfLanes(y));
      SingularAmplitudes(s, y, amplitudes);
      SubtractProduct(ViewOf(PanelOf(s->singular->missed, k)), k, s->singular->count, PanelOfLanes(amplitudes),
                      PanelOfLanes(f + m));
    }
    for (int i = m; i < n; i++) sum += f[i] * f[i];
    for (int l = 0; l < lanes; l++) sizes[start + l] = k ? sqrt(sum[l] / k) : 0;
  }
}

/* The native-space indicator of the plain spline's weights, which are `head` on the first points, plus Z L^-T y. It
   spoils `kernels`, the functionals of those at the first points. */
static Lanes LanesOscillation(const Spline *s, Lanes kernels[], Lanes head[], const Lanes y[])
{
  const int m = s->terms;
  Lanes sum = {0};

  for (int i = 0; i < s->points - m; i++) sum += y[i] * y[i];
  for (int top = 0; top < m; top += LANES) {
    const int bottom = PetscMin(m, top + LANES);
    Lanes x[3], columns[MAX_TERMS];
    SplineLoadPoints(s, top, x);
    for (int i = 0; i < bottom; i++) columns[i] = KernelBetween(s, (Point){s->x[0][i], s->x[1][i], s->x[2][i]}, x);
    SubtractProduct(ViewOf(PanelOfLanes(columns)), bottom - top, top, PanelOfLanes(head), PanelOfLanes(kernels + top));
    for (int j = top; j < bottom; j++) {
      for (int i = top; i < j; i++) kernels[j] -= columns[i][j - top] * head[i];
      sum += 2 * kernels[j] * head[j];
    }
  }
  return sum;
}

/* Turns functionals of the basis into weights[lane * points + i]. */
static void LanesWeigh(const Spline *s, int lanes, Lanes a[], PetscReal weights[], PetscReal oscillation[])
{
  const int n = s->points, m = s->terms, k = n - m;
  const Panel tail = PanelOfLanes(a + m), head = PanelOfLanes(a + n);
  const Factors factors = FactorsOf(s);

  /* Weights on the first points alone that are exact for the polynomials, then a correction in the null space. */
  SolveLower(ViewTransposed(factors.lu), m, INVERTED_TRIANGLE, head);
  SolveUpper(ViewTransposed(factors.lu), m, UNIT_TRIANGLE, head);
  SubtractProduct(factors.null, k, m, PanelOfLanes(a), tail);
  SubtractProduct(factors.mixed, k, m, head, tail);
  SolveLower(factors.cholesky, k, INVERTED_TRIANGLE, tail);
  if (oscillation) {
    const Lanes sum = LanesOscillation(s, a, a + n, a + m);
    for (int l = 0; l < lanes; l++) oscillation[l] = fabs(sum[l]);
  }
  if (s->singular) SingularAmend(s, a + s->basis, a + n, a + m);
  SolveUpper(ViewTransposed(factors.cholesky), k, INVERTED_TRIANGLE, tail);
  SubtractProduct(ViewTransposed(factors.null), m, k, tail, head);
  memcpy(a, a + n, m * sizeof(Lanes));
  for (int l = 0; l < lanes; l++)
    for (int i = 0; i < n; i++) weights[l * n + s->order[i]] = a[i][l];
}

static void Weights(const Spline *s, const PetscReal functional[], PetscReal weights[])
{
  Lanes a[SPLINE_MAX_BASIS];

  for (int j = 0; j < s->basis; j++) a[j] = Broadcast(functional[j]);
  LanesWeigh(s, 1, a, weights, NULL);
}

static void Rows(const Spline *s, const SplineOperator *op, int count, const PetscReal points[], PetscReal weights[],
                 PetscReal oscillation[])
{
  Lanes a[MAX_FUNCTIONS], y[3];

  for (int first = 0; first < count; first += LANES) {
    LanesLoad(s, count - first, &points[3 * first], y);
    if (op) {
      LaneOperator lanes = {op->laplacian, {{0}}};
      if (op->directions) LanesGather(s->dim, count - first, &op->directions[3 * first], lanes.gradient);
      for (int axis = 0; axis < 3; axis++) lanes.gradient[axis] += op->gradient[axis];
      BasisDerivatives(s, y, &lanes, a);
    } else BasisValues(s, y, a);
    LanesWeigh(s, PetscMin(LANES, count - first), a, &weights[first * s->points],
               oscillation ? &oscillation[first] : NULL);
  }
}
