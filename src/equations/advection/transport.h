/* Carries the history with the flow: every level is interpolated at the departure points. */
#pragma once
#include "equations/advection/departure.h"
#include "equations/fields/fields.h"

/* Fills the history of the trial's own nodes with the old fields' at their departure points. Its space need not have
   been weighed. If the limiter changes any, *clipped is made, with the changes by [own node][level][species].
   Collective. */
PetscErrorCode AdvectHistory(const Advection *advection, const Fields *old, Fields *trial, PetscReal **clipped,
                             Notices *notices);

/* limited[level][species] gets the integrals of those changes, which may be NULL. Collective. */
PetscErrorCode AdvectTotalClipped(const Space *space, const PetscReal clipped[], PetscReal limited[]);
