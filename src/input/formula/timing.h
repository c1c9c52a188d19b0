/* When a formula jumps in time, and when it varies too fast for a step. Bounds over intervals tell, so a pulse is found
   however short it is. Nothing is known of a callback, nor of a switch that the species throw. */
#pragma once
#include "base/box.h"
#include "input/formula/formula.h"

typedef struct Timing Timing;

bool FormulaHasTiming(Formula formula);

/* For a run that ends at `final_time`, and places within the box. Free it with PetscFree. */
PetscErrorCode TimingCreate(Formula formula, const Box *box, PetscReal final_time, Timing **created);

/* Finds the first jump or kink after `from` and up to `to`. *before gets the last time that is on its early side. */
bool TimingFindJump(Timing *timing, PetscReal from, PetscReal to, PetscReal *before);

/* The most by which a factor of the formula strays from the parabola through its values at the ends and the middle, as
   a share of that factor's size over the run. */
PetscReal TimingDeviation(Timing *timing, PetscReal from, PetscReal to);

/* Of the factors that grow in that time, the least share of its size that one has reached; or 1. */
PetscReal TimingTail(Timing *timing, PetscReal from, PetscReal to);
