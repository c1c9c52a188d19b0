/* Kernels of the local system on several points or right-hand sides at once, one in each lane of a vector. */
#pragma once
#include "base/kernels.h"

/* A vector fills one register. The compiler would keep a wider one in memory. */
#if defined(__AVX512F__)
#include <immintrin.h>
enum { LANES = 8 };
#elif defined(__AVX2__)
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
typedef PetscReal Lanes __attribute__((vector_size(LANES * sizeof(PetscReal)), may_alias));
typedef uint64_t LaneBits __attribute__((vector_size(LANES * sizeof(uint64_t))));

#define KERNEL ALWAYS_INLINE
#define ForUnrolled(i, first, end) _Pragma("GCC unroll 8") for (int i = (first); i < (end); i++)

KERNEL Lanes Broadcast(PetscReal value)
{
  return value - (Lanes){0};
}

KERNEL LaneBits LaneNumbers(void)
{
  static const uint64_t numbers[MOST_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
  LaneBits lanes;

  memcpy(&lanes, numbers, sizeof(lanes));
  return lanes;
}

#if defined(__AVX512F__)
KERNEL Lanes Larger(Lanes a, Lanes b)
{
  return _mm512_max_pd(a, b);
}

KERNEL PetscReal Largest(Lanes a)
{
  return _mm512_reduce_max_pd(a);
}

/* The other lanes are 0. */
KERNEL Lanes LoadSome(int count, const PetscReal values[])
{
  return _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), values);
}

/* The processor's guess at 1 / r has 14 bits, and two steps of Goldschmidt's method are faster than its root. */
KERNEL Lanes Root(Lanes squared)
{
  const Lanes inverse = _mm512_rsqrt14_pd(squared + DBL_MIN);
  Lanes root = squared * inverse, half = 0.5 * inverse;
  const Lanes error = 0.5 - root * half;

  root += root * error;
  half += half * error;
  return root + (squared - root * root) * half;
}
#else
KERNEL Lanes Larger(Lanes a, Lanes b)
{
  const LaneBits first = (LaneBits)(a > b);
  return (Lanes)(((LaneBits)a & first) | ((LaneBits)b & ~first));
}

KERNEL PetscReal Largest(Lanes a)
{
  PetscReal most = a[0];
  for (int l = 1; l < LANES; l++) most = PetscMax(most, a[l]);
  return most;
}

KERNEL Lanes LoadSome(int count, const PetscReal values[])
{
  Lanes lanes = {0};
  ForUnrolled (l, 0, LANES) lanes[l] = l < count ? values[l] : 0;
  return lanes;
}

KERNEL Lanes Root(Lanes squared)
{
#pragma omp simd
  for (int l = 0; l < LANES; l++) squared[l] = sqrt(squared[l]);
  return squared;
}
#endif

/* A positive x is 2^e f with f between the roots of 1/2 and 2, and log f = 2 atanh((f - 1) / (f + 1)). */
KERNEL Lanes Logarithm(Lanes x)
{
  const uint64_t one = 0x3ff0000000000000U, root_of_half = 0x3fe6a09e667f3bcdU, two_to_52 = 0x4330000000000000U;
  const LaneBits biased = ((LaneBits)x + (one - root_of_half)) >> 52;
  const Lanes fraction = (Lanes)((LaneBits)x - (biased << 52) + one);
  const Lanes exponent = (Lanes)(biased | two_to_52) - (0x1p52 + 1023);
  const Lanes s = (fraction - 1) / (fraction + 1), s2 = s * s, s4 = s2 * s2;
  const Lanes even = 1 + s4 * (1. / 5 + s4 * (1. / 9 + s4 * (1. / 13 + s4 * (1. / 17))));
  const Lanes odd = 1. / 3 + s4 * (1. / 7 + s4 * (1. / 11 + s4 * (1. / 15 + s4 * (1. / 19))));

  return exponent * M_LN2 + 2 * s * (even + s2 * odd);
}

/* r^power from r^2, for an odd power up to 9. */
KERNEL Lanes OddPower(int power, Lanes squared)
{
  Lanes result = Root(squared);

  if (power & 2) result *= squared;
  if (power & 4) result *= squared * squared;
  if (power & 8) result *= squared * squared * (squared * squared);
  return result;
}

/* The sign that makes r^power positive definite on the null space. */
KERNEL PetscReal KernelSign(int power)
{
  return power % 4 == 3 ? 1 : -1;
}

/* The spline's own points, from `first` on. Lanes beyond the last hold finite numbers of no meaning. */
KERNEL void SplineLoadPoints(const Spline *s, int first, Lanes y[3])
{
  for (int a = 0; a < 3; a++) memcpy(&y[a], &s->x[a][first], sizeof(Lanes));
}

/* The kernel between a point and those in the lanes of y. */
KERNEL Lanes KernelBetween(const Spline *s, const Point x, const Lanes y[3])
{
  const Lanes d0 = y[0] - x[0], d1 = y[1] - x[1], d2 = y[2] - x[2];
  return KernelSign(s->power) * OddPower(s->power, d0 * d0 + d1 * d1 + d2 * d2);
}

/* A SplineOperator whose gradient may differ from lane to lane. */
typedef struct {
  PetscReal laplacian;
  Lanes gradient[3];
} LaneOperator;

/* Legendre polynomials along each axis. */
typedef struct {
  Lanes p[3][SPLINE_MAX_DEGREE + 1];
} Table;

KERNEL void TableFill(const Spline *s, const Lanes y[3], Table *table)
{
  /* (k + 1) P_{k+1} = (2 k + 1) x P_k - k P_{k-1} */
  static const PetscReal ratio[SPLINE_MAX_DEGREE] = {0,      1. / 2, 2. / 3, 3. / 4, 4. / 5,
                                                     5. / 6, 6. / 7, 7. / 8, 8. / 9, 9. / 10};

  for (int a = 0; a < 3; a++) {
    Lanes *p = table->p[a];
    p[0] = (Lanes){0} + 1;
    p[1] = y[a];
    for (int k = 1; k < s->degree && a < s->dim; k++) p[k + 1] = y[a] * p[k] + ratio[k] * (y[a] * p[k] - p[k - 1]);
  }
}

#define ForEachPair(s, j, k)                                  \
  for (int k = 0; k <= ((s)->dim > 2 ? (s)->degree : 0); k++) \
    for (int j = 0; j <= ((s)->dim > 1 ? (s)->degree - k : 0); j++)

KERNEL void Polynomials(const Spline *s, const Lanes y[3], Lanes out[])
{
  Table t;

  TableFill(s, y, &t);
  ForEachPair (s, j, k) {
    const Lanes pair = t.p[1][j] * t.p[2][k];
    for (int e = 0; e <= s->degree - j - k; e++) *out++ = t.p[0][e] * pair;
  }
}
