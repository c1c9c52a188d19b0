/* With G the functions' values at the points, and B the map from values to the plain spline's kernel coefficients, the
   functions' amplitudes in a field c are  a = (G^T B G)^-1 G^T B c,  and the plain spline fits c - G a. So no system is
   factored again. B annihilates the polynomials, which stay exact. */
#include "base/singular.h"
#include "base/spline_kernels.h"
#include <petscblaslapack.h>

enum { MAX_FUNCTIONS = 24, FIELD_BATCH = 8 };

/* Both are added to the diagonal of G^T B G. A function that the polynomials all but hold has less energy than the
   first, and fades out: to fit it would only enlarge the weights. The second keeps apart those that are nearly alike.
 */
static const PetscReal least_energy = 1e-4, least_own_share = 1e-6;

static const PetscReal spare_share = 0.5; /* of the points that the polynomials leave: the most functions */

struct Singular {
  int dim, count;
  Poles poles;
  int terms[MAX_POLES];  /* how many functions each pole has */
  PetscReal *values;     /* [function][point], in the caller's order */
  PetscReal *amplitudes; /* [function][point]: the weights that give a */
};

/* The monopole, the dipoles, a function whose Laplacian is the monopole, and the quadrupoles. Lengths are in depths. */
static void PoleValues(int dim, int terms, const Point y, PetscReal g[])
{
  const PetscReal squared = Dot(y, y), inverse = 1 / squared;
  const PetscReal monopole = dim == 2 ? log(squared) / 2 : sqrt(inverse);
  const PetscReal first = dim == 2 ? inverse : monopole * inverse, second = first * inverse;

  g[0] = monopole;
  for (int a = 0; a < dim; a++) g[1 + a] = y[a] * first;
  if (terms == 1 + dim) return;
  g += 1 + dim;
  g[0] = squared * monopole;
  g[1] = y[0] * y[1] * second;
  g[2] = (y[0] * y[0] - y[1] * y[1]) * second;
  if (dim == 2) return;
  g[3] = y[0] * y[2] * second;
  g[4] = y[1] * y[2] * second;
  g[5] = (squared - 3 * y[2] * y[2]) * second;
}

/* The same for  laplacian * (the Laplacian) + v . (the gradient). */
static void PoleDerivatives(int dim, int terms, const Point y, PetscReal laplacian, const Point v, PetscReal g[])
{
  const PetscReal squared = Dot(y, y), inverse = 1 / squared, radial = Dot(v, y);
  const PetscReal monopole = dim == 2 ? log(squared) / 2 : sqrt(inverse);
  const PetscReal first = dim == 2 ? inverse : monopole * inverse, second = first * inverse;
  const PetscReal fading = (dim + 2) * radial * inverse;

  g[0] = dim == 2 ? radial * first : -radial * first;
  for (int a = 0; a < dim; a++) g[1 + a] = v[a] * first - dim * y[a] * radial * second;
  if (terms == 1 + dim) return;
  g += 1 + dim;
  g[0] = dim == 2 ? radial * (2 * monopole + 1) + 4 * laplacian * (monopole + 1) : (radial + 2 * laplacian) * monopole;
  g[1] = (v[0] * y[1] + v[1] * y[0] - fading * y[0] * y[1]) * second;
  g[2] = (2 * (v[0] * y[0] - v[1] * y[1]) - fading * (y[0] * y[0] - y[1] * y[1])) * second;
  if (dim == 2) return;
  g[3] = (v[0] * y[2] + v[2] * y[0] - fading * y[0] * y[2]) * second;
  g[4] = (v[1] * y[2] + v[2] * y[1] - fading * y[1] * y[2]) * second;
  g[5] = (2 * radial - 6 * v[2] * y[2] - fading * (squared - 3 * y[2] * y[2])) * second;
}

/* An operator, or for NULL the value, of every function at x. */
static void SingularEvaluate(const Singular *singular, const SplineOperator *op, const Point x, PetscReal g[])
{
  for (int p = 0; p < singular->poles.count; p++) {
    const Pole *pole = &singular->poles.items[p];
    const PetscReal scale = 1 / pole->depth;
    Point y, v = {0, 0, 0};
    for (int a = 0; a < 3; a++) y[a] = (x[a] - pole->at[a]) * scale;
    if (op) {
      AddScaled(v, scale, op->gradient, v);
      PoleDerivatives(singular->dim, singular->terms[p], y, op->laplacian * scale * scale, v, g);
    } else PoleValues(singular->dim, singular->terms[p], y, g);
    g += singular->terms[p];
  }
}

/* Each pole in turn gets a monopole and dipoles, and then the first the rest, while there are points to spare. A
   cubic in 3D is unstable with the rest. */
static Singular SingularChoose(const Spline *spline, const Poles *poles)
{
  const int most = PetscMin(MAX_FUNCTIONS, (int)(spare_share * (spline->points - spline->terms)));
  const int basic = 1 + spline->dim, further = spline->dim == 2 ? 3 : 6;
  Singular singular = {.dim = spline->dim, .poles = *poles};

  singular.poles.count = PetscMin(poles->count, most / basic);
  for (int p = 0; p < singular.poles.count; p++) singular.terms[p] = basic;
  singular.count = singular.poles.count * basic;
  if (singular.count && singular.count + further <= most && (spline->dim == 2 || spline->degree > 3)) {
    singular.terms[0] += further;
    singular.count += further;
  }
  return singular;
}

