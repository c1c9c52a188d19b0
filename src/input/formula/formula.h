/* A scalar function of place, time and species: a user's formula or a caller's callback. NULL stands for 0. */
#pragma once
#include "base/base.h"

typedef struct Formula *Formula;

typedef struct {
  PetscInt count;
  PetscReal time;
  const PetscReal *points;  /* 3 per point. A parametric shape's s is the first, and sx sy sz are all three */
  const PetscReal *normals; /* 3 per point, out of the fluid; NULL away from boundaries */
  /* species[v][i] at point i: the bulk species in the problem's order, then the boundary's surface species. Entries
     that the formula does not use may be NULL, and so may the whole. */
  const PetscReal *const *species;
} FormulaInput;

/* A value that is not finite is an error of the run, on this rank alone, naming the option, the place and the time. */
PetscErrorCode FormulaEvaluate(Formula formula, const FormulaInput *input, PetscReal values[]);

/* The same, but values that are not finite are returned as they are: for trial states and points outside the fluid. */
PetscErrorCode FormulaTry(Formula formula, const FormulaInput *input, PetscReal values[]);

bool FormulaIsZero(Formula formula);    /* NULL, or a constant that equals 0 */
bool FormulaUsesSpace(Formula formula); /* coordinates or normals */
bool FormulaUsesTime(Formula formula);
bool FormulaUsesSpecies(Formula formula, PetscInt variable);
bool FormulaIsAffine(Formula formula);      /* in the species, by its form; a callback that sees them is not */
const char *FormulaOption(Formula formula); /* "-species_c_source" */
