/* Dense algebra on small matrices, a few vectors high. BLAS spends most of its time on these in copies and calls. */
#pragma once
#include "base/lanes.h"

/* A matrix of numbers seen through strides, so that one routine serves it, its transpose and its reverse. */
typedef struct {
  const PetscReal *data;
  ptrdiff_t row, column;
} View;

/* A list of columns, each `height` vectors long and `stride` vectors from the last. */
typedef struct {
  Lanes *data;
  ptrdiff_t stride;
  int height;
} Panel;

KERNEL int LanesFor(int count)
{
  return (count + LANES - 1) / LANES;
}

/* Of an aligned matrix that is stored by columns, with a stride from Padded. */
KERNEL Panel PanelOf(PetscReal *matrix, int rows)
{
  return (Panel){(Lanes *)matrix, Padded(rows) / LANES, LanesFor(rows)};
}

/* One vector for each column. */
KERNEL Panel PanelOfLanes(Lanes *columns)
{
  return (Panel){columns, 1, 1};
}

KERNEL Panel PanelFrom(Panel panel, int vector, int column)
{
  return (Panel){panel.data + vector + column * panel.stride, panel.stride, panel.height - vector};
}

KERNEL PetscReal *PanelColumn(Panel panel, int column)
{
  return (PetscReal *)(panel.data + column * panel.stride);
}

KERNEL View ViewOf(Panel panel)
{
  return (View){(const PetscReal *)panel.data, 1, panel.stride * LANES};
}

KERNEL View ViewTransposed(View m)
{
  return (View){m.data, m.column, m.row};
}

KERNEL View ViewFrom(View m, int row, int column)
{
  return (View){m.data + row * m.row + column * m.column, m.row, m.column};
}

/* What follows a product: nothing, or a substitution whose diagonal is 1 or holds inverses. */
typedef enum { NO_TRIANGLE, UNIT_TRIANGLE, INVERTED_TRIANGLE } Triangle;

/* A tile of the result stays in registers, of which AVX-512 has 32 and the others 16. */
enum { TILE_HEIGHT = 3, TILE_WIDTH = 8, TALL_TILE_WIDTH = LANES == 8 ? 8 : 4 };

/* `height` and `width` must be constants, so that the loops unroll. */
KERNEL void TileSubtract(int height, int width, View m, int inner, Panel x, Panel y, Triangle triangle)
{
  Lanes sums[TILE_WIDTH][TILE_HEIGHT];

  ForUnrolled (w, 0, width)
    ForUnrolled (h, 0, height) sums[w][h] = y.data[w * y.stride + h];
  for (int j = 0; j < inner; j++) {
    ForUnrolled (w, 0, width)
      ForUnrolled (h, 0, height) sums[w][h] -= m.data[w * m.row] * x.data[h];
    m.data += m.column;
    x.data += x.stride;
  }
  ForUnrolled (w, 0, width) {
    if (triangle == NO_TRIANGLE) break;
    const PetscReal inverse = triangle == UNIT_TRIANGLE ? 1 : m.data[w * m.row];
    ForUnrolled (h, 0, height) sums[w][h] *= inverse;
    ForUnrolled (v, w + 1, width)
      ForUnrolled (h, 0, height) sums[v][h] -= m.data[v * m.row] * sums[w][h];
    m.data += m.column;
  }
  ForUnrolled (w, 0, width)
    ForUnrolled (h, 0, height) y.data[w * y.stride + h] = sums[w][h];
}

KERNEL void TileOfAnyWidth(int height, int width, View m, int inner, Panel x, Panel y, Triangle triangle)
{
  const bool wide = height == 1 || TALL_TILE_WIDTH > 4;

  if (wide && width == 8) TileSubtract(height, 8, m, inner, x, y, triangle);
  else if (wide && width == 7) TileSubtract(height, 7, m, inner, x, y, triangle);
  else if (wide && width == 6) TileSubtract(height, 6, m, inner, x, y, triangle);
  else if (wide && width == 5) TileSubtract(height, 5, m, inner, x, y, triangle);
  else if (width == 4) TileSubtract(height, 4, m, inner, x, y, triangle);
  else if (width == 3) TileSubtract(height, 3, m, inner, x, y, triangle);
  else if (width == 2) TileSubtract(height, 2, m, inner, x, y, triangle);
  else TileSubtract(height, 1, m, inner, x, y, triangle);
}

/* With a triangle, x is y, and each tile takes all the columns before it. */
KERNEL void StripSubtract(int height, View m, int rows, int inner, Panel x, Panel y, Triangle triangle)
{
  const int most = height == 1 ? TILE_WIDTH : TALL_TILE_WIDTH;

  for (int first = 0; first < rows; first += most)
    TileOfAnyWidth(height, PetscMin(most, rows - first), ViewFrom(m, first, 0), triangle == NO_TRIANGLE ? inner : first,
                   x, PanelFrom(y, 0, first), triangle);
}

static void PanelWork(const View *m, int rows, int inner, const Panel *x, const Panel *y, Triangle triangle)
{
  for (int top = 0, height; top < y->height; top += height) {
    const int left = y->height - top;
    const Panel from = PanelFrom(*x, top, 0), to = PanelFrom(*y, top, 0);
    height = left == TILE_HEIGHT + 1 ? 2 : PetscMin(left, TILE_HEIGHT);
    if (height == 3) StripSubtract(3, *m, rows, inner, from, to, triangle);
    else if (height == 2) StripSubtract(2, *m, rows, inner, from, to, triangle);
    else StripSubtract(1, *m, rows, inner, from, to, triangle);
  }
}

