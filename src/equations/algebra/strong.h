/* Preconditioners for matrices that a diagonal cannot serve. The two that are costly to make are kept for later
   matrices of the same size, while they serve those well. Calls that return a code are collective. */
#pragma once
#include "base/base.h"
#include <petscksp.h>

/* The strong ones are those from ILU on. */
typedef enum { METHOD_THIN, METHOD_DIAGONAL, METHOD_ILU, METHOD_MULTIGRID, METHOD_FACTORS, METHODS } Method;

static inline bool MethodIsStrong(Method method)
{
  return method >= METHOD_ILU;
}

const char *MethodName(Method method);

/* Starts as {0}. */
typedef struct {
  Method method;
  PC pc;
  bool unstable;
  bool stale;            /* the matrix has changed since it was made */
  PetscInt applications; /* in the solve in hand */
  PetscInt usual;        /* in the first solve after it was made; -1 before that has ended */
  PetscInt wasted;       /* since, by being stale; or for ILU, beyond what factors would take */
} Strong;

/* Whether PETSc has a factorisation that is fast, and works on any number of ranks. */
bool StrongCanFactor(void);

/* Tells that the matrix has changed. */
PetscErrorCode StrongOutdate(Strong *strong);

/* Whether ILU has served one matrix for so long that factors would have paid. */
bool StrongIsOutgrown(const Strong *strong);

/* Before each solve. Makes the preconditioner, unless it has one of that method that is worth keeping. */
PetscErrorCode StrongPrepare(Strong *strong, Method method, Mat matrix);
PetscErrorCode StrongApply(Strong *strong, Vec in, Vec out);
PetscErrorCode StrongDestroy(Strong *strong);
