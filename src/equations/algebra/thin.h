/* ILU(0) of the large entries of a rank's own block of a matrix. A stencil's weights fall off fast, so that takes few
   more iterations than ILU of them all, and costs about as much to make as three products. Not collective. */
#pragma once
#include "equations/algebra/borrowed.h"
#include "equations/algebra/rows.h"

/* Starts as {0}, and keeps its memory from one matrix to the next. */
typedef struct {
  PetscInt count, pivot_room;
  Rows lower, upper;   /* without the diagonal, padded with zeros, and in no order */
  PetscReal *inverses; /* of the pivots */
  bool unstable;       /* it is no use */
} ThinFactors;

/* The matrix has one field. It is `rows`, plus `borrowed` unless that is NULL. Its rows must be scaled to about 1. */
PetscErrorCode ThinFactorsCompute(const MatrixRows *rows, const BorrowedRows *borrowed, ThinFactors *factors);
PetscErrorCode ThinFactorsApply(const ThinFactors *factors, Vec in, Vec out);
PetscErrorCode ThinFactorsDestroy(ThinFactors *factors);
