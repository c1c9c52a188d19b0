/* Derivatives of the problem's own data, by central differences over a small share of the spacing. */
#pragma once
#include "input/flow/flow.h"
#include "input/formula/formula.h"

/* `shear`, which may be NULL, gets the sum of the magnitudes of the velocity's derivatives along the axes. */
PetscErrorCode FlowDivergence(Flow flow, int dim, PetscReal spacing, const FlowInput *input, PetscReal divergence[],
                              PetscReal shear[]);

/* One component of a diffusivity's gradient. It is 0 where the formula is not finite on both sides, which is tallied.
 */
PetscErrorCode DiffusivitySlope(Formula formula, PetscReal spacing, int axis, const FormulaInput *input, Tally *tally,
                                PetscReal slopes[]);
