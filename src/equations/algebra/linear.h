/* Linear solves by PETSc's KSP. All calls are collective. */
#pragma once
#include "base/base.h"
#include <petscksp.h>

static const PetscReal next_to_nothing = 1e-140; /* the squares of a smaller residual underflow, so it counts as 0 */

typedef struct {
  PetscInt iterations; /* of the linear solver */
  const char *failure; /* the name of the reason, or NULL if it converged */
  bool linear;         /* it was a linear solve that failed */
} Convergence;

typedef struct {
  /* The solve's length in steps, up to 1. An error in a short one acts as an error in the slope, so the tolerance
   * shrinks. */
  PetscReal share;
  PetscReal size; /* that the tolerance is relative to; 0 stands for the norm of b */
} Accuracy;

/* Solves from the guess in x, and may overwrite b. */
PetscErrorCode LinearSolve(KSP ksp, Accuracy accuracy, Vec b, Vec x, Convergence *convergence);

/* The same, but it may stop once it has shrunk the first residual by `gain`. */
PetscErrorCode LinearImprove(KSP ksp, Accuracy accuracy, PetscReal gain, Vec b, Vec x, Convergence *convergence);

/* Adds to PETSc's test of convergence: a residual that is the rounding of x is as small as can be. */
PetscErrorCode LinearStopAtRounding(KSP ksp);

/* Of GMRES. A change frees its vectors, so it is made only if it is one. */
PetscErrorCode LinearSetRestart(KSP ksp, PetscInt restart);

/* After a KSP has been reset, for a matrix of another size. */
PetscErrorCode LinearRenew(KSP ksp);

/* Turns an error of PETSc's, as it reads or applies its options, into bad input. */
PetscErrorCode LinearBlameOptions(PetscErrorCode code);

/* Solves from 0, until the residual has shrunk by `gain`, whatever the tolerances are. */
PetscErrorCode LinearSolveRoughly(KSP ksp, PetscReal gain, Vec b, Vec x, Convergence *convergence);

/* How much a preconditioner and then its matrix magnify a residual. One that does so by `unstable_gain` is no use,
   and on the left would make a wrong answer seem converged. */
static const PetscReal unstable_gain = 1e3;
PetscErrorCode LinearMeasureGain(PC pc, Mat matrix, PetscReal *gain);
