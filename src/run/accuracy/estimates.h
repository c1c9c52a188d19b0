/* An error bar on each total, flux and probe, from coarser companions. */
#pragma once
#include "run/accuracy/companion.h"

/* Starts as {0}. */
typedef struct {
  Results results;   /* the run's; they have errors if the companion finished */
  Companion near;    /* the one that the errors rest on */
  WallReport *walls; /* [spec] */
} Estimates;

/* Collective. On failure the result still needs EstimatesDestroy. */
PetscErrorCode EstimatesCreate(const Study *study, Estimates *estimates);
PetscErrorCode EstimatesDestroy(Estimates *estimates);

static inline bool EstimatesAreKnown(const Estimates *estimates)
{
  return estimates->results.count > 0 && estimates->near.end == COMPANION_FINISHED;
}

/* Whether the solution is taken to be singular at this boundary, however fine its nodes. */
bool WallHasCorners(const WallReport *wall);
