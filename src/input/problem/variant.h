/* A problem at another resolution. */
#pragma once
#include "input/problem/problem.h"

/* Each boundary's spacing keeps its ratio to the bulk's, and is then halved. */
typedef struct {
  PetscReal spacing;
  PetscInt steps, own_steps; /* the tolerance in time follows their ratio; the latter are the problem's */
  const int *halvings;       /* [spec]; NULL is none */
} Resolution;

/* The variant borrows the problem's formulas, flows and shapes. Neither call is collective. */
PetscErrorCode VariantCreate(const Problem *problem, const Resolution *resolution, Problem *variant);
PetscErrorCode VariantDestroy(Problem *variant);
