/* Factors [A P; P^T 0] on the null space of the polynomials, where the spline matrix A is definite.

   Pivoting puts first as many points as there are polynomials, so that P = [P1; P2] with P1 = L U. With V = P2 P1^-1,
   the columns of Z = [-V^T; I] span the null space of P^T. We keep
     lu       = L and U           mixed    = A21 - V A11
     null     = V                 cholesky = the factor of Z^T A Z
   by columns, with the inverse of each diagonal. That takes under half the work and memory of an LU of the whole. */
#pragma once
#include "base/singular_lanes.h"

/* At or below this the points do not determine the polynomials. It is absolute, as their radius is scaled to 1. */
static const PetscReal smallest_pivot = 1e-11;

/* The rows beyond the last point are 0, so that none becomes a pivot. */
static void FillPolynomials(const Spline *s, Panel matrix)
{
  for (int h = 0; h < matrix.height; h++) {
    const LaneBits present = (LaneBits)(LaneNumbers() < (uint64_t)(s->points - h * LANES));
    Lanes y[3], row[MAX_TERMS];
    SplineLoadPoints(s, h * LANES, y);
    Polynomials(s, y, row);
    for (int j = 0; j < s->terms; j++) matrix.data[j * matrix.stride + h] = (Lanes)((LaneBits)row[j] & present);
  }
}

KERNEL void FillKernelOfPower(const Spline *s, int dim, int power, int top, int first, int count, Panel matrix)
{
  const PetscReal *columns[3] = {s->x[0] + first, s->x[1] + first, s->x[2] + first};

  for (int h = 0; h < matrix.height; h++) {
    const int last = top == first ? PetscMin(count, Padded((h + 1) * LANES)) : count;
    Lanes y[3];
    SplineLoadPoints(s, top + h * LANES, y);
    for (int j = 0; j < last; j++) {
      const Lanes d0 = y[0] - columns[0][j], d1 = y[1] - columns[1][j], d2 = y[2] - columns[2][j];
      const Lanes squared = dim == 3 ? d0 * d0 + d1 * d1 + d2 * d2 : d0 * d0 + d1 * d1;
      matrix.data[j * matrix.stride + h] = KernelSign(power) * OddPower(power, squared);
    }
  }
}

/* So many columns of A from `first` on, and its rows from `top` on. On A's diagonal it leaves out what
   SubtractProductBelow does. */
static void FillKernel(const Spline *s, int top, int first, int count, Panel matrix)
{
  if (s->dim == 3 && s->power == 3) FillKernelOfPower(s, 3, 3, top, first, count, matrix);
  else if (s->dim == 3) FillKernelOfPower(s, 3, s->power, top, first, count, matrix);
  else if (s->power == 3) FillKernelOfPower(s, 2, 3, top, first, count, matrix);
  else FillKernelOfPower(s, 2, s->power, top, first, count, matrix);
}

/* The pivots are first in the order already. Gives false if rounding alone has made a point a pivot again. */
static bool PointsReorder(Spline *s)
{
  bool taken[SPLINE_MAX_POINTS + 1];
  PetscReal x[SPLINE_MAX_POINTS];

  memset(taken, 0, s->points);
  for (int j = 0; j < s->terms; j++) {
    if (taken[s->order[j]]) return false;
    taken[s->order[j]] = true;
  }
  for (int i = 0, place = s->terms; place < s->points; i++) {
    s->order[place] = i;
    place += !taken[i];
  }
  for (int a = 0; a < s->dim; a++) {
    memcpy(x, s->x[a], s->points * sizeof(PetscReal));
    for (int i = 0; i < s->points; i++) s->x[a][i] = x[s->order[i]];
  }
  return true;
}

static bool FactorPolynomials(Spline *s, PetscReal *work)
{
  const int m = s->terms, k = s->points - m;
  const Panel all = PanelOf(work, s->points), null = PanelOf(s->null, k);
  const int *order = s->order;

  FillPolynomials(s, all);
  if (!PanelLu(all, m, smallest_pivot, s->order, s->lu) || !PointsReorder(s)) return false;
  for (int j = 0; j < m && k; j++) null.data[j * null.stride + null.height - 1] = (Lanes){0};
  for (int j = 0; j < m; j++) {
    const PetscReal *column = PanelColumn(all, j);
    PetscReal *lower = &s->lu[j * m], *rest = PanelColumn(null, j);
    for (int i = j + 1; i < m; i++) lower[i] = column[order[i]];
    for (int i = 0; i < k; i++) rest[i] = column[order[m + i]];
  }
  SolveUpper((View){s->lu, m, 1}, m, UNIT_TRIANGLE, null);
  return true;
}

static bool FactorKernel(Spline *s, PetscReal *work)
{
  const int m = s->terms, k = s->points - m;
  const Panel corner = PanelOf(work, m), null = PanelOf(s->null, k);
  const Panel mixed = PanelOf(s->mixed, k), cholesky = PanelOf(s->cholesky, k);

  FillKernel(s, m, 0, m, mixed);
  FillKernel(s, m, m, k, cholesky);
  SubtractProductBelow(ViewOf(null), k, m, mixed, cholesky);
  FillKernel(s, 0, 0, m, corner);
  /* The corner is symmetric, and only its lower part is filled. */
  for (int first = 0; first < m; first += TILE_WIDTH) {
    const int width = PetscMin(TILE_WIDTH, m - first);
    const Panel columns = PanelFrom(mixed, 0, first);
    SubtractProduct(ViewFrom(ViewOf(corner), first, 0), width, first, null, columns);
    SubtractProduct(ViewFrom(ViewTransposed(ViewOf(corner)), first, first), width, m - first, PanelFrom(null, 0, first),
                    columns);
  }
  SubtractProductBelow(ViewOf(mixed), k, m, null, cholesky);
  return PanelCholesky(cholesky, k);
}

static bool Factor(Spline *s, PetscReal *work)
{
  if (!FactorPolynomials(s, work) || !FactorKernel(s, work)) return false;
  if (s->singular && !SingularFactor(s)) s->singular = NULL;
  return true;
}
