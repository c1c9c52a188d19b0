/* Times and BDF coefficients. A time that is said to be in steps is in units of dt, so that equal steps give exactly
   equal coefficients, and a matrix can be kept. */
#pragma once
#include "base/base.h"

enum { MAX_BDF = 5, MAX_SUBSTEPS = 10 };
enum { LEAST_SPAN = 16 }; /* times BdfResolution */

typedef struct {
  int order, levels;    /* levels of history that are known, up to the order */
  PetscInt step, steps; /* done, and in all; under -dt auto the latter is a forecast */
  PetscReal dt, final_time;
  PetscReal step_start;           /* in steps: where the step in hand began */
  PetscReal level_times[MAX_BDF]; /* in steps, newest first */
  PetscReal start;                /* in steps: the time of the initial state, or of the data's last jump */
  PetscReal haste;                /* the start-up from there is this many halvings shorter than a step's */
} Bdf;

/* One implicit solve: c = sum_j history[j] c_j + gamma (right-hand side at the new time). */
typedef struct {
  int order;
  PetscReal end;        /* in steps */
  PetscReal time, span; /* span = time - the newest level's time */
  PetscReal gamma, history[MAX_BDF];
  PetscReal guess[MAX_BDF]; /* extrapolates the levels to the new time */
} BdfStep;

/* The longest span, in steps, that the start-up allows the next solve; infinite once it is over. */
PetscReal BdfStartUpSpan(const Bdf *bdf);

/* Forgets all levels but the newest. */
void BdfStartAgain(Bdf *bdf);

/* Fits what is left of the start-up to a next solve of at most this span. Returns the span that may follow it. */
PetscReal BdfShortenStartUp(Bdf *bdf, PetscReal span);

/* In steps: the end of the step in hand, and the final time. */
PetscReal BdfStepEnd(const Bdf *bdf);
PetscReal BdfFinalStep(const Bdf *bdf);

/* Times this near to a time, in steps, are not told from it. */
static inline PetscReal BdfResolution(PetscReal time)
{
  return 1e-14 * time + 1e-30;
}

/* The formula that reaches `end`, in steps, of order at most `order`. */
BdfStep BdfStepTo(const Bdf *bdf, PetscReal end, int order);

/* Makes the step's end the newest level. */
void BdfAdvance(Bdf *bdf, const BdfStep *step);

/* The time of the newest level. */
PetscReal BdfTime(const Bdf *bdf);

/* Counts the steps to a final time, which the last step stretches or shrinks by up to a half to reach. If
   `keeps_whole`, it only shrinks, so that every whole step is an end. */
void BdfAim(Bdf *bdf, PetscReal final_time, bool keeps_whole);

/* Counts a step that has ended. Under -dt auto, `next_span` is not 0, and forecasts the rest. */
void BdfCountStep(Bdf *bdf, PetscReal next_span);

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
