/* Paths of points in a flow: dx/dt = u(x, t). */
#pragma once
#include "input/flow/flow.h"

enum { TRAJECTORY_WORK = 21 }; /* numbers for each point */

typedef PetscErrorCode (*Slopes)(void *context, PetscReal time, PetscInt count, const PetscReal points[],
                                 PetscReal velocity[]);

/* One Runge-Kutta step of order 3, 4 or 5 from `time` to time + dt, which may be earlier. Moves the points in place. */
PetscErrorCode TrajectoryFollow(Flow flow, int order, PetscReal time, PetscReal dt, PetscInt count, PetscReal points[],
                                Tally *tally);

/* The same for points whose velocities depend on each other. */
PetscErrorCode TrajectoryStep(Slopes slopes, void *context, int order, PetscReal time, PetscReal dt, PetscInt count,
                              PetscReal points[], PetscReal work[]);
