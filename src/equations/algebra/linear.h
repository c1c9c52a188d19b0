/* Linear solves by PETSc's KSP. All calls are collective. */
#pragma once
#include "base/base.h"
#include <petscksp.h>

typedef struct {
  PetscInt iterations; /* of the linear solver */
  const char *failure; /* the name of the reason, or NULL if it converged */
  bool linear;         /* it was a linear solve that failed */
} Convergence;

/* Solves from the guess in x, and may overwrite b. `share` is the solve's length in steps, up to 1: an error in a short
   one acts as an error in the slope, so the tolerance shrinks with it. `costly` spares the preconditioner one use. */
PetscErrorCode LinearSolve(KSP ksp, PetscReal share, bool costly, Vec b, Vec x, Convergence *convergence);

/* Adds to PETSc's test of convergence: a residual that is the rounding of x is as small as can be. */
PetscErrorCode LinearStopAtRounding(KSP ksp);

/* Of GMRES. A change frees its vectors, so it is made only if it is one. */
PetscErrorCode LinearSetRestart(KSP ksp, PetscInt restart);

/* After a KSP has been reset, for a matrix of another size. */
PetscErrorCode LinearRenew(KSP ksp);

/* Turns an error of PETSc's, as it reads or applies its options, into bad input. */
PetscErrorCode LinearBlameOptions(PetscErrorCode code);

/* The same, but it may stop once it has shrunk the first residual by `gain`. */
PetscErrorCode LinearImprove(KSP ksp, PetscReal gain, Vec b, Vec x, Convergence *convergence);

/* Solves from 0, until the residual has shrunk by `gain`, whatever the tolerances are. */
PetscErrorCode LinearSolveRoughly(KSP ksp, PetscReal gain, Vec b, Vec x, Convergence *convergence);

/* How much a preconditioner and its matrix together magnify a vector. One that does so by `unstable_gain` would make
   GMRES take a wrong answer for converged. */
static const PetscReal unstable_gain = 1e3;
PetscErrorCode LinearMeasureGain(PC pc, Mat matrix, PetscReal *gain);
