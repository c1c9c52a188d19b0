/* A rank's rows of a sparse matrix. */
#include "equations/algebra/rows.h"
#include "base/failure.h"

static PetscErrorCode RowsBegin(Rows *rows, PetscInt count)
{
  PetscCall(ArrayReserve(&rows->offsets, &rows->offset_room, count + 1));
  rows->offsets[0] = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode MatrixRowsBegin(MPI_Comm comm, PetscInt64 count, MatrixRows *rows)
{
  PetscInt64 total;

  rows->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &rows->rank));
  PetscCallMPI(MPI_Comm_size(comm, &rows->ranks));
  PetscCallMPI(MPI_Allreduce(&count, &total, 1, MPIU_INT64, MPI_SUM, comm));
  RunCheck(total < PETSC_MAX_INT,
           "the system has %" PetscInt64_FMT " unknowns; use a PETSc built --with-64-bit-indices", total);
  rows->count = (PetscInt)count;
  PetscCall(PetscFree2(rows->ranges, rows->scales));
  PetscCall(PetscMalloc2(rows->ranks + 1, &rows->ranges, rows->count, &rows->scales));
  PetscCallMPI(MPI_Allgather(&rows->count, 1, MPIU_INT, rows->ranges + 1, 1, MPIU_INT, comm));
  rows->ranges[0] = 0;
  for (int r = 0; r < rows->ranks; r++) rows->ranges[r + 1] += rows->ranges[r];
  PetscCall(RowsBegin(&rows->own, rows->count));
  return RowsBegin(&rows->other, rows->count);
}

static PetscErrorCode RowsReserve(Rows *rows, PetscInt entries)
{
  PetscCall(ArrayReserve(&rows->columns, &rows->column_room, entries + 1));
  return ArrayReserve(&rows->values, &rows->value_room, entries + 1);
}

static PetscErrorCode RowsDropEntries(Rows *rows)
{
  rows->column_room = 0;
  rows->value_room = 0;
  PetscCall(PetscFree(rows->columns));
  return PetscFree(rows->values);
}

PetscErrorCode RowsDestroy(Rows *rows)
{
  PetscCall(RowsDropEntries(rows));
  return PetscFree(rows->offsets);
}

/* Arrays that must grow are dropped first, to save copying them. */
static PetscErrorCode RowsAllocate(Rows *rows, PetscInt count)
{
  PetscInt64 total = 0;

  for (PetscInt i = 0; i < count; i++) {
    total += rows->offsets[i + 1];
    rows->offsets[i + 1] = (PetscInt)total;
  }
  RunCheck(total < PETSC_MAX_INT / 2, "one rank's matrix has too many entries for this PETSc; use more ranks");
  if (total >= rows->value_room) PetscCall(RowsDropEntries(rows));
  return RowsReserve(rows, (PetscInt)total);
}

PetscErrorCode MatrixRowsAllocate(MatrixRows *rows, PetscInt count)
{
  PetscCall(RowsAllocate(&rows->own, count));
  return RowsAllocate(&rows->other, count);
}

void MatrixRowsOpen(MatrixRows *rows, PetscInt row)
{
  rows->own.offsets[row + 1] = rows->own.offsets[row];
  rows->other.offsets[row + 1] = rows->other.offsets[row];
}

PetscErrorCode MatrixRowsInsert(MatrixRows *rows, PetscInt row, PetscInt column, PetscReal value)
{
  const PetscInt *range = &rows->ranges[rows->rank];
  const bool own = column >= range[0] && column < range[1];
  Rows *part = own ? &rows->own : &rows->other;
  PetscInt place = part->offsets[row + 1]++;

  if (own) column -= range[0];
  PetscCall(RowsReserve(part, place + 1));
  for (; place > part->offsets[row] && part->columns[place - 1] > column; place--) {
    part->columns[place] = part->columns[place - 1];
    part->values[place] = part->values[place - 1];
  }
  part->columns[place] = column;
  part->values[place] = value;
  return PETSC_SUCCESS;
}

PetscScalar *MatrixRowsFind(const MatrixRows *rows, PetscInt row, PetscInt column)
{
  const Rows *part = &rows->own;
  PetscInt low = part->offsets[row];

  for (PetscInt high = part->offsets[row + 1]; low < high;) {
    const PetscInt middle = low + (high - low) / 2;
    if (part->columns[middle] < column) low = middle + 1;
    else high = middle;
  }
  return low < part->offsets[row + 1] && part->columns[low] == column ? &part->values[low] : NULL;
}

PetscErrorCode MatrixRowsCreateMat(const MatrixRows *rows, Mat *matrix)
{
  const PetscInt n = rows->count, total = rows->ranges[rows->ranks];
  const Rows *own = &rows->own, *other = &rows->other;

  if (rows->ranks == 1)
    return MatCreateSeqAIJWithArrays(rows->comm, n, n, own->offsets, own->columns, own->values, matrix);
  return MatCreateMPIAIJWithSplitArrays(rows->comm, n, n, total, total, own->offsets, own->columns, own->values,
                                        other->offsets, other->columns, other->values, matrix);
}

/* Handing the array back is what marks its values as new. */
PetscErrorCode MatrixRowsChanged(const MatrixRows *rows, Mat matrix)
{
  Mat own = matrix;
  PetscScalar *values;

  if (rows->ranks > 1) PetscCall(MatMPIAIJGetSeqAIJ(matrix, &own, NULL, NULL));
  PetscCall(MatSeqAIJGetArray(own, &values));
  PetscCall(MatSeqAIJRestoreArray(own, &values));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

PetscErrorCode MatrixRowsDestroy(MatrixRows *rows)
{
  PetscCall(RowsDestroy(&rows->own));
  PetscCall(RowsDestroy(&rows->other));
  return PetscFree2(rows->ranges, rows->scales);
}
