/* Poisson-disk thinning of candidate points. */
#pragma once
#include "base/box.h"

/* The distance between candidates counts both the position and the mark, so marks that differ let them lie closer. */
typedef struct {
  Point position, mark;
} Candidate;

/* The length of a normal that serves as a mark, in radii. Opposite normals are then over a radius apart, so nodes on
   the two sides of a thin part do not crowd each other out. */
static const PetscReal thinning_normal_mark = 0.52;

/* Lists each candidate that is at least `radius` from all kept before it. The first `forced` are kept regardless and
   are not listed; the others are taken in their order, or in a fixed shuffle of it. */
PetscErrorCode Thin(PetscInt count, const Candidate candidates[], PetscInt forced, PetscReal radius, bool shuffle,
                    IndexList *kept);
