/* Errors as one message for the user. */
#include "base/failure.h"

static char recorded[2048];

PetscErrorCode FailureRecord(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *context)
{
  (void)comm;
  (void)line;
  (void)file;
  (void)context;
  if (type != PETSC_ERROR_INITIAL) return code;
  if (code == PETSC_ERR_MEM) (void)snprintf(recorded, sizeof(recorded), "out of memory; use more ranks or fewer nodes");
  else if (message && message[0]) (void)snprintf(recorded, sizeof(recorded), "%s", message);
  else (void)snprintf(recorded, sizeof(recorded), "PETSc error %d in %s", (int)code, function);
  return code;
}

const char *FailureMessage(void)
{
  return recorded;
}

PetscErrorCode FailureShare(MPI_Comm comm, PetscErrorCode code)
{
  int rank, size, shared = (int)code;

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  int first = code ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) return code;
  PetscCallMPI(MPI_Bcast(&shared, 1, MPI_INT, first, comm));
  PetscCallMPI(MPI_Bcast(recorded, sizeof(recorded), MPI_CHAR, first, comm));
  return (PetscErrorCode)shared;
}
