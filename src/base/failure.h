/* Errors as one message for the user. PETSC_ERR_USER_INPUT marks bad input; any other code is a failed run. */
#pragma once
#include "base/base.h"

#define InputCheck(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)
#define RunCheck(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER, __VA_ARGS__)

/* For PetscPushErrorHandler: keeps the message of the error's origin, and prints nothing. */
PetscErrorCode FailureRecord(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *context);

/* The message that was recorded last. */
const char *FailureMessage(void);

/* Collective. Takes the result of work that each rank did alone. If any rank failed, all return the first such rank's
   code and hold its message. Use as PetscCall(FailureShare(comm, LocalWork())). */
PetscErrorCode FailureShare(MPI_Comm comm, PetscErrorCode code);
