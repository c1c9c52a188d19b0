/* Expressions evaluated an operation at a time over a batch of points. For this folder alone. */
#pragma once
#include "input/formula/expression.h"

typedef struct Batch *Batch;

/* The expressions must have been compiled. *batch is NULL if one has a jump, which rounding could move, a function
   that batches lack, or a constant part that is not finite. */
PetscErrorCode BatchCreate(Pool *pool, int count, const Expression *const expressions[], Batch *batch);

/* As ProgramRun. */
void BatchRun(Batch batch, const FormulaInput *input, PetscReal values[]);
