/* Variable-step BDF, and a start of full order.

   The first step is climbed as a ladder of growing solves. A low order is harmless on a short enough rung, and a high
   one is unstable while the rungs grow fast, so the order rises with the time reached. */
#include "step/clock.h"

/* The first step's rungs end at 2^-n steps. */
static const int ladders[MAX_BDF][MAX_STAGES] = {
    {0}, {2, 1, 0}, {6, 4, 3, 2, 1, 0}, {13, 10, 7, 5, 4, 3, 2, 1, 0}, {18, 14, 10, 7, 5, 4, 3, 2, 1, 0}};

static int StableOrder(PetscReal tick)
{
  return tick < 0.04 ? 2 : tick < 0.2 ? 3 : tick < 0.6 ? 4 : 5;
}

static PetscReal FinalTick(const Clock *clock)
{
  const PetscReal tick = clock->final_time / clock->dt;
  return fabs(tick - round(tick)) < 1e-9 * (1 + tick) ? round(tick) : tick;
}

PetscReal ClockTime(const Clock *clock, PetscReal tick)
{
  return tick == FinalTick(clock) ? clock->final_time : tick * clock->dt;
}

void ClockAim(Clock *clock, PetscReal final_time)
{
  clock->final_time = final_time;
  clock->steps = clock->step;
  if (FinalTick(clock) > clock->ticks[0] + 1e-6)
    clock->steps += (PetscInt)PetscMax(1, round(FinalTick(clock)) - round(clock->ticks[0]));
}

int ClockPlan(const Clock *clock, PetscReal ticks[MAX_STAGES])
{
  const PetscReal end = clock->step + 1 == clock->steps ? FinalTick(clock) : round(clock->ticks[0]) + 1;
  int count = 0;

  for (const int *rung = ladders[clock->bdf - 1]; clock->step == 0 && *rung; rung++)
    ticks[count++] = ldexp(end, -*rung);
  if (clock->step == 1 && clock->bdf > 3) ticks[count++] = (clock->ticks[0] + end) / 2;
  ticks[count++] = end;
  return count;
}

Stage ClockStage(const Clock *clock, PetscReal tick, int order)
{
  Stage stage = {.order = PetscMin(PetscMin(order, clock->levels), StableOrder(PetscMax(tick, clock->ticks[0]))),
                 .tick = tick};
  PetscReal rate = 0;

  stage.time = ClockTime(clock, tick);
  stage.span = stage.time - ClockTime(clock, clock->ticks[0]);
  for (int j = 0; j < stage.order; j++) rate += 1 / (tick - clock->ticks[j]);
  for (int j = 0; j < stage.order; j++) {
    stage.guess[j] = 1;
    for (int k = 0; k < stage.order; k++)
      if (k != j) stage.guess[j] *= (tick - clock->ticks[k]) / (clock->ticks[j] - clock->ticks[k]);
    stage.history[j] = stage.guess[j] / ((tick - clock->ticks[j]) * rate);
  }
  stage.gamma = clock->dt / rate;
  return stage;
}

void ClockAdvance(Clock *clock, const Stage *stage)
{
  LevelsPush(clock->bdf, 1, stage->tick, clock->ticks);
  clock->levels = PetscMin(clock->bdf, clock->levels + 1);
}
