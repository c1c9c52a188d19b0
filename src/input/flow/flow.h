/* A velocity field, behind a table of operations. NULL stands for rest. No call here is collective. */
#pragma once
#include "base/fallbacks.h"

typedef struct Flow *Flow;

/* Where a flow is wanted. Points have 3 components. */
typedef struct {
  PetscReal time;
  PetscInt count;
  const PetscReal *points;
  const PetscReal *normals; /* for a boundary's own velocity; otherwise NULL */
  Tally *tally;             /* may be NULL */
} FlowInput;

/* Each kind of flow has a file that fills these in. Only `evaluate` is required. */
typedef struct {
  PetscErrorCode (*evaluate)(void *data, const FlowInput *input, PetscReal velocity[]);
  PetscErrorCode (*check_covers)(void *data, const FlowInput *input);
  PetscErrorCode (*trim)(void *data);
} FlowOps;

struct Flow {
  const FlowOps *ops;
  void *data;
  bool steady;
  bool uses_normals; /* a formula names them; a callback alone does not ask for them */
};

/* 3 components per point. Points a little outside the domain or the data get a finite extension. The result at a point
   depends neither on the other points nor on earlier calls. */
PetscErrorCode FlowEvaluate(Flow flow, const FlowInput *input, PetscReal velocity[]);

bool FlowUsesNormals(Flow flow);
bool FlowIsSteady(Flow flow);

/* Whether there can be points that it does not cover, as with data. */
bool FlowHasEdges(Flow flow);

/* Bad input, with the place, if it does not cover these points of the fluid. */
PetscErrorCode FlowCheckCovers(Flow flow, const FlowInput *input);

/* Called after each step: lets go of data that has not been needed lately. */
PetscErrorCode FlowTrim(Flow flow);
