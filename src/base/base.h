/* What every file needs: PETSc's types, and arithmetic on points. A point always has three components; z is 0 in 2D. */
#pragma once
#include <float.h>
#include <petscsys.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Flotsam needs a PETSc built for real numbers in double precision"
#endif

/* A hot loop is compiled for several instruction sets, and the loader picks the best that the processor has. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && defined(__linux__)
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORISED
#endif

/* Such a function takes the instruction set of its caller. One that only prefetches needs this too, as GCC finds that
   it has no effect, and would drop its calls. */
#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Asks for memory that will soon be read. Stencils lie all over it, where the processor cannot foresee them. */
ALWAYS_INLINE void FetchBytes(const void *start, size_t count)
{
  enum { CACHE_LINE = 64 };

  for (size_t offset = 0; offset < count; offset += CACHE_LINE) __builtin_prefetch((const char *)start + offset);
}

typedef PetscReal Point[3];

static inline PetscReal Dot(const Point a, const Point b)
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline PetscReal Norm(const Point a)
{
  return sqrt(Dot(a, a));
}

static inline void Copy(const Point from, Point to)
{
  for (int a = 0; a < 3; a++) to[a] = from[a];
}

/* result = a + s b */
static inline void AddScaled(const Point a, PetscReal s, const Point b, Point result)
{
  for (int k = 0; k < 3; k++) result[k] = a[k] + s * b[k];
}

static inline void Subtract(const Point a, const Point b, Point result)
{
  AddScaled(a, -1, b, result);
}

static inline void Cross(const Point a, const Point b, Point result)
{
  result[0] = a[1] * b[2] - a[2] * b[1];
  result[1] = a[2] * b[0] - a[0] * b[2];
  result[2] = a[0] * b[1] - a[1] * b[0];
}

static inline PetscReal DistanceSquared(const Point a, const Point b)
{
  Point d;
  Subtract(a, b, d);
  return Dot(d, d);
}

static inline PetscReal Distance(const Point a, const Point b)
{
  return sqrt(DistanceSquared(a, b));
}

/* n . (x - origin): the height of x above a plane. */
static inline PetscReal Height(const Point x, const Point origin, const Point n)
{
  Point d;
  Subtract(x, origin, d);
  return Dot(d, n);
}

/* Returns the length that the vector had. A zero vector stays zero. */
static inline PetscReal Normalise(Point a)
{
  const PetscReal length = Norm(a);
  for (int k = 0; k < 3 && length > 0; k++) a[k] /= length;
  return length;
}

void AddMultiple(int count, PetscReal factor, const PetscReal *restrict values, PetscReal *restrict sums);

/* The physical memory of this host, in bytes. */
double HostMemory(void);

/* Makes room for `needed` items in an array from PetscMalloc, or in NULL, and keeps its contents. */
PetscErrorCode ArrayReserveBytes(void *array, PetscInt *capacity, PetscInt needed, size_t item);
#define ArrayReserve(array, capacity, needed) \
  ((needed) <= *(capacity) ? PETSC_SUCCESS : ArrayReserveBytes(array, capacity, needed, sizeof(**(array))))
