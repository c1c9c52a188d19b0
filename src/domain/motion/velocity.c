/* A boundary with a velocity of its own: dx/dt = w(x, n, t). */
#include "base/failure.h"
#include "domain/motion/motion_ops.h"
#include "domain/motion/normal.h"
#include "input/flow/trajectory.h"

static PetscErrorCode VelocityAdvance(const Move *move, PetscReal seeds[])
{
  const Flow velocity = move->state->shape->spec->velocity;
  const PetscReal dt = move->end - move->start;

  if (FlowUsesNormals(velocity)) return FrontFollow(move->state, SEED_ORDER, move->start, dt, seeds);
  return TrajectoryFollow(velocity, SEED_ORDER, move->start, dt, move->state->layout->seeding.count, seeds,
                          move->tally);
}

static PetscErrorCode VelocityCheck(const Shape *shape)
{
  InputCheck(shape->smooth || !FlowUsesNormals(shape->spec->velocity),
             "the velocity of %s uses the normal, but its shape has corners or is a mesh; give a smooth shape, or move "
             "it by %s_markers",
             shape->spec->prefix, shape->spec->prefix);
  return PETSC_SUCCESS;
}

static PetscErrorCode VelocityEvaluate(const BoundarySpec *spec, const FlowInput *input, PetscReal velocity[])
{
  return FlowEvaluate(spec->velocity, input, velocity);
}

const MotionOps VelocityMotion = {.name = "velocity",
                                  .description = "moving by its own velocity",
                                  .mobility = MOBILITY_FREE,
                                  .advance = VelocityAdvance,
                                  .check = VelocityCheck,
                                  .velocity = VelocityEvaluate};