/* y_i -= sum over j of m_ij x_j, where y_i and x_j are columns. */
KERNEL void SubtractProduct(View m, int rows, int columns, Panel x, Panel y)
{
  PanelWork(&m, rows, columns, &x, &y, NO_TRIANGLE);
}

/* The same, if y is square, on its lower triangle and little else. */
KERNEL void SubtractProductBelow(View m, int rows, int columns, Panel x, Panel y)
{
  for (int first = 0; first < rows; first += TILE_WIDTH)
    SubtractProduct(ViewFrom(m, first, 0), PetscMin(TILE_WIDTH, rows - first), columns, PanelFrom(x, first / LANES, 0),
                    PanelFrom(y, first / LANES, first));
}

KERNEL void SolveLower(View m, int n, Triangle triangle, Panel x)
{
  PanelWork(&m, n, 0, &x, &x, triangle);
}

KERNEL void SolveUpper(View m, int n, Triangle triangle, Panel x)
{
  if (!n) return;
  const View reversed = {ViewFrom(m, n - 1, n - 1).data, -m.row, -m.column};
  SolveLower(reversed, n, triangle, (Panel){PanelFrom(x, 0, n - 1).data, -x.stride, x.height});
}

/* Replaces the lower triangle with its Cholesky factor, and the diagonal with its inverse. Gives false unless the
   matrix is positive definite. */
static bool PanelCholesky(Panel a, int n)
{
  enum { BLOCK = 8 };

  for (int first = 0; first < n; first += BLOCK) {
    const int top = first / LANES, width = PetscMin(BLOCK, n - first);
    const Panel block = PanelFrom(a, top, first);
    SubtractProduct(ViewFrom(ViewOf(a), first, 0), width, first, PanelFrom(a, top, 0), block);
    /* The columns are scaled last, so that each need not wait for the root of the one before. */
    for (int j = 0; j < width; j++) {
      const PetscReal *column = PanelColumn(block, j), inverse = 1 / column[j];
      if (!(column[j] > 0)) return false;
      for (int w = j + 1; w < width; w++) {
        const PetscReal factor = column[w] * inverse;
        for (int h = 0; h < block.height; h++) block.data[w * a.stride + h] -= factor * block.data[j * a.stride + h];
      }
    }
    for (int j = 0; j < width; j++) {
      const PetscReal inverse = 1 / sqrt(PanelColumn(block, j)[j]);
      for (int h = 0; h < block.height; h++) block.data[j * a.stride + h] *= inverse;
      PanelColumn(block, j)[j] = inverse;
    }
  }
  return true;
}

/* The row of the entry of largest size. The row is written into the lowest bits, so the first of equals is found. */
KERNEL int ColumnFindPivot(int height, const Lanes column[])
{
  const uint64_t low = 511, kept = ~low & INT64_MAX;
  LaneBits tags = low - LaneNumbers();
  Lanes most = {0};

  for (int h = 0; h < height; h++) {
    most = Larger(most, (Lanes)(((LaneBits)column[h] & kept) | tags));
    tags -= LANES;
  }
  const LaneBits found = (LaneBits)Broadcast(Largest(most));
  return (int)(low - (found[0] & low));
}

/* LU with partial pivoting of a tall matrix, whose rows stay in place: column j becomes that of L, with 1 in row
   pivots[j] and rounding in the rows of earlier pivots. upper[j * n + i] gets U, with the inverse of its diagonal.
   Gives false if a pivot is no larger than `least`. */
static bool PanelLu(Panel a, int n, PetscReal least, int pivots[], PetscReal upper[])
{
  enum { BLOCK = 8 };

  for (int first = 0; first < n; first += BLOCK) {
    const int last = PetscMin(n, first + BLOCK);
    for (int j = first; j < last; j++) {
      Lanes *column = a.data + j * a.stride;
      const int pivot = ColumnFindPivot(a.height, column);
      const PetscReal inverse = 1 / PanelColumn(a, j)[pivot];
      if (!(fabs(PanelColumn(a, j)[pivot]) > least)) return false;
      pivots[j] = pivot;
      upper[j * n + j] = inverse;
      for (int h = 0; h < a.height; h++) column[h] *= inverse;
      for (int w = j + 1; w < last; w++) {
        const PetscReal factor = PanelColumn(a, w)[pivot];
        upper[w * n + j] = factor;
        for (int h = 0; h < a.height; h++) a.data[w * a.stride + h] -= factor * column[h];
      }
    }
    if (last == n) break;
    PetscReal corner[BLOCK][BLOCK];
    ForUnrolled (i, 1, BLOCK)
      ForUnrolled (j, 0, i) corner[i][j] = PanelColumn(a, first + j)[pivots[first + i]];
    for (int w = last; w < n; w++) {
      PetscReal u[BLOCK];
      ForUnrolled (i, 0, BLOCK) {
        u[i] = PanelColumn(a, w)[pivots[first + i]];
        ForUnrolled (j, 0, i) u[i] -= corner[i][j] * u[j];
        upper[w * n + first + i] = u[i];
      }
    }
    SubtractProduct((View){&upper[last * n + first], n, 1}, n - last, BLOCK, PanelFrom(a, 0, first),
                    PanelFrom(a, 0, last));
  }
  return true;
}
