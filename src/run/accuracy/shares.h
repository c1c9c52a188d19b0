/* Where a run's errors come from: its steps, the nodes at some of its walls, or the rest of its nodes. */
#pragma once
#include "run/accuracy/estimates.h"

typedef enum { SHARE_TIME, SHARE_WALLS, SHARE_BULK, SHARE_KINDS } Share;

typedef struct {
  PetscReal errors[SHARE_KINDS]; /* the largest over the results, each relative to its scale */
  bool stopped;                  /* before they were found */
} Shares;

/* Runs two more companions. chosen[spec] is 1 for the walls in question, and otherwise 0. The estimates must be known.
   Collective. */
PetscErrorCode SharesFind(const Study *study, const Estimates *estimates, const int chosen[], Shares *shares);
