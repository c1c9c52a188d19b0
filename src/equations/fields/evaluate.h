/* Formulas at a set of points, with the species' values there. Not collective. */
#pragma once
#include "equations/fields/fields.h"

/* A change to what a formula sees: the variable, in the formula's numbering, becomes scale * itself + shift. */
typedef struct {
  PetscInt variable;
  PetscReal scale, shift;
} Perturbation;

/* All but the time may be left out. The masks are in the problem's numbering. */
typedef struct {
  PetscReal time;
  bool tentative;      /* values that are not finite are left in the result, where they would be an error */
  const bool *floored; /* these variables are first raised to 0 */
  const Perturbation *perturbation;
  /* Positivity clipping. Where a formula in the fluid sees two or more of these variables below 0, it sees 0, so that a
     product of undershoots does not run away. */
  const bool *clipped;
  bool clips_each; /* one is enough. A product then has a single root, but no longer draws an undershoot back */
  Tally *tally;
} Evaluation;

PetscErrorCode FieldsEvaluate(const Fields *fields, const PointSet *set, Formula formula, const Evaluation *how,
                              PetscReal values[]);
