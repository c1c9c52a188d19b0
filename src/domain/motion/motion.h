/* Moves the boundaries from one time to the next. Only MotionAdvance is collective. */
#pragma once
#include "domain/geometry/geometry.h"
#include "domain/motion/motion_ops.h"

typedef struct Motion *Motion;

/* NULL if there is no such kind. */
const MotionOps *MotionFind(const char *name);

/* Makes the problem's boundaries, and their geometry at t = 0, which the caller destroys before the motion. A domain of
   over `most_nodes` is refused. On failure both still need to be destroyed. */
PetscErrorCode MotionCreate(const Problem *problem, PetscReal most_nodes, Motion *created, Geometry **first);
PetscErrorCode MotionDestroy(Motion *destroyed);

const BoundarySet *MotionBoundaries(Motion motion);
const MotionOps *MotionOfSpec(Motion motion, PetscInt spec);

/* False if the first geometry serves for the whole run. */
bool MotionMoves(Motion motion);

/* The geometry at a later time; `share` is as in Move. Changes neither the motion nor the old geometry. On failure
 *next still needs GeometryDestroy, and other ranks may not have failed. */
PetscErrorCode MotionAdvance(Motion motion, const Geometry *old, PetscReal time, PetscReal share, Notices *notices,
                             Geometry **next);

/* Where one boundary's seeds are to be as the next step ends, 3 numbers each. It holds until it is set again. */
PetscErrorCode MotionSetTarget(Motion motion, const Geometry *geometry, PetscInt boundary, const PetscReal seeds[]);
