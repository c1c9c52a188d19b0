/* A boundary that the fluid carries: dx/dt = u(x, t). */
#include "domain/motion/motion_ops.h"
#include "input/flow/trajectory.h"

static PetscErrorCode FlowAdvance(const Move *move, PetscReal seeds[])
{
  return TrajectoryFollow(move->flow, SEED_ORDER, move->start, move->end - move->start,
                          move->state->layout->seeding.count, seeds, move->tally);
}

const MotionOps FlowMotion = {.name = "flow",
                              .description = "carried by the flow",
                              .mobility = MOBILITY_FREE,
                              .with_fluid = true,
                              .advance = FlowAdvance};
