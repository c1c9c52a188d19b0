/* Derivatives of the problem's own data, by central differences. */
#pragma once
#include "input/problem/problem.h"

/* `size`, which may be NULL, gets the sum of the magnitudes of the terms. */
PetscErrorCode FlowDivergence(const Problem *problem, PetscReal time, PetscInt count, const PetscReal points[],
                              PetscReal divergence[], PetscReal size[]);

/* One component of a formula's gradient; 0 where the formula is not finite on both sides. */
PetscErrorCode FormulaSlope(const Problem *problem, Formula formula, PetscReal time, int axis, PetscInt count,
                            const PetscReal points[], PetscReal slopes[]);
