/* In a closed domain only the initial state tells which steady state is reached. The solves that lead to it are so long
   that the scheme's small losses of mass would add up. So what each loses is given to the history of the next, where
   it changes the totals that are free, and nothing that a sink or a boundary holds. All calls are collective. */
#pragma once
#include "equations/constraints/budget.h"

/* Of a bulk species, or of a surface species on one boundary. */
typedef struct {
  PetscReal start; /* the total of the history of the solve in hand */
  PetscReal owed;  /* mass that has been lost, and not yet given back */
  PetscReal loss;  /* its rate, in the last solve */
  PetscReal given; /* to the solve in hand */
  PetscInt variable;
  PetscReal gain;     /* the rate at which its data changed the total in the last solve */
  bool keeps_gaining; /* that is over rounding, and has not fallen much since the solve before */
} Debt;

typedef struct {
  bool *anchored; /* [bulk species]: a boundary or the flow sets its level, so it has no debt */
  bool *swept;    /* [bulk species]: the flow does */
  bool *isolated; /* [bulk species]: its data uses no species, so its total is the initial one or never settles */
  PetscInt count;
  Debt *debts; /* the bulk species, and then each boundary's surface species */
} Invariants;

/* `dt` is the unit of the flow's Courant numbers. */
PetscErrorCode InvariantsCreate(const Space *space, const NodalFlow *flow, PetscReal dt, Invariants *invariants);
PetscErrorCode InvariantsDestroy(Invariants *invariants);

/* Before a solve: scales the newest level by what is owed, and by what the solve is expected to lose. */
PetscErrorCode InvariantsRepay(Invariants *invariants, PetscReal gamma, Fields *fields);

/* After one that stands, FieldsPush and FieldsTotal. gains[bulk species] are the rates that its data gives. */
PetscErrorCode InvariantsBook(Invariants *invariants, const Fields *fields, const SpeciesOutcome *outcome,
                              const PetscReal gains[]);

/* At the steady state: gives the values what is still owed, where that is too little to disturb them. */
PetscErrorCode InvariantsSettle(Invariants *invariants, Fields *fields);
