/* LU factors of many small blocks of a matrix that have one sparse pattern. The matrix's rows must be scaled to about
   1. Not collective. */
#pragma once
#include "equations/algebra/sparsity.h"

/* Starts as {0}, with a pattern from SparsityCreateFactored. It keeps its memory when `count` is set back to 0. */
typedef struct {
  Sparsity pattern;
  PetscInt count, row_room;
  PetscInt *rows; /* [block][the pattern's order]: its unknowns */
  size_t factor_room;
  PetscReal *factors; /* [batch of blocks][entry][block], and then one number for each unknown of a batch */
} NodeFactors;

/* `rows` are in the order of the pattern's `uses`. */
PetscErrorCode NodeFactorsAdd(NodeFactors *blocks, const PetscInt rows[]);

typedef PetscReal (*EntryReader)(const void *matrix, PetscInt row, PetscInt column);
PetscErrorCode NodeFactorsCompute(NodeFactors *blocks, EntryReader read, const void *matrix);

/* Sets the blocks' unknowns in x. */
void NodeFactorsSolve(const NodeFactors *blocks, const PetscScalar b[], PetscScalar x[]);

PetscErrorCode NodeFactorsDestroy(NodeFactors *blocks);
