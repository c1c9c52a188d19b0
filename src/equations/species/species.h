/* The implicit part of a solve: diffusion, reactions and boundary conditions, for all the species. All calls are
   collective. The systems keep matrices and solvers from one solve to the next, but no result depends on that. */
#pragma once
#include "equations/advection/crossing.h"
#include "equations/fields/fields.h"

typedef struct SpeciesSystems *SpeciesSystems;

typedef struct {
  const Bdf *bdf;
  const BdfStep *step;
  const NodalFlow *flow;
  const Fields *old;
  Fields *fields; /* the trial, with its history at the departure points; it gets the new values */
  Safeguards *safeguards;
  Notices *notices;
} SpeciesStep;

/* What a solve did, besides finding the values. Starts as {0}. */
typedef struct {
  PetscInt iterations; /* of the linear solver, over all the systems */
  BdfStep *steps;      /* [bulk species]: the formula that it took */
  PetscReal *produced; /* [bulk species]: the integral of its source, on this rank */
  bool *by_equation;   /* as in Inflow */
} SpeciesOutcome;

/* Reads PETSc's options from the current database. `tolerance` is the default relative one. On failure *created still
   needs SpeciesSystemsDestroy. */
PetscErrorCode SpeciesSystemsCreate(MPI_Comm comm, const Problem *problem, PetscReal tolerance,
                                    SpeciesSystems *created);
PetscErrorCode SpeciesSystemsDestroy(SpeciesSystems *destroyed);

/* A preconditioner that the user chose reads its inner options, and finds that it cannot work, only when it is set up.
   This does so now, and changes nothing in the step. */
PetscErrorCode SpeciesSystemsTryOptions(SpeciesSystems systems, const SpeciesStep *step);

PetscInt SpeciesSystemsCount(SpeciesSystems systems);
PetscReal SpeciesSystemsTolerance(SpeciesSystems systems);

/* Fails if a system does not converge. The outcome needs SpeciesOutcomeDestroy even then. */
PetscErrorCode SpeciesSolve(SpeciesSystems systems, const SpeciesStep *step, SpeciesOutcome *outcome);
PetscErrorCode SpeciesOutcomeDestroy(SpeciesOutcome *outcome);
