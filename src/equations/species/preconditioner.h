/* The default preconditioner of a system. */
#pragma once
#include "equations/species/system.h"

/* Makes the PC a shell that reads the system's rows whenever it is set up. The PC owns what it works out. */
PetscErrorCode PreconditionerAttach(const System *system, PC pc);
