/* One implicit solve, from one state to a new one. Collective. */
#pragma once
#include "run/solver/private.h"

typedef struct {
  const SolvePlan *plan;
  const Control *control;
  bool may_rescue; /* as in SpeciesStep */
} SolveRequest;

typedef struct {
  bool passes;         /* otherwise the trial is unfinished */
  PetscReal error;     /* as from ControlError; infinite if a group found no solution */
  PetscReal drift;     /* as from ControlDrift */
  const char *subject; /* the species or the group that fared worst */
  const char *failure; /* why it found none, or NULL */
  PetscInt iterations;
} SolveVerdict;

/* `trial` is from StateCreateNext. */
PetscErrorCode SolveTry(Solver solver, const State *old, const SolveRequest *request, State *trial,
                        SolveVerdict *verdict);

/* Gives the trial its space, which if it is new is yet to be weighed, with empty fields on it, and the flow at its
 * nodes. `share` is as in MotionAdvance. */
PetscErrorCode SolveDiscretise(Solver solver, const State *old, const BdfStep *step, PetscReal share, State *trial);
