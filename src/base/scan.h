/* Finding the points near a place, among points that are stored by axis. */
#pragma once
#include "base/box.h"

enum { SCAN_OVERRUN = 8 }; /* so many numbers past the end of each array must exist */

typedef struct {
  const PetscReal *x[3];
  int first, last;   /* the points from `first` up to `last` */
  PetscReal stretch; /* squared distances count this many times */
} ScanRange;

/* Lists in order those whose squared distance from a box is under `limit`, and returns their count. */
int ScanNear(const ScanRange *range, const Box *box, PetscReal limit, int indices[], PetscReal squared[]);
