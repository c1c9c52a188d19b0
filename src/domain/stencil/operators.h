/* Rows of the Laplacian at interior and boundary nodes, and of the normal derivative, by overlapped RBF-FD.
   Weights are for unit spacing: divide by the block's spacing once for each derivative. */
#pragma once
#include "domain/stencil/support.h"

/* The rows that one set of nodes gives: values[kind][row][node]. An interior stencil's kinds are the Laplacian, then
   the gradient if asked for. A boundary stencil has one row, the derivative along the normal. */
typedef struct {
  int degree; /* 0 for monotone rows */
  int size, rows, kinds;
  int *places; /* of each row's own node in the stencil */
  PetscReal values[];
} Weights;

typedef struct {
  const Weights *weights;
  Hash key;              /* in the cache; 0 for the tile's */
  PetscInt refs, claims; /* where its entries start in the plan's arrays */
} Stencil;

/* All the stencils of a block: one for each boundary node in their order, then the interior ones. */
typedef struct {
  PetscInt count, capacity, ref_count, ref_capacity, claim_count, claim_capacity;
  Stencil *stencils;
  Ref *refs;
  int *claims;      /* for each row of a stencil, the block's node that uses it, or -1 */
  PetscInt lowered; /* rows below the full order */
} Plan;

typedef struct {
  int dim, order, kinds;
  PetscReal overlap;
  bool reuse;
  Cache plans, weights, tile_weights;
  Plan *tile;
  const Plan **blocks; /* of each own block */
  Search search;
  PetscReal *work;
  PetscInt rows, fresh, lowered; /* in the last update */
} Operators;

/* `tile` is from CloudCreateTile; without it every stencil is computed for itself. */
PetscErrorCode OperatorsCreate(const Problem *problem, bool gradients, const Cloud *tile, Operators **operators);

/* Not collective. */
PetscErrorCode OperatorsUpdate(Operators *operators, const Cloud *cloud);
PetscErrorCode OperatorsDestroy(Operators **operators);

static inline const PetscReal *WeightsRow(const Weights *weights, int row, int kind)
{
  return &weights->values[(size_t)(kind * weights->rows + row) * weights->size];
}
