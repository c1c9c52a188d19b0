/* Rows of the Laplacian at interior and boundary nodes, and of the normal derivative, by overlapped RBF-FD.
   Weights are for unit spacing: divide by the block's spacing once for each derivative. */
#pragma once
#include "domain/stencil/weights.h"

typedef struct {
  Weights *weights;
  Hash key;              /* in the cache; 0 for the tile's */
  PetscInt refs, claims; /* where its entries start in the plan's arrays */
} Stencil;

/* All the stencils of a block: one for each boundary node in their order, then the interior ones. Plans and weights
   never change once made, and are shared by counting references. */
typedef struct {
  int references;
  PetscInt count, capacity, ref_count, ref_capacity, claim_count, claim_capacity;
  Stencil *stencils;
  Ref *refs;
  int *claims;      /* for each row of a stencil, the block's node that uses it, or -1 */
  PetscInt lowered; /* rows below the full order */
} Plan;

/* The tile's plan, and the plans and weights of the latest cloud, which the next one may reuse. */
typedef struct OperatorCache OperatorCache;

/* `overlap` is as in the problem. `tile` is from CloudCreateTile; without it every stencil is computed for itself. */
PetscErrorCode OperatorCacheCreate(const Problem *problem, PetscReal overlap, bool gradients, const Cloud *tile,
                                   OperatorCache **created);
PetscErrorCode OperatorCacheDestroy(OperatorCache **destroyed);

/* The rows of one cloud. Starts as {0}. */
typedef struct {
  PetscInt count;
  Plan **plans;            /* of each own block */
  PetscInt fresh, lowered; /* rows that had to be computed, and rows below the full order */
} Operators;

/* Not collective. `tally` may be NULL. On failure the result still needs OperatorsDestroy. */
PetscErrorCode OperatorsCreate(OperatorCache *cache, const Cloud *cloud, Tally *tally, Operators *operators);
PetscErrorCode OperatorsDestroy(Operators *operators);
