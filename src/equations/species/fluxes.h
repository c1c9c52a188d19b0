/* What passes through the boundaries at one time. It only reads the fields. */
#pragma once
#include "equations/species/species.h"

/* Fills diffusive[species][own boundary node] with -nu dc/dn. Where a condition sets the flux, that is the flux; a
   derivative gives it elsewhere. `outcome` is NULL before the first solve. The halo's values must be filled. Not
   collective. */
PetscErrorCode FluxesAtNodes(const Fields *fields, const NodalFlow *flow, PetscReal time, const SpeciesOutcome *outcome,
                             PetscReal diffusive[]);

/* Integrals over all ranks, in one allocation. Starts as {0}. A boundary's flux is the diffusive one, or the total if
   its condition sets that. */
typedef struct {
  PetscInt size;                               /* of the allocation */
  PetscReal *areas;                            /* [face] */
  PetscReal *face_fluxes;                      /* [face][species] */
  PetscReal *boundary_areas, *boundary_fluxes; /* [boundary] and [boundary][species]: a table's copies apart */
  PetscReal *outflow;                          /* [species]: by diffusion and with the flow, over all boundaries */
  PetscReal *exchange;                         /* [species]: of the size of the flux */
} Fluxes;

/* From the result of FluxesAtNodes. Collective. On failure the result still needs FluxesDestroy. */
PetscErrorCode FluxesCreate(const Fields *fields, const NodalFlow *flow, const PetscReal diffusive[], Fluxes *fluxes);
PetscErrorCode FluxesDestroy(Fluxes *fluxes);
