/* What passes through the boundaries at one time. It only reads the fields. */
#pragma once
#include "equations/advection/crossing.h"
#include "equations/fields/fields.h"

/* Integrals over all ranks, in one allocation. Starts as {0}. */
typedef struct {
  PetscReal *areas;     /* [face] */
  PetscReal *diffusive; /* [face][species]: of -nu dc/dn */
  PetscReal *outflow;   /* [species]: of that over all faces, and of what the flow takes across them */
  PetscReal *exchange;  /* [species]: of |nu dc/dn| */
  /* The same for each boundary, with the copies of a table apart. */
  PetscReal *boundary_areas, *boundary_fluxes; /* [boundary] and [boundary][species] */
  bool enters;                                 /* fluid enters somewhere */
} Fluxes;

/* The halo's values must be filled. Collective. On failure the result still needs FluxesDestroy. */
PetscErrorCode FluxesCreate(const Fields *fields, const NodalFlow *flow, PetscReal time, Fluxes *fluxes);
PetscErrorCode FluxesDestroy(Fluxes *fluxes);
