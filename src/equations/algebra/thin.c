/* Incomplete factors of a matrix without its small entries. */
#include "equations/algebra/thin.h"
#include "base/cache.h"
#include "base/spline.h"
#include "equations/algebra/pack.h"

enum { ROWS_AHEAD = 4 };
enum { PADDING = 4 };                         /* rows are a multiple of this long, which spares branches */
enum { LONGEST = 2 * SPLINE_MAX_POINTS + 1 }; /* of a row */

static const PetscReal least_entry = 0.04;
static const PetscReal least_pivot = 0.1; /* of the diagonal: if more has cancelled, the diagonal serves instead */
static const PetscReal most_gain = 1e3;   /* of a random vector's largest entry */

/* The entries of a row that are kept. */
typedef struct {
  int count;
  PetscInt columns[LONGEST];
  PetscReal values[LONGEST];
} Kept;

static void KeepStored(const Rows *rows, PetscInt row, Kept *kept)
{
  int count = 0;

  for (PetscInt e = rows->offsets[row]; e < rows->offsets[row + 1]; e++) {
    kept->columns[count] = rows->columns[e];
    kept->values[count] = rows->values[e];
    count += fabs(rows->values[e]) > least_entry || rows->columns[e] == row;
  }
  kept->count = count;
}

/* Such a row stores only an entry at its centre. */
static void KeepBorrowed(const Rows *rows, const BorrowedRows *borrowed, PetscInt row, Kept *kept)
{
  const BorrowedLine *line = &borrowed->lines[borrowed->line_of[row]];
  const BorrowedStencil *stencil = &borrowed->stencils[line->stencil];
  const PetscInt *nodes = &borrowed->nodes[stencil->first_node];
  const PetscReal factor = borrowed->factors[row], least = least_entry / fabs(factor), *weights = line->weights;
  int places[SPLINE_MAX_POINTS], large = 0, count = 1;

  kept->columns[0] = line->centre_node;
  kept->values[0] = rows->values[rows->offsets[row]] + factor * line->at_centre;
  for (int i = 0, size = line->largest > least ? stencil->size : 0; i < size; i++) {
    places[large] = i;
    large += fabs(weights[i]) > least;
  }
  for (int k = 0; k < large; k++) {
    kept->columns[count] = nodes[places[k]];
    kept->values[count] = factor * weights[places[k]];
    count += places[k] != line->centre && nodes[places[k]] < borrowed->cloud->own_nodes;
  }
  kept->count = count;
}

ALWAYS_INLINE void FetchAhead(const BorrowedRows *borrowed, PetscInt row)
{
  if (borrowed->line_of[row] < 0) return;
  const BorrowedLine *line = &borrowed->lines[borrowed->line_of[row]];
  const BorrowedStencil *stencil = &borrowed->stencils[line->stencil];
  const PetscInt *nodes = &borrowed->nodes[stencil->first_node];
  if (line->largest * fabs(borrowed->factors[row]) <= least_entry) return;
  FetchBytes(line->weights, stencil->size * sizeof(PetscReal));
  FetchBytes(nodes, stencil->size * sizeof(PetscInt));
}

static PetscErrorCode RowsMakeRoom(Rows *rows, PetscInt row, PetscInt entries)
{
  PetscCall(ArrayReserve(&rows->columns, &rows->column_room, rows->offsets[row] + entries + PADDING));
  return ArrayReserve(&rows->values, &rows->value_room, rows->offsets[row] + entries + PADDING);
}

/* Ends a row whose columns are in place, with its values from `work`. */
static void RowsClose(Rows *rows, PetscInt row, int count, PetscReal scale, const PetscReal work[])
{
  PetscInt *columns = &rows->columns[rows->offsets[row]];
  PetscScalar *values = &rows->values[rows->offsets[row]];

  for (int k = 0; k < count; k++) values[k] = scale * work[columns[k]];
  for (int k = count; k < count + PADDING; k++) {
    columns[k] = row;
    values[k] = 0;
  }
  rows->offsets[row + 1] = rows->offsets[row] + (count + PADDING - 1) / PADDING * PADDING;
}

/* The columns are distinct, so each one's place is the number of smaller ones. */
VECTORISED static void SortColumns(int count, const PetscInt *restrict columns, PetscInt *restrict sorted)
{
  enum { WIDTH = 8 };

  for (int first = 0; first < count; first += WIDTH) {
    PetscInt places[WIDTH] = {0};
    for (int j = 0; j < count; j++)
#pragma omp simd
      for (int l = 0; l < WIDTH; l++) places[l] += columns[j] < columns[first + l];
    for (int l = 0; l < PetscMin(WIDTH, count - first); l++) sorted[places[l]] = columns[first + l];
  }
}

/* U has a unit diagonal. `work` is a whole row, of which only the kept columns are set and read: so updates need no
   test of whether they are dropped. */
