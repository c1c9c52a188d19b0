/* The formulas on a system's right side: sources, boundary data and surface sources. Those that use species enter the
   residual and the Jacobian; the others are evaluated once into b. Not collective, unless it says so. */
#pragma once
#include "equations/fields/evaluate.h"
#include "equations/species/system.h"

/* After the rows are written. */
PetscErrorCode TermsCreate(System *system, const BdfStep *step);
PetscErrorCode TermsDestroy(System *system);

/* Adds those that use no species to b. */
PetscErrorCode TermsAddFixed(System *system, const SpeciesStep *step, PetscScalar b[]);

/* Turns (the matrix) x - b into the residual. The step's fields must hold x. `tentative` is as in Evaluation. */
PetscErrorCode TermsSubtract(System *system, const SpeciesStep *step, const PetscScalar x[], bool tentative,
                             PetscScalar residual[]);

/* Evaluates those that use species, at values that they must be finite for. `tally` may be NULL. */
PetscErrorCode TermsEvaluateReacting(System *system, const SpeciesStep *step, Tally *tally);

/* Adds their last values to the rows, with a weight. */
void TermsAddReacting(const System *system, PetscReal weight, PetscScalar rows[]);

typedef enum {
  SLOPES_PLAIN,
  SLOPES_FINE, /* with more care where a species is nearly spent */
  SLOPES_WHOLE /* over a species' whole magnitude, which is exact for an affine formula */
} Slopes;

/* Makes the matrix the Jacobian at the state of the last values, by forward differences. SystemNoteJacobian must
   follow. */
PetscErrorCode TermsLinearise(System *system, Slopes kind, JacobianChange *change);

/* Sets the system's `stiff` and `rates`, from the last values and slopes. Collective. */
PetscErrorCode TermsFindRates(System *system);

/* Raises sizes[variable], for each that has no magnitude, to about what its terms would make of it. */
PetscErrorCode TermsFeedAbsent(const System *system, const SpeciesStep *step, PetscReal sizes[]);

Evaluation TermsEvaluation(const System *system, const SpeciesStep *step);
PetscErrorCode TermEvaluate(const Term *term, const Fields *fields, const Evaluation *how, PetscReal values[]);

/* These take and give variables in the formula's numbering. The column is the unknown that a term's row uses at a
   point, or -1. */
PetscInt TermOwnVariable(const System *system, const Term *term);
const Use *TermFindUse(const Term *term, PetscInt variable); /* NULL if it has none */
PetscInt TermColumn(const System *system, const Term *term, PetscInt point, PetscInt variable);
PetscReal *TermValue(const Term *term, const Fields *fields, PetscInt point, PetscInt variable);

/* Makes the matrix A again, so that a solve's rounding does not depend on the one before. SystemNoteJacobian must
   follow. */
JacobianChange TermsForgetJacobian(System *system);

/* Whether at some node two species that should be non-negative are not, and their sources take both further down by
   more than that within this time. Collective. */
PetscErrorCode TermsFindRunaway(const System *system, const SpeciesStep *step, PetscReal time, bool *found);
