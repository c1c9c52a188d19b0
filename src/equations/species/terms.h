/* The formulas on a system's right side: sources, boundary data and surface sources. Those that use species enter the
   residual and the Jacobian; the others are evaluated once into b. Nothing here is collective. */
#pragma once
#include "equations/species/system.h"

/* After the rows are written. */
PetscErrorCode TermsCreate(System *system, const BdfStep *step);
PetscErrorCode TermsDestroy(System *system);

/* Adds those that use no species to b. */
PetscErrorCode TermsAddFixed(System *system, const SpeciesStep *step, PetscScalar b[]);

/* Turns (the matrix) x - b into the residual. The step's fields must hold x. `tentative` is as in Evaluation, and
   `tally` may be NULL. */
PetscErrorCode TermsSubtract(System *system, const SpeciesStep *step, const PetscScalar x[], bool tentative,
                             Tally *tally, PetscScalar residual[]);

/* Makes the matrix the Jacobian at the state of the last residual, by forward differences. *stiff tells whether a
   reaction is faster than the step. */
PetscErrorCode TermsLinearise(System *system, const SpeciesStep *step, bool *stiff);

/* Makes the matrix A again, so that a solve's rounding does not depend on the one before. */
void TermsForgetJacobian(System *system);