VECTORISED static PetscReal Product(int count, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/* Gives false if the functions cannot be told apart. `work` has room for their coefficients. */
static bool SingularFit(const Spline *spline, Singular *singular, PetscReal work[])
{
  const PetscBLASInt n = spline->points, k = singular->count;
  const PetscReal one = 1;
  PetscReal gram[MAX_FUNCTIONS * MAX_FUNCTIONS];
  PetscBLASInt info;

  for (int i = 0; i < n; i++) {
    PetscReal g[MAX_FUNCTIONS];
    Point x;
    for (int a = 0; a < 3; a++) x[a] = spline->centre[a] + spline->radius * spline->x[a][i];
    SingularEvaluate(singular, NULL, x, g);
    for (int f = 0; f < k; f++) singular->values[f * n + spline->order[i]] = g[f];
  }
  SplineFit(spline, k, singular->values, work);
  for (int f = 0; f < k; f++) {
    for (int i = 0; i < n; i++) singular->amplitudes[f * n + spline->order[i]] = work[f * spline->basis + i];
    for (int e = 0; e <= f; e++) gram[e * k + f] = Product(n, &singular->amplitudes[f * n], &singular->values[e * n]);
    gram[f * k + f] += least_own_share * gram[f * k + f] + least_energy;
  }
  LAPACKpotrf_("L", &k, gram, &k, &info);
  if (info) return false;
  BLAStrsm_("R", "L", "T", "N", &n, &k, &one, gram, &k, singular->amplitudes, &n);
  BLAStrsm_("R", "L", "N", "N", &n, &k, &one, gram, &k, singular->amplitudes, &n);
  return true;
}

PetscErrorCode SplineAddPoles(const Poles *poles, Spline **spline)
{
  PetscReal *work;
  void *room;

  if (!*spline || !poles->count) return PETSC_SUCCESS;
  const Singular chosen = SingularChoose(*spline, poles);
  const size_t numbers = (size_t)chosen.count * (*spline)->points;
  if (!chosen.count) return PETSC_SUCCESS;
  PetscCall(SplineGrow(sizeof(Singular) + 2 * numbers * sizeof(PetscReal), spline, &room));
  Singular *singular = room;
  *singular = chosen;
  singular->values = (PetscReal *)(singular + 1);
  singular->amplitudes = singular->values + numbers;
  PetscCall(PetscMalloc1((size_t)chosen.count * (*spline)->basis, &work));
  if (SingularFit(*spline, singular, work)) (*spline)->singular = singular;
  return PetscFree(work);
}

void SingularAmendRows(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[],
                       PetscReal weights[])
{
  const Singular *singular = spline->singular;
  const int n = spline->points;

  for (int p = 0; p < count; p++) {
    PetscReal missed[MAX_FUNCTIONS], *row = &weights[p * n];
    SingularEvaluate(singular, op, &points[3 * p], missed);
    for (int f = 0; f < singular->count; f++) missed[f] -= Product(n, row, &singular->values[f * n]);
    for (int f = 0; f < singular->count; f++) AddMultiple(n, missed[f], &singular->amplitudes[f * n], row);
  }
}

void SingularRemove(const Spline *spline, const PetscReal values[], PetscReal regular[], PetscReal amplitudes[])
{
  const Singular *singular = spline->singular;
  const int n = spline->points;
  PetscReal rises[SPLINE_MAX_POINTS];

  /* Rounding leaves the amplitudes' weights a small sum, which a constant must not see. */
  for (int i = 0; i < n; i++) rises[i] = values[i] - values[0];
  memcpy(regular, values, n * sizeof(PetscReal));
  for (int f = 0; f < singular->count; f++) {
    const PetscReal amplitude = Product(n, rises, &singular->amplitudes[f * n]);
    AddMultiple(n, -amplitude, &singular->values[f * n], regular);
    if (amplitudes) amplitudes[f] = amplitude;
  }
}

/* Up to FIELD_BATCH fields, from `first` on, and as many points. */
static void InterpolateBatch(const Spline *spline, int first, int fields, const PetscReal *const rows[], int count,
                             const PetscReal points[], PetscReal *const results[])
{
  const Singular *singular = spline->singular;
  const int n = spline->points;
  PetscReal amplitudes[FIELD_BATCH][MAX_FUNCTIONS], rest[SPLINE_MAX_POINTS][FIELD_BATCH];
  const PetscReal *rest_rows[SPLINE_MAX_POINTS];
  PetscReal *shifted[SPLINE_MAX_POINTS];

  for (int e = 0; e < fields; e++) {
    PetscReal field[SPLINE_MAX_POINTS], regular[SPLINE_MAX_POINTS];
    for (int i = 0; i < n; i++) field[i] = rows[i][first + e];
    SingularRemove(spline, field, regular, amplitudes[e]);
    for (int i = 0; i < n; i++) rest[i][e] = regular[i];
  }
  for (int i = 0; i < n; i++) rest_rows[i] = rest[i];
  for (int p = 0; p < count; p++) shifted[p] = results[p] + first;
  spline->kernels->interpolate(spline, fields, rest_rows, count, points, shifted);
  for (int p = 0; p < count; p++) {
    PetscReal g[MAX_FUNCTIONS];
    SingularEvaluate(singular, NULL, &points[3 * p], g);
    for (int e = 0; e < fields; e++) shifted[p][e] += Product(singular->count, g, amplitudes[e]);
  }
}

void SingularInterpolate(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                         const PetscReal points[], PetscReal *const results[])
{
  for (int p = 0; p < count; p += SPLINE_MAX_POINTS)
    for (int first = 0; first < fields; first += FIELD_BATCH)
      InterpolateBatch(spline, first, PetscMin(FIELD_BATCH, fields - first), rows,
                       PetscMin(SPLINE_MAX_POINTS, count - p), &points[3 * p], &results[p]);
}
