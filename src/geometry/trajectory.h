/* Paths of points in a flow: dx/dt = u(x, t). */
#pragma once
#include "problem/flow.h"

/* One Runge-Kutta step of order 3, 4 or 5 from `time` to time + dt, which may be earlier. Moves the points in place. */
PetscErrorCode TrajectoryFollow(Flow flow, int order, PetscReal time, PetscReal dt, PetscInt count, PetscReal points[]);
