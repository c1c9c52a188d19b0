/* Kernels of the local system on several points or right-hand sides at once, one in each lane of a vector. */
#pragma once
#include "base/spline_kernels.h"

/* A vector fills one register. The compiler would keep a wider one in memory. */
#if defined(__AVX512F__)
enum { LANES = 8 };
#elif defined(__AVX2__)
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
typedef PetscReal Lanes __attribute__((vector_size(LANES * sizeof(PetscReal))));
typedef uint64_t LaneBits __attribute__((vector_size(LANES * sizeof(uint64_t))));

#define KERNEL static inline __attribute__((always_inline))

/* On eight lanes, a guess at 1 / r from the bits of r^2 and four Newton steps reach full precision in a third of the
   time of the instruction. */
KERNEL Lanes Root(Lanes squared)
{
  if (LANES < 8) {
#pragma omp simd
    for (int l = 0; l < LANES; l++) squared[l] = sqrt(squared[l]);
    return squared;
  }
  const Lanes half = 0.5 * squared;
  Lanes inverse = (Lanes)(0x5fe6eb50c7b537a9U - ((LaneBits)squared >> 1));
  for (int newton = 0; newton < 4; newton++) inverse *= 1.5 - half * inverse * inverse;
  return squared * inverse;
}

/* Turns r^2 into r^power, for an odd power up to 9. */
KERNEL void OddPower(int power, Lanes *squared)
{
  const Lanes r2 = *squared;
  Lanes result = Root(r2);

  if (power & 2) result *= r2;
  if (power & 4) result *= r2 * r2;
  if (power & 8) result *= r2 * r2 * (r2 * r2);
  *squared = result;
}

/* The sign that makes r^power positive definite on the null space. */
KERNEL PetscReal KernelSign(int power)
{
  return power % 4 == 3 ? 1 : -1;
}

/* out[i - first] = the kernel between y and point i, for first <= i < last. Writes up to 7 numbers too many. */
KERNEL void KernelColumn(const Spline *s, const Point y, int first, int last, PetscReal out[])
{
  for (int i = first; i < last; i += LANES) {
    Lanes x, r = {0};
    for (int a = 0; a < 3; a++) {
      memcpy(&x, &s->x[a][i], sizeof(x));
      x -= y[a];
      r += x * x;
    }
    OddPower(s->power, &r);
    r *= KernelSign(s->power);
    memcpy(&out[i - first], &r, sizeof(r));
  }
}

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
  ForEachPair(s, j, k)
  {
    const Lanes pair = t.p[1][j] * t.p[2][k];
    for (int e = 0; e <= s->degree - j - k; e++) *out++ = t.p[0][e] * pair;
  }
}

/* A matrix seen through strides, so that one routine serves it, its transpose and its reverse. */
typedef struct {
  const PetscReal *data;
  ptrdiff_t row, column;
} View;

/* y -= M x, four rows at a time so that each x is loaded once for all four. */
KERNEL void SubtractProduct(View m, int rows, int columns, const Lanes *x, Lanes *y)
{
  int i = 0;
  for (; i + 4 <= rows; i += 4) {
    const PetscReal *entry = m.data + i * m.row;
    Lanes y0 = y[i], y1 = y[i + 1], y2 = y[i + 2], y3 = y[i + 3];
    for (int j = 0; j < columns; j++) {
      y0 -= entry[0] * x[j];
      y1 -= entry[m.row] * x[j];
      y2 -= entry[2 * m.row] * x[j];
      y3 -= entry[3 * m.row] * x[j];
      entry += m.column;
    }
    y[i] = y0;
    y[i + 1] = y1;
    y[i + 2] = y2;
    y[i + 3] = y3;
  }
  for (; i < rows; i++) {
    Lanes sum = y[i];
    for (int j = 0; j < columns; j++) sum -= m.data[i * m.row + j * m.column] * x[j];
    y[i] = sum;
  }
}

/* Solves with a lower triangle whose diagonal is 1, or holds inverses. */
KERNEL void TriangleSolveLower(View m, int n, bool unit, Lanes *x)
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
KERNEL void TriangleSolveUpper(View m, int n, bool unit, Lanes *x)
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
