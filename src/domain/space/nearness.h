/* How near each own node is to the boundaries. */
#pragma once
#include "domain/cloud/cloud.h"

/* Starts as {0}. */
typedef struct {
  PetscReal *weights; /* 1 on a boundary, more at a tip, and 0 from two spacings away */
  PetscInt *faces;    /* where that is not 0, the nearest face, in the problem's numbering */
  bool *cramped;      /* it is in a gap or a wedge that the nodes do not resolve */
} Nearness;

/* Not collective. */
PetscErrorCode NearnessCreate(const Cloud *cloud, Nearness *nearness);
PetscErrorCode NearnessDestroy(Nearness *nearness);
