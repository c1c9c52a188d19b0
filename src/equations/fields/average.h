/* Local averages of a formula, for the nodes near which it is too rough to be taken at a point. They lie within the
   formula's bounds, and the weights of quadrature give its true integral from them. */
#pragma once
#include "base/notices.h"
#include "equations/fields/evaluate.h"
#include "equations/fields/rough_zone.h"

/* Starts as {0}. */
struct Average {
  Space *space; /* that it holds for */
  PetscReal time;
  bool moves; /* it holds only at that time */
  Doubt doubt;
  PetscInt count;
  PetscInt *places;   /* of its nodes among the space's fluid points */
  PetscInt *ends;     /* of each node's samples */
  PetscReal *weights; /* of the samples; each node's sum to 1 */
  PointSet samples;   /* each takes the species from its node */
};

/* Makes it hold for a space and a time, unless it does already, and warns of data that may have been missed. The
   formula is one of the species'. Collective. */
PetscErrorCode AverageUpdate(Average *average, Space *space, const Species *species, Formula formula, PetscReal time,
                             Notices *notices);
PetscErrorCode AverageDestroy(Average *average);

/* Replaces the formula's values at its nodes, among those at all the fluid points. Not collective. */
PetscErrorCode AverageApply(const Average *average, const Fields *fields, Formula formula, const Evaluation *how,
                            PetscReal values[]);
void AverageTally(const Average *average, Tally *tally);

/* After FieldsSetInitial: averages the initial data where it is rough. Collective. */
PetscErrorCode AverageInitial(Fields *fields, Notices *notices);
