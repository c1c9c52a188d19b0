/* A flow whose components are formulas. */
#pragma once
#include "base/pool.h"
#include "input/flow/flow.h"
#include "input/formula/formula.h"

/* `spacing` sets how far a value is sought for a point where the formulas have none. */
PetscErrorCode FormulaFlowCreate(Pool *pool, int dim, PetscReal spacing, const Formula components[3], Flow *created);
