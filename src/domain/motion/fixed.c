/* A boundary that stays where it is. */
#include "domain/motion/motion_ops.h"

static PetscErrorCode FixedVelocity(const BoundarySpec *spec, const FlowInput *input, PetscReal velocity[])
{
  (void)spec;
  return PetscArrayzero(velocity, 3 * input->count);
}

const MotionOps FixedMotion = {
    .name = "fixed", .description = "fixed", .mobility = MOBILITY_FIXED, .velocity = FixedVelocity};
