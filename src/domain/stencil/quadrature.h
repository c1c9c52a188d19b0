/* Quadrature over the fluid at the order of the interpolants. */
#pragma once
#include "domain/stencil/interpolants.h"

/* Collective. Fills a weight for each of the rank's nodes; the integral of a field is the sum over the own nodes of all
   ranks. Ghosts get 0. */
PetscErrorCode QuadratureCompute(Interpolants *interpolants, const Cloud *cloud, Tally *tally, PetscReal volumes[]);
