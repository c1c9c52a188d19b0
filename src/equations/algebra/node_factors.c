/* All blocks take the same steps, so a batch of them goes through each together. No rows are exchanged: that would
   break the pattern, and the factors only precondition. */
#include "equations/algebra/node_factors.h"
#include "equations/algebra/pack.h"

enum { BATCH = 2 * PACK };
typedef PetscReal Batch[BATCH];

static const PetscReal least_pivot = 1e-6; /* a smaller one is raised to this */

static PetscInt BatchCount(const NodeFactors *blocks)
{
  return (blocks->count + BATCH - 1) / BATCH;
}

static Batch *BatchFactors(const NodeFactors *blocks, PetscInt batch)
{
  return (Batch *)blocks->factors + (size_t)batch * blocks->pattern.offsets[blocks->pattern.size];
}

PetscErrorCode NodeFactorsAdd(NodeFactors *blocks, const PetscInt rows[])
{
  const PetscInt n = blocks->pattern.size;

  PetscCall(ArrayReserve(&blocks->rows, &blocks->row_room, (blocks->count + BATCH) * n));
  for (PetscInt k = 0; k < n; k++) blocks->rows[blocks->count * n + k] = rows[blocks->pattern.order[k]];
  blocks->count++;
  return PETSC_SUCCESS;
}

static inline void SubtractProduct(const PetscReal *restrict one, const PetscReal *restrict other,
                                   PetscReal *restrict sum)
{
#pragma omp simd
  for (int l = 0; l < BATCH; l++) sum[l] -= one[l] * other[l];
}

/* L has a unit diagonal, and U's is kept inverted. */
VECTORISED static void BatchFactor(const Sparsity *p, Batch factors[], Batch row[])
{
  for (PetscInt i = 0; i < p->size; i++) {
    for (PetscInt e = p->offsets[i]; e < p->offsets[i + 1]; e++) memcpy(row[p->columns[e]], factors[e], sizeof(Batch));
    for (PetscInt e = p->offsets[i]; e < p->diagonals[i]; e++) {
      const PetscInt k = p->columns[e];
      for (int l = 0; l < BATCH; l++) row[k][l] *= factors[p->diagonals[k]][l];
      for (PetscInt u = p->diagonals[k] + 1; u < p->offsets[k + 1]; u++)
        SubtractProduct(row[k], factors[u], row[p->columns[u]]);
    }
    for (int l = 0; l < BATCH; l++) row[i][l] = 1 / (fabs(row[i][l]) < least_pivot ? least_pivot : row[i][l]);
    for (PetscInt e = p->offsets[i]; e < p->offsets[i + 1]; e++) memcpy(factors[e], row[p->columns[e]], sizeof(Batch));
  }
}

PetscErrorCode NodeFactorsCompute(NodeFactors *blocks, EntryReader read, const void *matrix)
{
  const Sparsity *p = &blocks->pattern;
  const PetscInt n = p->size, batches = BatchCount(blocks);

  if (!blocks->count) return PETSC_SUCCESS;
  const size_t needed = ((size_t)batches * p->offsets[n] + n) * BATCH;
  if (needed > blocks->factor_room) {
    PetscCall(PetscFree(blocks->factors));
    PetscCall(PetscMalloc1(needed, &blocks->factors));
    blocks->factor_room = needed;
  }
  /* The last block fills up its batch. */
  for (PetscInt k = blocks->count * n; k < batches * BATCH * n; k++) blocks->rows[k] = blocks->rows[k - n];
  for (PetscInt batch = 0; batch < batches; batch++) {
    Batch *factors = BatchFactors(blocks, batch);
    for (int l = 0; l < BATCH; l++) {
      const PetscInt *rows = &blocks->rows[(size_t)(batch * BATCH + l) * n];
      for (PetscInt i = 0; i < n; i++)
        for (PetscInt e = p->offsets[i]; e < p->offsets[i + 1]; e++)
          factors[e][l] = p->filled[e] ? 0 : read(matrix, rows[i], rows[p->columns[e]]);
    }
    BatchFactor(p, factors, BatchFactors(blocks, batches));
  }
  return PETSC_SUCCESS;
}

/* Takes the entries from `first` up to `end`, times the values in their columns, from both halves of a batch. */
ALWAYS_INLINE void Substitute(const PetscInt columns[], const Pack factors[], const Pack values[], size_t first,
                              size_t end, Pack *low, Pack *high)
{
  for (size_t e = first; e < end; e++) {
    *low -= factors[2 * e] * values[2 * (size_t)columns[e]];
    *high -= factors[2 * e + 1] * values[2 * (size_t)columns[e] + 1];
  }
}

VECTORISED static void BatchesSolve(const NodeFactors *blocks, const PetscScalar b[], PetscScalar x[])
{
  const PetscInt *offsets = blocks->pattern.offsets, *diagonals = blocks->pattern.diagonals;
  const PetscInt *columns = blocks->pattern.columns, batches = BatchCount(blocks);
  const size_t n = (size_t)blocks->pattern.size;
  Pack *values = (Pack *)BatchFactors(blocks, batches);

  for (PetscInt batch = 0; batch < batches; batch++) {
    const PetscInt *rows = &blocks->rows[(size_t)batch * BATCH * n];
    const Pack *factors = (const Pack *)BatchFactors(blocks, batch);
    for (size_t i = 0; i < n; i++) {
      const PetscInt *r = &rows[i];
      Pack low = {b[r[0]], b[r[n]], b[r[2 * n]], b[r[3 * n]]},
           high = {b[r[4 * n]], b[r[5 * n]], b[r[6 * n]], b[r[7 * n]]};
      if (batch + 1 < batches)
        FetchBytes(&factors[2 * ((size_t)offsets[n] + offsets[i])], (offsets[i + 1] - offsets[i]) * sizeof(Batch));
      Substitute(columns, factors, values, offsets[i], diagonals[i], &low, &high);
      values[2 * i] = low;
      values[2 * i + 1] = high;
    }
    for (size_t i = n; i-- > 0;) {
      const size_t pivot = (size_t)diagonals[i];
      Pack low = values[2 * i], high = values[2 * i + 1];
      Substitute(columns, factors, values, pivot + 1, offsets[i + 1], &low, &high);
      low *= factors[2 * pivot];
      high *= factors[2 * pivot + 1];
      values[2 * i] = low;
      values[2 * i + 1] = high;
      for (size_t l = 0; l < PACK; l++) {
        x[rows[l * n + i]] = low[l];
        x[rows[(PACK + l) * n + i]] = high[l];
      }
    }
  }
}

void NodeFactorsSolve(const NodeFactors *blocks, const PetscScalar b[], PetscScalar x[])
{
  if (blocks->count) BatchesSolve(blocks, b, x);
}

PetscErrorCode NodeFactorsDestroy(NodeFactors *blocks)
{
  PetscCall(PetscFree(blocks->rows));
  PetscCall(PetscFree(blocks->factors));
  return SparsityDestroy(&blocks->pattern);
}
