/* A boundary that the calling program moves. Its seeds go in straight lines through the solves of a step. */
#include "domain/motion/motion_ops.h"

static PetscErrorCode CallerAdvance(const Move *move, PetscReal seeds[])
{
  const PetscInt numbers = 3 * move->state->layout->seeding.count;

  if (!move->target) return PETSC_SUCCESS;
  if (move->share == 1) return PetscArraycpy(seeds, move->target, numbers);
  for (PetscInt i = 0; i < numbers; i++) seeds[i] += move->share * (move->target[i] - seeds[i]);
  return PETSC_SUCCESS;
}

const MotionOps CallerMotion = {.name = "caller",
                                .description = "moved by the calling program",
                                .mobility = MOBILITY_GIVEN,
                                .takes_target = true,
                                .advance = CallerAdvance};
