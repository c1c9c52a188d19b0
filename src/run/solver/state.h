/* All that a run knows at one time. A step makes a new state from the accepted one, which it leaves as it is. */
#pragma once
#include "run/measure/report.h"

typedef struct {
  /* What carries on from one solve to the next. With the seeds and the history, it is what a checkpoint holds. */
  Bdf bdf;
  Safeguards safeguards;
  Budget *budgets;          /* [bulk species] */
  Corrections *corrections; /* [variable] */
  Trend *trends;            /* [variable] */
  Control control;
  Effort effort;
  Notices notices;

  /* What each solve makes anew. */
  Space *space;
  Fields *fields;
  NodalFlow flow;
  Fluxes fluxes;
} State;

/* No call is collective. A new state has no space yet. On failure it still needs StateDestroy. */
PetscErrorCode StateCreate(MPI_Comm comm, const Problem *problem, State **state);
PetscErrorCode StateCreateNext(const State *old, State **state);
PetscErrorCode StateDestroy(State **destroyed);
