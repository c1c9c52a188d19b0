/* Variable-step BDF, and a start of full order.

   The first step, and the first after a jump in the data, is taken as growing start-up steps. A low order is harmless
   on a short enough one, and a high order is unstable while they grow fast, so the order rises with the time reached.
 */
#include "equations/time/bdf.h"

/* For each order, the start-up steps end at 2^-n steps. */
static const int start_up[MAX_BDF][MAX_SUBSTEPS] = {
    {0}, {2, 1, 0}, {6, 4, 3, 2, 1, 0}, {13, 10, 7, 5, 4, 3, 2, 1, 0}, {18, 14, 10, 7, 5, 4, 3, 2, 1, 0}};

/* For each order, the time in steps from which it is stable on those. */
static const PetscReal stable_from[MAX_BDF] = {0, 0, 0.04, 0.2, 0.6};

static const PetscReal whole_steps = 1e-9;  /* relative: a final time this near to a whole step is that step's end */
static const PetscReal same_time = 1e-6;    /* in steps: a shorter gap is the rounding of a time that a user typed */
static const PetscReal most_forecast = 1e9; /* of the steps that are left */

static int StableOrder(PetscReal time)
{
  int order = MAX_BDF;
  while (time < stable_from[order - 1]) order--;
  return order;
}

PetscReal BdfFinalStep(const Bdf *bdf)
{
  const PetscReal steps = bdf->final_time / bdf->dt;
  return fabs(steps - round(steps)) < whole_steps * (1 + steps) ? round(steps) : steps;
}

static PetscReal TimeOfSteps(const Bdf *bdf, PetscReal steps)
{
  return steps == BdfFinalStep(bdf) ? bdf->final_time : steps * bdf->dt;
}

PetscReal BdfTime(const Bdf *bdf)
{
  return TimeOfSteps(bdf, bdf->level_times[0]);
}

bool BdfHasPassed(const Bdf *bdf, PetscReal time)
{
  return time <= (bdf->level_times[0] - same_time) * bdf->dt;
}

void BdfAim(Bdf *bdf, PetscReal final_time, bool keeps_whole)
{
  bdf->final_time = final_time;
  bdf->step_start = bdf->level_times[0];
  bdf->steps = bdf->step;
  const PetscReal last = keeps_whole ? ceil(BdfFinalStep(bdf)) : round(BdfFinalStep(bdf));
  if (BdfFinalStep(bdf) > bdf->level_times[0] + same_time)
    bdf->steps += (PetscInt)PetscClipInterval(last - round(bdf->level_times[0]), 1, most_forecast);
}

void BdfCountStep(Bdf *bdf, PetscReal next_span)
{
  bdf->step++;
  bdf->step_start = bdf->level_times[0];
  if (next_span == 0) return;
  bdf->steps = bdf->step + (PetscInt)PetscMin(most_forecast, ceil((BdfFinalStep(bdf) - bdf->step_start) / next_span));
}

PetscReal BdfStepEnd(const Bdf *bdf)
{
  return bdf->step + 1 == bdf->steps ? BdfFinalStep(bdf) : round(bdf->step_start) + 1;
}

/* The time since the start, in the unit of the start-up. */
static PetscReal Age(const Bdf *bdf, PetscReal time)
{
  return (time - bdf->start) * exp2(bdf->haste);
}

/* A step's end may cut a start-up step short. The next then grows by the ratio that is due at its age. */
PetscReal BdfStartUpSpan(const Bdf *bdf)
{
  const PetscReal age = Age(bdf, bdf->level_times[0]), unit = exp2(-bdf->haste), rounding = 1 + 1e-6;
  const int *halvings = start_up[bdf->order - 1];

  if (bdf->order == 1) return HUGE_VAL;
  if (age * rounding < ldexp(1, -*halvings)) return unit * ldexp(1, -*halvings);
  for (; *halvings; halvings++)
    if (age * rounding < ldexp(1, -halvings[1])) return unit * age * (ldexp(1, halvings[0] - halvings[1]) - 1);
  return bdf->order > 2 && age * rounding < 2 ? unit / 2 : HUGE_VAL;
}

void BdfStartAgain(Bdf *bdf)
{
  bdf->levels = 1;
  bdf->start = bdf->level_times[0];
  bdf->haste = 0;
}

PetscReal BdfShortenStartUp(Bdf *bdf, PetscReal span)
{
  const PetscReal age = bdf->level_times[0] - bdf->start;

  if (bdf->order == 1 || BdfStartUpSpan(bdf) == HUGE_VAL) return span;
  bdf->haste = PetscMax(bdf->haste, age > 0 ? -log2(age) : -log2(span) - start_up[bdf->order - 1][0]);
  return age > 0 ? span : exp2(-bdf->haste - 1);
}

BdfStep BdfStepTo(const Bdf *bdf, PetscReal end, int order)
{
  const PetscReal *times = bdf->level_times;
  const int stable = StableOrder(Age(bdf, PetscMax(end, times[0])));
  BdfStep step = {.order = PetscMin(PetscMin(order, bdf->levels), stable), .end = end, .time = TimeOfSteps(bdf, end)};
  PetscReal rate = 0;

  step.span = step.time - BdfTime(bdf);
  for (int j = 0; j < step.order; j++) rate += 1 / (end - times[j]);
  for (int j = 0; j < step.order; j++) {
    step.guess[j] = 1;
    for (int k = 0; k < step.order; k++)
      if (k != j) step.guess[j] *= (end - times[k]) / (times[j] - times[k]);
    step.history[j] = step.guess[j] / ((end - times[j]) * rate);
  }
  step.gamma = bdf->dt / rate;
  return step;
}

void BdfAdvance(Bdf *bdf, const BdfStep *step)
{
  LevelsPush(bdf->order, 1, step->end, bdf->level_times);
  bdf->levels = PetscMin(bdf->order, bdf->levels + 1);
}
