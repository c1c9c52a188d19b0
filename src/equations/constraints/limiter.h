/* Holds the solution within the range that its data allows. */
#pragma once
#include "equations/constraints/range.h"

/* What became of one bulk species, on this rank. */
typedef struct {
  bool overshoots;  /* it left its range by more than a smooth peak would, on some rank */
  PetscReal excess; /* if so, the most by which it did here, and where */
  Point place;
  PetscReal added; /* the mass that the limiter gave it */
} Limiting;

/* Widens each variable's range, turns the limiter on for a species that has run away from it, and clips those that the
   limiter acts on. `bdf` has not yet been advanced to `time`. Fills results[bulk species]. Collective. */
PetscErrorCode LimiterApply(const Bdf *bdf, PetscReal time, const NodalFlow *flow, Safeguards *safeguards,
                            Fields *fields, Limiting results[], Notices *notices);