static void FactorRow(ThinFactors *f, PetscInt row, const Kept *kept, PetscInt unsorted[], PetscReal work[])
{
  PetscInt *left = &f->lower.columns[f->lower.offsets[row]], *right = &f->upper.columns[f->upper.offsets[row]];
  const Rows *upper = &f->upper;
  int before = 0, after = 0;

  work[row] = 0;
  for (int k = 0; k < kept->count; k++) {
    const PetscInt column = kept->columns[k];
    work[column] = kept->values[k];
    unsorted[before] = column;
    right[after] = column;
    before += column < row;
    after += column > row;
  }
  SortColumns(before, unsorted, left);
  const PetscReal diagonal = work[row];
  for (int k = 0; k < before; k++) {
    const PetscReal entry = work[left[k]];
    for (PetscInt e = upper->offsets[left[k]]; e < upper->offsets[left[k] + 1]; e += PADDING)
      for (int l = 0; l < PADDING; l++) work[upper->columns[e + l]] -= entry * upper->values[e + l];
  }
  const PetscReal pivot = work[row] / diagonal > least_pivot ? work[row] : diagonal;
  f->inverses[row] = pivot != 0 ? 1 / pivot : 1;
  RowsClose(&f->lower, row, before, 1, work);
  RowsClose(&f->upper, row, after, f->inverses[row], work);
}

static inline PetscReal RowTimes(const Rows *rows, PetscInt row, const PetscScalar x[])
{
  PetscReal sum = 0;

#pragma omp simd simdlen(1)
  for (PetscInt e = rows->offsets[row]; e < rows->offsets[row + 1]; e += PADDING) {
    const PetscInt *c = &rows->columns[e];
    const PetscScalar *v = &rows->values[e];
    sum += (v[0] * x[c[0]] + v[1] * x[c[1]]) + (v[2] * x[c[2]] + v[3] * x[c[3]]);
  }
  return sum;
}

static void SolveInPlace(const ThinFactors *f, PetscScalar x[])
{
  for (PetscInt row = 0; row < f->count; row++) x[row] = (x[row] - RowTimes(&f->lower, row, x)) * f->inverses[row];
  for (PetscInt row = f->count - 1; row >= 0; row--) x[row] -= RowTimes(&f->upper, row, x);
}

static bool Magnifies(const ThinFactors *f, PetscReal work[])
{
  bool bounded = true;

  for (PetscInt row = 0; row < f->count; row++) work[row] = 2 * HashRandom(&(Hash){row}) - 1;
  SolveInPlace(f, work);
  for (PetscInt row = 0; row < f->count; row++) bounded &= fabs(work[row]) < most_gain;
  return !bounded;
}

PetscErrorCode ThinFactorsCompute(const MatrixRows *rows, const BorrowedRows *borrowed, ThinFactors *f)
{
  PetscInt unsorted[2 * LONGEST] = {0};
  PetscReal *work;
  Kept kept;

  f->count = rows->count;
  PetscCall(ArrayReserve(&f->inverses, &f->pivot_room, f->count));
  PetscCall(ArrayReserve(&f->lower.offsets, &f->lower.offset_room, f->count + 1));
  PetscCall(ArrayReserve(&f->upper.offsets, &f->upper.offset_room, f->count + 1));
  f->lower.offsets[0] = 0;
  f->upper.offsets[0] = 0;
  PetscCall(PetscCalloc1(f->count, &work));
  for (PetscInt row = 0; row < f->count; row++) {
    if (borrowed && row + ROWS_AHEAD < f->count) FetchAhead(borrowed, row + ROWS_AHEAD);
    if (borrowed && borrowed->line_of[row] >= 0) KeepBorrowed(&rows->own, borrowed, row, &kept);
    else KeepStored(&rows->own, row, &kept);
    PetscCall(RowsMakeRoom(&f->lower, row, kept.count));
    PetscCall(RowsMakeRoom(&f->upper, row, kept.count));
    FactorRow(f, row, &kept, unsorted, work);
  }
  f->unstable = Magnifies(f, work);
  return PetscFree(work);
}

PetscErrorCode ThinFactorsApply(const ThinFactors *factors, Vec in, Vec out)
{
  PetscScalar *x;

  PetscCall(VecCopy(in, out));
  PetscCall(VecGetArray(out, &x));
  SolveInPlace(factors, x);
  PetscCall(VecRestoreArray(out, &x));
  return PetscLogFlops(2.0 * (factors->lower.offsets[factors->count] + factors->upper.offsets[factors->count]));
}

PetscErrorCode ThinFactorsDestroy(ThinFactors *factors)
{
  PetscCall(RowsDestroy(&factors->lower));
  PetscCall(RowsDestroy(&factors->upper));
  return PetscFree(factors->inverses);
}
