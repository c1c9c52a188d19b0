/* What the data does in time: its jumps, and its pulses. Times are in steps. Every rank finds the same, alone. */
#pragma once
#include "base/box.h"
#include "equations/time/bdf.h"
#include "input/problem/problem.h"

typedef struct Events *Events;

/* `box` holds the domain. On failure *created still needs EventsDestroy. */
PetscErrorCode EventsCreate(const Problem *problem, const Box *box, Events *created);
PetscErrorCode EventsDestroy(Events *destroyed);

/* From the newest level on. */
typedef struct {
  PetscReal jump;      /* the next, or infinity */
  PetscReal jump_time; /* not in steps: the last time at which the data has not yet jumped */
  PetscReal smooth;    /* the longest span over which the data is as good as a parabola; infinite if that is all */
} Outlook;

/* Looks so many steps ahead. */
Outlook EventsLookAhead(Events events, const Bdf *bdf, PetscReal reach);

/* The option of a formula that a solve to this time, not in steps, would step over a good part of; or NULL. */
const char *EventsFindSkipped(Events events, const Bdf *bdf, PetscReal time);

/* The least of TimingTail over the data. The times are not in steps. */
PetscReal EventsTail(Events events, PetscReal from, PetscReal to);
