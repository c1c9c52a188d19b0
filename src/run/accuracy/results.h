/* The results that get an error bar, as one list: totals, fluxes and probes. Nothing here is collective. */
#pragma once
#include "run/solver/solver.h"

enum { RESULT_KEY_SIZE = 256 };

typedef struct {
  char key[RESULT_KEY_SIZE]; /* its place in the summary, as in "species.c.integral" */
  PetscInt species, probe;   /* -1 for a surface species; and for a result that is no probe's */
  PetscInt face;             /* in the problem's numbering; -1 for a result that is no single face's */
  bool at_corner;            /* that face ends in a corner, so that its share of the flux hardly converges */
  PetscReal value;           /* NaN for a probe outside the fluid */
  PetscReal scale;           /* its own size, unless that is small beside the results of its kind */
  PetscReal slope;           /* how a flux or a total goes with its species' values; 0 for other results */
  PetscReal error;           /* absolute; NaN until it is estimated */
} Result;

/* Starts as {0}. The list is the same at any resolution, and keys that begin alike are together. */
typedef struct {
  PetscInt count, capacity;
  Result *items;
} Results;

PetscErrorCode ResultsCreate(const Problem *problem, Solver solver, Results *results);
PetscErrorCode ResultsDestroy(Results *results);

/* Over its scale; 0 if it has no error. */
PetscReal ResultRelativeError(const Result *result);

/* The largest relative error of those that are not at a corner. */
PetscReal ResultsRefinableError(const Results *results);

/* The one with the largest relative error. */
const Result *ResultsWorst(const Results *results);
