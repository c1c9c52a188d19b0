/* Times and BDF coefficients. A time that is said to be in steps is in units of dt, so that equal steps give exactly
   equal coefficients, and a matrix can be kept. */
#pragma once
#include "base/base.h"

enum { MAX_BDF = 5, MAX_SUBSTEPS = 10 };

typedef struct {
  int order, levels;    /* levels of history that are known, up to the order */
  PetscInt step, steps; /* done, and in all */
  PetscReal dt, final_time;
  PetscReal level_times[MAX_BDF]; /* in steps, newest first */
} Bdf;

/* One implicit solve: c = sum_j history[j] c_j + gamma (right-hand side at the new time). */
typedef struct {
  int order;
  PetscReal end;        /* in steps */
  PetscReal time, span; /* span = time - the newest level's time */
  PetscReal gamma, history[MAX_BDF];
  PetscReal guess[MAX_BDF]; /* extrapolates the levels to the new time */
} BdfStep;

/* The ends, in steps, of the solves that make up the next step: one, or several growing ones at the start. Returns
   their count. */
int BdfPlan(const Bdf *bdf, PetscReal ends[MAX_SUBSTEPS]);

/* The formula that reaches `end`, in steps, of order at most `order`. */
BdfStep BdfStepTo(const Bdf *bdf, PetscReal end, int order);

/* Makes the step's end the newest level. */
void BdfAdvance(Bdf *bdf, const BdfStep *step);

/* The time of the newest level. */
PetscReal BdfTime(const Bdf *bdf);

/* Counts the steps to a final time, which the last step stretches or shrinks by up to a half to reach. */
void BdfAim(Bdf *bdf, PetscReal final_time);

/* Whether a time is earlier than the newest level's, by more than rounding. */
bool BdfHasPassed(const Bdf *bdf, PetscReal time);

/* Makes `value` the newest of `depth` levels that lie `stride` apart. */
static inline void LevelsPush(int depth, PetscInt stride, PetscReal value, PetscReal levels[])
{
  for (int j = depth - 1; j > 0; j--) levels[j * stride] = levels[(j - 1) * stride];
  levels[0] = value;
}

static inline PetscReal LevelsCombine(int order, const PetscReal weights[], PetscInt stride, const PetscReal levels[])
{
  PetscReal sum = 0;
  for (int j = 0; j < order; j++) sum += weights[j] * levels[j * stride];
  return sum;
}
