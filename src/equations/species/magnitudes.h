/* Species that react are solved for in units of their own magnitudes, so that a trace is solved as well as a plenty, in
   any units. One that is absent, and that nothing makes, has a magnitude of 0 and stays out of the solve. Collective.
 */
#pragma once
#include "equations/species/system.h"

/* From the sizes before the solve. The fields must hold the first guess. */
PetscErrorCode MagnitudesChoose(System *system, const SpeciesStep *step);

/* From the values that a solve has found. *changed tells that some magnitude was far off, and it must be repeated. */
PetscErrorCode MagnitudesReview(System *system, const SpeciesStep *step, bool *changed);
