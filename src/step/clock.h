/* Times and BDF coefficients. Times count in steps, so that equal steps give exactly equal coefficients. */
#pragma once
#include "base/base.h"

enum { MAX_BDF = 5, MAX_STAGES = 10 };

typedef struct {
  int bdf, levels; /* levels of history that are known, up to bdf */
  PetscInt step, steps;
  PetscReal dt, final_time;
  PetscReal ticks[MAX_BDF]; /* of each level, newest first */
} Clock;

/* One implicit solve: c = sum_j history[j] c_j + gamma (right-hand side at the new time). */
typedef struct {
  int order;
  PetscReal tick, time, span; /* span = time - the newest level's time */
  PetscReal gamma, history[MAX_BDF];
  PetscReal guess[MAX_BDF]; /* extrapolates the levels to the new time */
} Stage;

/* The ticks of the solves that make up the next step: one, or several growing ones at the start. Returns their count.
 */
int ClockPlan(const Clock *clock, PetscReal ticks[MAX_STAGES]);

/* The formula that reaches a tick, of order at most `order`. */
Stage ClockStage(const Clock *clock, PetscReal tick, int order);
void ClockAdvance(Clock *clock, const Stage *stage);
PetscReal ClockTime(const Clock *clock, PetscReal tick);

/* Counts the steps to a final time, which the last step stretches or shrinks by up to a half to reach. */
void ClockAim(Clock *clock, PetscReal final_time);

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
