/* A boundary whose own velocity depends on its normal. The normals tie each seed to its neighbours, so the model is
   fitted again at every Runge-Kutta stage, and a step is cut into parts that move a seed by less than their distance.
 */
#include "domain/motion/normal.h"
#include "base/failure.h"
#include "input/flow/trajectory.h"

enum { MOST_PARTS = 100000 }; /* more would take hours */

static const PetscReal most_travel = 0.4; /* in one part, over the distance to the nearest seed */

typedef struct {
  const BoundaryState *state;
  PetscReal *normals, *first; /* at this stage, and at the start of the step */
} Front;

static PetscErrorCode FindNormals(const BoundaryState *state, const PetscReal seeds[], PetscReal normals[])
{
  const Shape *shape = state->shape;
  Seeding *seeding = &state->layout->seeding;
  Map map;

  PetscCall(MapFit(shape, seeding, seeds, &map));
  for (PetscInt i = 0; i < seeding->count; i++) {
    MaterialPoint material;
    Point x;
    shape->ops->on_seed(shape, seeding, i, &material);
    MapEvaluate(&map, &material, x, &normals[3 * i]);
  }
  return PetscFree(map.coefficients);
}

/* Where neighbours pass each other, or the whole passes through a point, a normal turns back. */
static PetscErrorCode SeedVelocity(void *context, PetscReal time, PetscInt count, const PetscReal seeds[],
                                   PetscReal velocity[])
{
  const Front *front = context;
  const BoundarySpec *spec = front->state->shape->spec;

  PetscCall(FindNormals(front->state, seeds, front->normals));
  for (PetscInt i = 0; i < count; i++)
    RunCheck(
        Dot(&front->normals[3 * i], &front->first[3 * i]) > 0,
        "%s moves along its normal, and forms a cusp or vanishes near (%g, %g, %g), at t = %g; end the run earlier",
        spec->prefix, seeds[3 * i], seeds[3 * i + 1], seeds[3 * i + 2], time);
  return FlowEvaluate(spec->velocity, &(FlowInput){time, count, seeds, front->normals, NULL}, velocity);
}

/* The most distances to a neighbour that any seed travels in unit time. */
static PetscReal FrontRate(const BoundaryState *state, const PetscReal velocity[])
{
  const Layout *layout = state->layout;
  PetscReal rate = 0;

  for (PetscInt i = 0; i < layout->seeding.count; i++) {
    const PetscInt nearest = layout->links[i * layout->link_count + 1];
    rate = PetscMax(rate, Norm(&velocity[3 * i]) / Distance(&state->seeds[3 * i], &state->seeds[3 * nearest]));
  }
  return rate;
}

static PetscErrorCode FrontStep(Front *front, int order, PetscReal time, PetscReal dt, PetscReal seeds[],
                                PetscReal work[])
{
  const PetscInt count = front->state->layout->seeding.count;
  PetscReal rate = 0;

  PetscCall(FindNormals(front->state, seeds, front->first));
  for (int half = 0; half <= 2; half++) {
    const FlowInput input = {time + half * dt / 2, count, seeds, front->first, NULL};
    PetscCall(FlowEvaluate(front->state->shape->spec->velocity, &input, work));
    rate = PetscMax(rate, FrontRate(front->state, work));
  }
  RunCheck(rate * dt / most_travel < MOST_PARTS,
           "%s moves too far along its normal in the step from t = %g; use more steps",
           front->state->shape->spec->prefix, time);
  const int parts = (int)(1 + rate * dt / most_travel);
  for (int part = 0; part < parts; part++)
    PetscCall(TrajectoryStep(SeedVelocity, front, order, time + part * dt / parts, dt / parts, count, seeds, work));
  return PETSC_SUCCESS;
}

PetscErrorCode FrontFollow(const BoundaryState *state, int order, PetscReal time, PetscReal dt, PetscReal seeds[])
{
  const PetscInt count = state->layout->seeding.count;
  Front front = {.state = state};
  PetscReal *work;

  PetscCall(PetscMalloc3(3 * count, &front.normals, 3 * count, &front.first, TRAJECTORY_WORK * count, &work));
  const PetscErrorCode code = FrontStep(&front, order, time, dt, seeds, work);
  PetscCall(PetscFree3(front.normals, front.first, work));
  return code;
}
