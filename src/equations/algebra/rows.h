/* A rank's rows of a sparse matrix, in the arrays that PETSc's matrix then uses in place. */
#pragma once
#include "base/base.h"
#include <petscmat.h>

/* Compressed rows, with increasing columns. */
typedef struct {
  PetscInt offset_room, column_room, value_room;
  PetscInt *offsets, *columns;
  PetscScalar *values;
} Rows;

PetscErrorCode RowsDestroy(Rows *rows);

/* Starts as {0}, and keeps its memory from one matrix to the next. */
typedef struct {
  MPI_Comm comm;
  int rank, ranks;
  PetscInt count;    /* of this rank's rows */
  PetscInt *ranges;  /* rank r's rows start at ranges[r] */
  Rows own, other;   /* columns of this rank, as local indices, and of others, as global ones */
  PetscReal *scales; /* the factor that each row has been multiplied by */
} MatrixRows;

/* Starts a matrix with so many rows on this rank. Collective. */
PetscErrorCode MatrixRowsBegin(MPI_Comm comm, PetscInt64 count, MatrixRows *rows);

/* Makes room for the first `count` rows, whose lengths stand in offsets[row + 1]. */
PetscErrorCode MatrixRowsAllocate(MatrixRows *rows, PetscInt count);

/* Rows after those are built in turn, by entries in any order. `column` is global. */
void MatrixRowsOpen(MatrixRows *rows, PetscInt row);
PetscErrorCode MatrixRowsInsert(MatrixRows *rows, PetscInt row, PetscInt column, PetscReal value);

/* The entry in one of this rank's columns, by its local index, or NULL. */
PetscScalar *MatrixRowsFind(const MatrixRows *rows, PetscInt row, PetscInt column);

/* The matrix borrows the arrays, and must be destroyed before the next one is begun. Collective. */
PetscErrorCode MatrixRowsCreateMat(const MatrixRows *rows, Mat *matrix);

/* Tells PETSc that entries found by MatrixRowsFind have changed. Collective. */
PetscErrorCode MatrixRowsChanged(const MatrixRows *rows, Mat matrix);

PetscErrorCode MatrixRowsDestroy(MatrixRows *rows);
