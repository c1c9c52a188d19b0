/* A spline's memory. factor_lanes.h has the mathematics. */
#include "base/kernels.h"
#include "base/singular.h"
#include <petsclog.h>

enum { ALIGNMENT = MOST_LANES * sizeof(PetscReal) };
enum { SMALL_WORK = 8192 }; /* numbers, for which the stack has room */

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

static PetscReal *Aligned(void *memory)
{
  return (PetscReal *)(((uintptr_t)memory + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT);
}

/* Hands out whole vectors from `base`, or only counts them if that is NULL. */
typedef struct {
  PetscReal *base;
  size_t used;
} Room;

static PetscReal *RoomTake(Room *room, int rows, int columns)
{
  PetscReal *taken = room->base ? room->base + room->used : NULL;

  room->used += (size_t)Padded(rows) * columns;
  return taken;
}

static void SplineLayOut(Spline *s, Singular *singular, Room *room)
{
  const int n = s->points, m = s->terms, k = n - m, q = singular->count;

  s->order = (int *)RoomTake(room, (n + 1) / 2, 1);
  for (int a = 0; a < 3; a++) s->x[a] = RoomTake(room, n + MOST_LANES - 1, 1);
  s->lu = RoomTake(room, m * m, 1);
  s->null = RoomTake(room, k, m);
  s->mixed = RoomTake(room, k, m);
  s->cholesky = RoomTake(room, k, k);
  singular->head = RoomTake(room, m, q);
  singular->missed = RoomTake(room, k, q);
  singular->whitened = RoomTake(room, q, k);
  singular->gram = RoomTake(room, q, q);
}

static void SplinePlacePoints(const SplineSpec *spec, Spline *s)
{
  PetscReal squared = 0;

  memset(s->x[0], 0, (size_t)(s->lu - s->x[0]) * sizeof(PetscReal));
  for (int a = 0; a < s->dim; a++) {
    s->centre[a] = spec->centre[a];
    for (int i = 0; i < s->points; i++) s->x[a][i] = spec->points[3 * i + a] - spec->centre[a];
  }
#pragma omp simd reduction(max : squared)
  for (int i = 0; i < s->points; i++)
    squared = PetscMax(squared, PetscSqr(s->x[0][i]) + PetscSqr(s->x[1][i]) + PetscSqr(s->x[2][i]));
  s->radius = squared > 0 ? sqrt(squared) : 1;
  const PetscReal scale = 1 / s->radius;
  for (int a = 0; a < s->dim; a++)
    for (int i = 0; i < s->points; i++) s->x[a][i] *= scale;
}

PetscErrorCode SplineCreateWith(const Kernels *kernels, const SplineSpec *spec, Spline **spline)
{
  const int n = spec->count, m = SplineTerms(spec->dim, spec->degree), k = n - m;
  Spline shape = {spec->dim, spec->degree, spec->power, n, m, n + m, .kernels = kernels}, *s;
  Room room = {NULL, 0};
  _Alignas(ALIGNMENT) PetscReal small[SMALL_WORK];
  void *work = NULL;

  *spline = NULL;
  PetscCheck(spec->degree <= SPLINE_MAX_DEGREE && n <= SPLINE_MAX_POINTS && m <= MAX_TERMS, PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "a stencil of degree %d on %d points is too large", spec->degree, n);
  if (n < m) return PETSC_SUCCESS;
  Singular chosen = SingularChoose(spec->poles, spec->dim, spec->degree, n);
  SplineLayOut(&shape, &chosen, &room);
  PetscCall(PetscMalloc(sizeof(Spline) + sizeof(Singular) + ALIGNMENT + room.used * sizeof(PetscReal), &s));
  Singular *singular = (Singular *)(s + 1);
  *s = shape;
  *singular = chosen;
  SplineLayOut(s, singular, &(Room){Aligned(singular + 1), 0});
  if (chosen.count) s->singular = singular;
  SplinePlacePoints(spec, s);

  if (Padded(n) * m > SMALL_WORK) PetscCall(PetscMalloc(ALIGNMENT + (size_t)Padded(n) * m * sizeof(PetscReal), &work));
  const bool regular = kernels->factor(s, work ? Aligned(work) : small);
  PetscCall(PetscFree(work));
  PetscCall(PetscLogFlops((double)n * m * m + 3.0 * k * m * m + 2.0 * k * k * m + (double)k * k * k / 3));
  if (regular) *spline = s;
  else PetscCall(PetscFree(s));
  return PETSC_SUCCESS;
}

PetscErrorCode SplineCreate(const SplineSpec *spec, Spline **spline)
{
  return SplineCreateWith(KernelsFastest(), spec, spline);
}

void SplineBasis(const Spline *spline, const Point x, PetscReal basis[])
{
  spline->kernels->basis(spline, x, basis);
}

void SplineFit(const Spline *spline, int fields, const PetscReal values[], PetscReal coefficients[])
{
  Spline plain = *spline;

  SplineDropPoles(&plain);
  spline->kernels->fit(&plain, fields, values, coefficients);
}

void SplineInterpolate(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                       const PetscReal points[], PetscReal *const results[])
{
  spline->kernels->interpolate(spline, fields, rows, count, points, results);
}

void SplineRows(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[],
                PetscReal weights[], PetscReal oscillation[])
{
  spline->kernels->rows(spline, op, count, points, weights, oscillation);
}

void SplineWeights(const Spline *spline, const PetscReal functional[], PetscReal weights[])
{
  Spline plain = *spline;

  SplineDropPoles(&plain);
  spline->kernels->weights(&plain, functional, weights);
}

void SplineAddMoments(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[])
{
  spline->kernels->add_moments(spline, count, points, weights, functional);
}

void SplineAddKernels(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[])
{
  spline->kernels->add_kernels(spline, count, points, weights, functional);
}

void SplineRoughness(const Spline *spline, int fields, const PetscReal *const rows[], PetscReal sizes[])
{
  spline->kernels->roughness(spline, fields, rows, sizes);
}

VECTORISED PetscReal WeightSum(int count, const PetscReal weights[])
{
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < count; i++) sum += fabs(weights[i]);
  return sum;
}
