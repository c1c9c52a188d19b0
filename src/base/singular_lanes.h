/* Singular functions on the null space. With G their values at the points, T = Z^T G is what the polynomials miss of
   them, and H = L^-1 T is that in the basis in which the spline's energy is a sum of squares. The functions' amplitudes
   in a field c are those that leave it the least energy,  a = (H^T H)^-1 H^T L^-1 Z^T c,  and the plain spline fits
   c - G a. So no system is factored again, and the polynomials stay exact. */
#pragma once
#include "base/panels.h"
#include "base/singular.h"

/* Both are added to the diagonal of H^T H. A function that the polynomials all but hold has less energy than the first,
   and fades out: to fit it would only enlarge the weights. The second keeps apart those that are nearly alike. */
static const PetscReal least_energy = 1e-4, least_own_share = 1e-6;

/* Of a point y from a pole, in its depths. */
typedef struct {
  Lanes squared, inverse, monopole;
  Lanes first, second; /* the factors of the dipoles and of the quadrupoles */
} Radii;

KERNEL Radii RadiiAt(int dim, const Lanes y[3])
{
  Radii r = {.squared = y[0] * y[0] + y[1] * y[1] + y[2] * y[2]};

  r.inverse = 1 / r.squared;
  if (dim == 2) {
    r.monopole = Logarithm(r.squared) / 2;
    r.first = r.inverse;
  } else {
    r.monopole = Root(r.inverse);
    r.first = r.monopole * r.inverse;
  }
  r.second = r.first * r.inverse;
  return r;
}

/* The monopole, the dipoles, a function whose Laplacian is the monopole, and the quadrupoles. */
KERNEL void PoleValues(int dim, int terms, const Lanes y[3], Lanes g[])
{
  const Radii r = RadiiAt(dim, y);

  g[0] = r.monopole;
  for (int a = 0; a < dim; a++) g[1 + a] = y[a] * r.first;
  if (terms == 1 + dim) return;
  g += 1 + dim;
  g[0] = r.squared * r.monopole;
  g[1] = y[0] * y[1] * r.second;
  g[2] = (y[0] * y[0] - y[1] * y[1]) * r.second;
  if (dim == 2) return;
  g[3] = y[0] * y[2] * r.second;
  g[4] = y[1] * y[2] * r.second;
  g[5] = (r.squared - 3 * y[2] * y[2]) * r.second;
}

/* The same for  laplacian * (the Laplacian) + v . (the gradient). */
KERNEL void PoleDerivatives(int dim, int terms, const Lanes y[3], PetscReal laplacian, const Lanes v[3], Lanes g[])
{
  const Radii r = RadiiAt(dim, y);
  const Lanes radial = v[0] * y[0] + v[1] * y[1] + v[2] * y[2], fading = (PetscReal)(dim + 2) * radial * r.inverse;

  g[0] = (dim == 2 ? 1.0 : -1.0) * radial * r.first;
  for (int a = 0; a < dim; a++) g[1 + a] = v[a] * r.first - (PetscReal)dim * y[a] * radial * r.second;
  if (terms == 1 + dim) return;
  g += 1 + dim;
  if (dim == 2) g[0] = radial * (2 * r.monopole + 1) + 4 * laplacian * (r.monopole + 1);
  else g[0] = (radial + 2 * laplacian) * r.monopole;
  g[1] = (v[0] * y[1] + v[1] * y[0] - fading * y[0] * y[1]) * r.second;
  g[2] = (2 * (v[0] * y[0] - v[1] * y[1]) - fading * (y[0] * y[0] - y[1] * y[1])) * r.second;
  if (dim == 2) return;
  g[3] = (v[0] * y[2] + v[2] * y[0] - fading * y[0] * y[2]) * r.second;
  g[4] = (v[1] * y[2] + v[2] * y[1] - fading * y[1] * y[2]) * r.second;
  g[5] = (2 * radial - 6 * v[2] * y[2] - fading * (r.squared - 3 * y[2] * y[2])) * r.second;
}

/* An operator, or for NULL the value, of every function at points that are centred and scaled as the spline's. */
static void SingularEvaluate(const Spline *s, const LaneOperator *op, const Lanes x[3], Lanes g[])
{
  const Singular *singular = s->singular;

  for (int p = 0; p < singular->poles.count; p++) {
    const Pole *pole = &singular->poles.items[p];
    const PetscReal scale = 1 / pole->depth;
    Lanes y[3], v[3];
    for (int a = 0; a < 3; a++) y[a] = (x[a] * s->radius + (s->centre[a] - pole->at[a])) * scale;
    for (int a = 0; a < 3 && op; a++) v[a] = scale * op->gradient[a];
    if (op) PoleDerivatives(s->dim, singular->terms[p], y, op->laplacian * scale * scale, v, g);
    else PoleValues(s->dim, singular->terms[p], y, g);
    g += singular->terms[p];
  }
}

