/* Moves the boundaries: each one's seeds by its own kind of motion, and then its nodes, which are laid out anew when
   it has stretched too far. */
#include "domain/motion/motion.h"
#include "base/failure.h"
#include "domain/geometry/first_geometry.h"

extern const MotionOps FixedMotion, FlowMotion, VelocityMotion, MarkersMotion, CallerMotion;
static const MotionOps *const kinds[] = {&FixedMotion, &FlowMotion, &VelocityMotion, &MarkersMotion, &CallerMotion};

/* A boundary whose nodes would grow by this factor in one solve, and by this many, has blown up. */
static const PetscReal most_growth = 100, spare_nodes = 1e4;

struct Motion {
  BoundarySet boundaries;
  const MotionOps **ops; /* [spec] */
  PetscReal **targets;   /* [boundary] */
  bool moves;
};

const MotionOps *MotionFind(const char *name)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (strcmp(kinds[k]->name, name) == 0) return kinds[k];
  return NULL;
}

static PetscErrorCode MotionChooseKinds(Motion motion, const Problem *problem, Mobility mobilities[])
{
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    const MotionOps *ops = MotionFind(problem->boundaries[spec].motion);
    PetscCheck(ops, PETSC_COMM_SELF, PETSC_ERR_PLIB, "no motion is named %s", problem->boundaries[spec].motion);
    motion->ops[spec] = ops;
    motion->moves |= ops->advance && (!ops->with_fluid || problem->flow);
    mobilities[spec] = ops->mobility;
  }
  PetscCall(BoundarySetCreate(problem, mobilities, &motion->boundaries));
  motion->boundaries.still = !motion->moves;
  return PETSC_SUCCESS;
}

PetscErrorCode MotionCreate(const Problem *problem, PetscReal most_nodes, Motion *created, Geometry **first)
{
  Mobility *mobilities;

  PetscCall(PetscNew(created));
  const Motion motion = *created;
  PetscCall(PetscCalloc1(problem->boundary_count, &motion->ops));
  PetscCall(PetscMalloc1(problem->boundary_count, &mobilities));
  const PetscErrorCode code = MotionChooseKinds(motion, problem, mobilities);
  PetscCall(PetscFree(mobilities));
  PetscCall(code);
  PetscCall(PetscCalloc1(motion->boundaries.count, &motion->targets));
  PetscCall(GeometryCreateFirst(&motion->boundaries, most_nodes, first));
  for (PetscInt i = 0; i < motion->boundaries.count; i++) {
    const MotionOps *ops = motion->ops[GeometrySpec(*first, i)];
    if (ops->check) PetscCall(ops->check(&motion->boundaries.shapes[i]));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode MotionDestroy(Motion *destroyed)
{
  const Motion motion = *destroyed;

  if (!motion) return PETSC_SUCCESS;
  for (PetscInt i = 0; motion->targets && i < motion->boundaries.count; i++) PetscCall(PetscFree(motion->targets[i]));
  PetscCall(PetscFree(motion->targets));
  PetscCall(PetscFree(motion->ops));
  PetscCall(BoundarySetDestroy(&motion->boundaries));
  return PetscFree(*destroyed);
}

const BoundarySet *MotionBoundaries(Motion motion)
{
  return &motion->boundaries;
}

const MotionOps *MotionOfSpec(Motion motion, PetscInt spec)
{
  return motion->ops[spec];
}

bool MotionMoves(Motion motion)
{
  return motion->moves;
}

bool MotionFollowsFluid(Motion motion)
{
  for (PetscInt spec = 0; spec < motion->boundaries.problem->boundary_count; spec++)
    if (motion->ops[spec]->advance && !motion->ops[spec]->with_fluid) return false;
  return true;
}

/* Leaves *moved NULL if no seed moves. */
static PetscErrorCode MoveSeeds(const MotionOps *ops, const Move *move, PetscReal seeds[], BoundaryState **moved)
{
  const BoundaryState *state = move->state;
  const size_t numbers = 3 * (size_t)state->layout->seeding.count;

  PetscCall(PetscArraycpy(seeds, state->seeds, numbers));
  PetscCall(ops->advance(move, seeds));
  for (size_t i = 0; i < numbers; i++)
    RunCheck(isfinite(seeds[i]), "%s has moved to a position that is not finite, at t = %g", state->shape->spec->prefix,
             move->end);
  if (HashReals(0, numbers, seeds) == HashReals(0, numbers, state->seeds)) return PETSC_SUCCESS;
  return BoundaryStateCreateMoved(state, seeds, moved);
}

static PetscErrorCode RenewIfDistorted(const BoundaryState *before, PetscInt i, Geometry *next)
{
  BoundaryState *moved = next->states[i];

  /* A body that has left the domain needs no nodes until it comes back. */
  if (!BoxesMeet(&moved->box, &next->states[0]->box) || !BoundaryStateIsDistorted(moved)) return PETSC_SUCCESS;
  RunCheck(moved->size < PetscMin(MOST_BOUNDARY_NODES, spare_nodes + most_growth * before->size),
           "%s stretches too fast to follow, at t = %g; use more steps", before->shape->spec->prefix, next->time);
  next->carried[i] = moved;
  next->states[i] = NULL;
  return BoundaryStateCreateRenewed(moved, &next->states[i]);
}

static PetscErrorCode MoveBoundary(const MotionOps *ops, const Move *move, const Geometry *old, PetscInt i,
                                   Geometry *next)
{
  if (ops->advance) {
    PetscReal *seeds;
    PetscCall(PetscMalloc1(3 * (size_t)move->state->layout->seeding.count, &seeds));
    const PetscErrorCode code = MoveSeeds(ops, move, seeds, &next->states[i]);
    PetscCall(PetscFree(seeds));
    PetscCall(code);
  }
  if (next->states[i]) return RenewIfDistorted(move->state, i, next);
  next->states[i] = BoundaryStateShare(old->states[i]);
  return PETSC_SUCCESS;
}

PetscErrorCode MotionAdvance(Motion motion, const Geometry *old, PetscReal time, PetscReal share, Notices *notices,
                             Geometry **next)
{
  const BoundarySet *boundaries = &motion->boundaries;
  Tally tally = {0};

  PetscCall(GeometryAllocate(boundaries, time, next));
  for (PetscInt i = 0; i < boundaries->count; i++) {
    const Move move = {old->states[i], boundaries->problem->flow, old->time, time, motion->targets[i], share, &tally};
    PetscCall(MoveBoundary(motion->ops[GeometrySpec(old, i)], &move, old, i, *next));
  }
  PetscCall(NoticesCountOnce(notices, &tally, "the seeds"));
  return GeometryIndex(*next);
}

PetscErrorCode MotionSetTarget(Motion motion, const Geometry *geometry, PetscInt boundary, const PetscReal seeds[])
{
  const BoundaryState *state = geometry->states[boundary];
  const PetscInt numbers = 3 * state->layout->seeding.count;
  const char *prefix = state->shape->spec->prefix;

  InputCheck(motion->ops[GeometrySpec(geometry, boundary)]->takes_target, "seeds can be set only with %s_motion caller",
             prefix);
  for (PetscInt i = 0; i < numbers; i++) InputCheck(isfinite(seeds[i]), "a seed given for %s is not finite", prefix);
  if (!motion->targets[boundary]) PetscCall(PetscMalloc1(numbers, &motion->targets[boundary]));
  for (PetscInt i = 0; i < numbers; i++) motion->targets[boundary][i] = i % 3 < state->shape->dim ? seeds[i] : 0;
  return PETSC_SUCCESS;
}
