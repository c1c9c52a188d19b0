/* A boundary whose own velocity depends on its normal, such as one that grows or dissolves. */
#pragma once
#include "geometry/pose.h"

/* Bad input if the shape has no normal at its seeds. */
PetscErrorCode FrontCheck(const Pose *pose);

/* Moves the pose's seeds, given as a copy, from `time` to time + dt. */
PetscErrorCode FrontFollow(const Pose *pose, int order, PetscReal time, PetscReal dt, PetscReal seeds[]);
