/* A velocity field, from formulas or from data. NULL stands for rest. No call here is collective. */
#pragma once
#include "base/base.h"

typedef struct Flow *Flow;

/* 3 components per point, in and out. Points a little outside the domain or the data get a finite extension. The
   result at a point depends neither on the other points nor on earlier calls. */
PetscErrorCode FlowEvaluate(Flow flow, PetscReal time, PetscInt count, const PetscReal points[], PetscReal velocity[]);

/* The same for a boundary's own velocity, whose formulas may use the normal. */
PetscErrorCode FlowEvaluateOnBoundary(Flow flow, PetscReal time, PetscInt count, const PetscReal points[],
                                      const PetscReal normals[], PetscReal velocity[]);
bool FlowUsesNormals(Flow flow);
bool FlowIsSteady(Flow flow);
bool FlowIsData(Flow flow);

/* Bad input, with the place, if data does not cover these points of the fluid at this time. Formulas cover everything.
 */
PetscErrorCode FlowCheckCovers(Flow flow, PetscReal time, PetscInt count, const PetscReal points[]);

/* Called after each step: lets go of data that has not been needed lately. */
PetscErrorCode FlowTrim(Flow flow);