/* The functions at the points from `first` on, a column for each. */
static void SingularFill(const Spline *s, int first, Panel values)
{
  for (int h = 0; h < values.height; h++) {
    Lanes x[3], g[SINGULAR_MAX_FUNCTIONS];
    SplineLoadPoints(s, first + h * LANES, x);
    SingularEvaluate(s, NULL, x, g);
    for (int f = 0; f < s->singular->count; f++) values.data[f * values.stride + h] = g[f];
  }
}

/* Gives false if the functions cannot be told apart. */
static bool SingularFactor(const Spline *s)
{
  const Singular *singular = s->singular;
  const int m = s->terms, k = s->points - m, q = singular->count;
  const Panel head = PanelOf(singular->head, m), missed = PanelOf(singular->missed, k);
  const Panel whitened = PanelOf(singular->whitened, q), gram = PanelOf(singular->gram, q);

  SingularFill(s, 0, head);
  SingularFill(s, m, missed);
  SubtractProduct(ViewTransposed(ViewOf(head)), q, m, PanelOf(s->null, k), missed);
  for (int i = 0; i < k; i++) {
    whitened.data[i * whitened.stride + whitened.height - 1] = (Lanes){0};
    for (int f = 0; f < q; f++) PanelColumn(whitened, i)[f] = PanelColumn(missed, f)[i];
  }
  SolveLower(ViewOf(PanelOf(s->cholesky, k)), k, INVERTED_TRIANGLE, whitened);
  memset(gram.data, 0, q * gram.stride * sizeof(Lanes));
  SubtractProductBelow(ViewOf(whitened), q, k, whitened, gram);
  for (int f = 0; f < q; f++) {
    for (int h = 0; h < gram.height; h++) gram.data[f * gram.stride + h] *= -1;
    PanelColumn(gram, f)[f] += least_own_share * PanelColumn(gram, f)[f] + least_energy;
  }
  return PanelCholesky(gram, q);
}

/* Turns b into -(H^T H)^-1 b. */
static void SingularSolveNegated(const Singular *singular, Lanes b[])
{
  const View gram = ViewOf(PanelOf(singular->gram, singular->count));

  for (int f = 0; f < singular->count; f++) b[f] = -b[f];
  SolveLower(gram, singular->count, INVERTED_TRIANGLE, PanelOfLanes(b));
  SolveUpper(ViewTransposed(gram), singular->count, INVERTED_TRIANGLE, PanelOfLanes(b));
}

/* The amplitudes in a field, from y = L^-1 Z^T c. */
KERNEL void SingularAmplitudes(const Spline *s, Lanes y[], Lanes amplitudes[])
{
  const int q = s->singular->count;

  memset(amplitudes, 0, q * sizeof(Lanes));
  SubtractProduct(ViewOf(PanelOf(s->singular->whitened, q)), q, s->points - s->terms, PanelOfLanes(y),
                  PanelOfLanes(amplitudes));
  SingularSolveNegated(s->singular, amplitudes);
}

/* Takes the functions out of y, and out of the field's values at the first points. */
KERNEL void SingularRemove(const Spline *s, Lanes amplitudes[], Lanes y[], Lanes first[])
{
  const int m = s->terms, k = s->points - m, q = s->singular->count;

  SubtractProduct(ViewTransposed(ViewOf(PanelOf(s->singular->whitened, q))), k, q, PanelOfLanes(amplitudes),
                  PanelOfLanes(y));
  SubtractProduct(ViewOf(PanelOf(s->singular->head, m)), m, q, PanelOfLanes(amplitudes), PanelOfLanes(first));
}

/* Weights are `first` on the first points, plus Z L^-T y. This amends y so that they give g for the functions. */
KERNEL void SingularAmend(const Spline *s, Lanes g[], Lanes first[], Lanes y[])
{
  const int m = s->terms, k = s->points - m, q = s->singular->count;
  const View whitened = ViewOf(PanelOf(s->singular->whitened, q));

  SubtractProduct(ViewTransposed(ViewOf(PanelOf(s->singular->head, m))), q, m, PanelOfLanes(first), PanelOfLanes(g));
  SubtractProduct(whitened, q, k, PanelOfLanes(y), PanelOfLanes(g));
  SingularSolveNegated(s->singular, g);
  SubtractProduct(ViewTransposed(whitened), k, q, PanelOfLanes(g), PanelOfLanes(y));
}
