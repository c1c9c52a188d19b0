/* One linear solve in place of Newton's method, for a group whose formulas are all affine in the species. Collective.
 */
#pragma once
#include "equations/species/system.h"

/* Makes the matrix the Jacobian, and tells whether AffineSolve may follow. It overwrites the fields' values. */
PetscErrorCode AffinePrepare(System *system, const SpeciesStep *step, bool *suits);

/* As NewtonSolve. */
PetscErrorCode AffineSolve(System *system, const SpeciesStep *step, PetscReal share, Convergence *convergence);
