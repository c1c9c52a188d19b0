/* The surface species of a Fields. */
#pragma once
#include "base/notices.h"
#include "equations/fields/fields.h"

/* Brings the old history onto the trial's boundaries, and extrapolates it to the points that are not solved for. Where
   nodes were laid out anew each total is restored, and the amount is added to corrections[variable]. Not collective. */
PetscErrorCode SurfaceFieldsCarry(const Fields *old, const BdfStep *step, Fields *trial, Corrections corrections[],
                                  Notices *notices);

/* Parts of their namesakes in fields.h. */
PetscErrorCode SurfaceFieldsSetInitial(Fields *fields);
void SurfaceFieldsRecall(Fields *fields);
PetscErrorCode SurfaceFieldsPush(Fields *fields);
PetscErrorCode SurfaceFieldsTotal(Fields *fields);

/* One level of one surface species, at all the nodes of a boundary. */
static inline PetscReal *SurfaceLevel(const Fields *fields, PetscInt boundary, int level, PetscInt species)
{
  const BoundaryState *state = SpaceGeometry(fields->space)->states[boundary];
  return &fields->surface_history[boundary][(level * state->shape->spec->surface_count + species) * state->count];
}
