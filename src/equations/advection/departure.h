/* Departure points: where the fluid at each own node was one solve ago. Not collective. */
#pragma once
#include "equations/advection/crossing.h"

/* What a trace goes from, and to. */
typedef struct {
  Motion motion;
  const Bdf *bdf;
  const BdfStep *step;
  const Space *old_space, *space;
  const NodalFlow *flow; /* on the new space */
  const Safeguards *safeguards;
} Advection;

/* Fluid that came in through a boundary during the solve. */
typedef struct {
  PetscInt node, boundary, face; /* the face is in its boundary's numbering */
  PetscReal time;
  Point point, normal;
} Entry;

typedef struct {
  PetscReal *points; /* 3 for each own node; for an entry, the nearest point of the old boundary */
  PetscInt entry_count, entry_room;
  Entry *entries;
} Departures;

/* Species differ only in where their departure points are held on a boundary. On failure the result still needs
   DeparturesDestroy. */
PetscErrorCode DeparturesCreate(const Advection *advection, PetscInt species, Tally *tally, Departures *departures);
PetscErrorCode DeparturesDestroy(Departures *departures);
