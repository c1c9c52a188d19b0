/* How much memory a run may use, and has used. Both are collective, and sum over the ranks. */
#pragma once
#include "base/base.h"

/* The least of what the hosts have, their control groups grant, and the processes' limits allow. */
PetscErrorCode MemoryAvailable(MPI_Comm comm, double *bytes);
PetscErrorCode MemoryPeak(MPI_Comm comm, double *bytes);
