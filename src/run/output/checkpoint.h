/* Checkpoints: the solver's arrays in one HDF5 file, each with a checksum. All calls are collective. */
#pragma once
#include "run/solver/solver.h"

/* `fingerprint` is OptionsFingerprint's text. A durable checkpoint survives a loss of power. */
PetscErrorCode CheckpointWrite(MPI_Comm comm, Solver solver, const char *folder, const char *fingerprint, bool durable);

/* Refuses a checkpoint that is missing, damaged, too new, or of another problem. Then sets the solver up from it,
   unless `solver` is NULL. */
PetscErrorCode CheckpointRestore(MPI_Comm comm, Solver solver, const char *folder, const char *fingerprint);
