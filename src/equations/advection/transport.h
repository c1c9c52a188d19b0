/* Carries the history with the flow: every level is interpolated at the departure points. */
#pragma once
#include "equations/advection/departure.h"
#include "equations/fields/fields.h"

/* Fills the trial's history from the old one, whose halo must be filled. limited[level][species] gets the mass that the
   limiter added, over all ranks. Collective. */
PetscErrorCode AdvectHistory(const Advection *advection, const Fields *old, Fields *trial, PetscReal limited[],
                             Notices *notices);
