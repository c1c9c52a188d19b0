/* The steady state. */
#pragma once
#include "run/solver/private.h"

/* Makes it the solver's trial, starting from the accepted state. Collective. */
PetscErrorCode SteadySolve(Solver solver);
