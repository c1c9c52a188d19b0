/* Jumps and pulses of the data. */
#include "equations/time/events.h"
#include "input/formula/timing.h"

static const PetscReal most_deviation = 2e-4, gross_deviation = 0.25; /* see TimingDeviation */
static const PetscReal shrink = M_SQRT1_2;                            /* from one span that is tried to the next */

struct Events {
  const Problem *problem;
  Timing **timings; /* [timed formula] */
};

PetscErrorCode EventsCreate(const Problem *problem, const Box *box, Events *created)
{
  PetscCall(PetscNew(created));
  const Events events = *created;
  events->problem = problem;
  PetscCall(PetscCalloc1(problem->timed_count, &events->timings));
  for (PetscInt k = 0; k < problem->timed_count; k++)
    PetscCall(TimingCreate(problem->timed[k], box, problem->final_time, &events->timings[k]));
  return PETSC_SUCCESS;
}

PetscErrorCode EventsDestroy(Events *destroyed)
{
  const Events events = *destroyed;

  if (!events) return PETSC_SUCCESS;
  for (PetscInt k = 0; events->timings && k < events->problem->timed_count; k++)
    PetscCall(PetscFree(events->timings[k]));
  PetscCall(PetscFree(events->timings));
  return PetscFree(*destroyed);
}

/* A time that the user gives is taken a little early, as the data may jump at it or just after. */
static bool FindJump(Events events, PetscReal from, PetscReal to, PetscReal *before)
{
  const Problem *problem = events->problem;
  bool found = false;

  for (PetscInt k = 0; k < problem->event_count; k++) {
    const PetscReal time = problem->event_times[k] * (1 - 4 * DBL_EPSILON);
    if (time <= from || time > (found ? *before : to)) continue;
    *before = time;
    found = true;
  }
  for (PetscInt k = 0; k < problem->timed_count; k++)
    found |= TimingFindJump(events->timings[k], from, found ? *before : to, before);
  return found;
}

Outlook EventsLookAhead(Events events, const Bdf *bdf, PetscReal reach)
{
  const PetscReal now = bdf->level_times[0], least = BdfResolution(now);
  const PetscReal from = (now + least) * bdf->dt;
  Outlook outlook = {.jump = HUGE_VAL, .smooth = HUGE_VAL};
  PetscReal to = (now + reach + BdfResolution(now + reach)) * bdf->dt, span = reach;

  if (FindJump(events, from, to, &outlook.jump_time)) {
    to = outlook.jump_time;
    outlook.jump = to / bdf->dt;
    span = PetscMin(span, outlook.jump - now);
  }
  for (PetscInt k = 0; k < events->problem->timed_count; k++)
    while (span > LEAST_SPAN * least &&
           TimingDeviation(events->timings[k], from, PetscMin(to, (now + span) * bdf->dt)) > most_deviation) {
      span *= shrink;
      outlook.smooth = span;
    }
  return outlook;
}

const char *EventsFindSkipped(Events events, const Bdf *bdf, PetscReal time)
{
  const PetscReal now = bdf->level_times[0];

  for (PetscInt k = 0; k < events->problem->timed_count; k++)
    if (TimingDeviation(events->timings[k], (now + BdfResolution(now)) * bdf->dt, time) > gross_deviation)
      return FormulaOption(events->problem->timed[k]);
  return NULL;
}

PetscReal EventsTail(Events events, PetscReal from, PetscReal to)
{
  PetscReal least = 1;

  for (PetscInt k = 0; k < events->problem->timed_count; k++)
    least = PetscMin(least, TimingTail(events->timings[k], from, to));
  return least;
}
