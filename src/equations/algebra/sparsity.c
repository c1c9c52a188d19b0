/* Symbolic elimination, on a table of flags. */
#include "equations/algebra/sparsity.h"

enum { FEW_PER_ROW = 8 }; /* entries that elimination adds */

/* Takes out unknown k from among those that are not done, and returns the number of new entries. */
static PetscInt Eliminate(PetscInt n, PetscInt k, bool done[], bool table[])
{
  PetscInt added = 0;

  done[k] = true;
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n && !done[i] && table[i * n + k]; j++) {
      if (done[j] || !table[k * n + j] || table[i * n + j]) continue;
      table[i * n + j] = true;
      added++;
    }
  return added;
}

/* By Markowitz's rule: the unknown whose row and column have the least product of entries. */
static PetscInt Cheapest(PetscInt n, const bool done[], const bool table[])
{
  PetscInt best = 0, least = PETSC_MAX_INT;

  for (PetscInt k = 0; k < n; k++) {
    PetscInt across = 0, down = 0;
    if (done[k]) continue;
    for (PetscInt j = 0; j < n; j++) {
      across += j != k && !done[j] && table[k * n + j];
      down += j != k && !done[j] && table[j * n + k];
    }
    if (across * down >= least) continue;
    least = across * down;
    best = k;
  }
  return best;
}

static PetscErrorCode SparsityCompress(const bool uses[], const bool table[], Sparsity *pattern)
{
  const PetscInt n = pattern->size, *order = pattern->order;
  PetscInt count = n;

  for (PetscInt e = 0; e < n * n; e++) count += table[e];
  PetscCall(PetscCalloc4(n + 1, &pattern->offsets, n, &pattern->diagonals, count, &pattern->columns, count,
                         &pattern->filled));
  count = 0;
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) {
      if (i == j) pattern->diagonals[i] = count;
      else if (!table[order[i] * n + order[j]]) continue;
      pattern->filled[count] = i != j && !uses[order[i] * n + order[j]];
      pattern->columns[count++] = j;
    }
    pattern->offsets[i + 1] = count;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SparsityCreate(PetscInt n, const bool uses[], bool reorders, Sparsity *pattern)
{
  PetscInt added = 0;
  bool *table, *done;

  *pattern = (Sparsity){.size = n};
  PetscCall(PetscMalloc1(n, &pattern->order));
  PetscCall(PetscCalloc2(n * n, &table, n, &done));
  for (PetscInt e = 0; e < n * n; e++) table[e] = uses[e] || e % (n + 1) == 0;
  for (PetscInt k = 0; k < n; k++) {
    pattern->order[k] = reorders ? Cheapest(n, done, table) : k;
    added += Eliminate(n, pattern->order[k], done, table);
  }
  PetscCall(SparsityCompress(uses, reorders || added <= FEW_PER_ROW * n ? table : uses, pattern));
  return PetscFree2(table, done);
}

PetscErrorCode SparsityCreateFactored(PetscInt size, const bool uses[], Sparsity *pattern)
{
  const bool reorders = true;
  return SparsityCreate(size, uses, reorders, pattern);
}

PetscErrorCode SparsityCreateInOrder(PetscInt size, const bool uses[], Sparsity *pattern)
{
  const bool reorders = false;
  return SparsityCreate(size, uses, reorders, pattern);
}

PetscErrorCode SparsityDestroy(Sparsity *pattern)
{
  PetscCall(PetscFree(pattern->order));
  return PetscFree4(pattern->offsets, pattern->diagonals, pattern->columns, pattern->filled);
}
