/* Which entries a small square matrix has, such as that of the unknowns at one node. `uses` is [row][column]. */
#pragma once
#include "base/base.h"

/* Compressed rows, with increasing columns. Each has its diagonal. */
typedef struct {
  PetscInt size;
  PetscInt *order; /* row and column k are the caller's order[k] */
  PetscInt *offsets, *diagonals, *columns;
  bool *filled; /* [entry]: it is there only for the factors */
} Sparsity;

/* With all the entries of the LU factors, in an order that keeps them few. */
PetscErrorCode SparsityCreateFactored(PetscInt size, const bool uses[], Sparsity *pattern);

/* In the caller's order, and with the entries of the factors only if they are few, as they are for a small matrix. */
PetscErrorCode SparsityCreateInOrder(PetscInt size, const bool uses[], Sparsity *pattern);

PetscErrorCode SparsityDestroy(Sparsity *pattern);
