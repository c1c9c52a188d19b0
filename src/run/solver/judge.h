/* Whether a solve may stand. */
#pragma once
#include "equations/constraints/roughness.h"
#include "run/solver/solve.h"

/* A solve whose species have been solved for, and not yet constrained. */
typedef struct {
  const SolveRequest *request;
  const SpeciesStep *step;
  const SpeciesOutcome *outcome;
  const Roughness *roughness; /* [species][own node] */
} Hearing;

/* Also notes each variable's peak in the trial, and warns of fixed steps that are too long. Collective. */
PetscErrorCode SolveJudge(Solver solver, const Hearing *hearing, State *trial, SolveVerdict *verdict);
