/* Newton's method for a group of species that react. All calls are collective. */
#pragma once
#include "equations/species/system.h"

/* Sets the defaults of the system's SNES. */
PetscErrorCode NewtonConfigure(System *system);

/* Gives the SNES a new matrix. */
PetscErrorCode NewtonAttach(System *system);

/* `share` is as in Accuracy. */
PetscErrorCode NewtonSolve(System *system, const SpeciesStep *step, PetscReal share, Convergence *convergence);

/* Sets *failure if the last solve was stiff, and its root is well below 0 in a species that should be non-negative. */
PetscErrorCode NewtonCheckSigns(const System *system, const SpeciesStep *step, const char **failure);
