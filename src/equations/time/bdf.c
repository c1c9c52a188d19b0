/* Variable-step BDF, and a start of full order.

   The first step is taken as growing start-up steps. A low order is harmless on a short enough one, and a high order is
   unstable while they grow fast, so the order rises with the time reached. */
#include "equations/time/bdf.h"

/* For each order, the start-up steps end at 2^-n steps. */
static const int start_up[MAX_BDF][MAX_SUBSTEPS] = {
    {0}, {2, 1, 0}, {6, 4, 3, 2, 1, 0}, {13, 10, 7, 5, 4, 3, 2, 1, 0}, {18, 14, 10, 7, 5, 4, 3, 2, 1, 0}};

/* For each order, the time in steps from which it is stable on those. */
static const PetscReal stable_from[MAX_BDF] = {0, 0, 0.04, 0.2, 0.6};

static const PetscReal whole_steps = 1e-9; /* relative: a final time this near to a whole step is that step's end */
static const PetscReal same_time = 1e-6;   /* in steps: a shorter gap is the rounding of a time that a user typed */

static int StableOrder(PetscReal time)
{
  int order = MAX_BDF;
  while (time < stable_from[order - 1]) order--;
  return order;
}

static PetscReal FinalTimeInSteps(const Bdf *bdf)
{
  const PetscReal steps = bdf->final_time / bdf->dt;
  return fabs(steps - round(steps)) < whole_steps * (1 + steps) ? round(steps) : steps;
}

static PetscReal TimeOfSteps(const Bdf *bdf, PetscReal steps)
{
  return steps == FinalTimeInSteps(bdf) ? bdf->final_time : steps * bdf->dt;
}

PetscReal BdfTime(const Bdf *bdf)
{
  return TimeOfSteps(bdf, bdf->level_times[0]);
}

bool BdfHasPassed(const Bdf *bdf, PetscReal time)
{
  return time <= (bdf->level_times[0] - same_time) * bdf->dt;
}

void BdfAim(Bdf *bdf, PetscReal final_time)
{
  bdf->final_time = final_time;
  bdf->steps = bdf->step;
  if (FinalTimeInSteps(bdf) > bdf->level_times[0] + same_time)
    bdf->steps += (PetscInt)PetscMax(1, round(FinalTimeInSteps(bdf)) - round(bdf->level_times[0]));
}

int BdfPlan(const Bdf *bdf, PetscReal ends[MAX_SUBSTEPS])
{
  const PetscReal end = bdf->step + 1 == bdf->steps ? FinalTimeInSteps(bdf) : round(bdf->level_times[0]) + 1;
  int count = 0;

  if (bdf->step == 0)
    for (const int *halvings = start_up[bdf->order - 1]; *halvings; halvings++) ends[count++] = ldexp(end, -*halvings);
  if (bdf->step == 1 && bdf->order > 2) ends[count++] = (bdf->level_times[0] + end) / 2;
  ends[count++] = end;
  return count;
}

BdfStep BdfStepTo(const Bdf *bdf, PetscReal end, int order)
{
  const PetscReal *times = bdf->level_times;
  const int stable = StableOrder(PetscMax(end, times[0]));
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
