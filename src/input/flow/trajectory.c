/* Explicit Runge-Kutta steps: Kutta's of order 3, the classical one of order 4, and Butcher's of order 5. */
#include "input/flow/trajectory.h"

enum { MAX_STAGES = 6, BATCH = 1024 };
_Static_assert(TRAJECTORY_WORK == 3 * (MAX_STAGES + 1), "a trial point, and a slope for each stage");

typedef struct {
  int stages;
  PetscReal c[MAX_STAGES], a[MAX_STAGES + 1][MAX_STAGES]; /* the row after the last stage holds the weights */
} Tableau;

static const Tableau tableaux[3] = {
    {3, {0, 0.5, 1}, {{0}, {0.5}, {-1, 2}, {1. / 6, 4. / 6, 1. / 6}}},
    {4, {0, 0.5, 0.5, 1}, {{0}, {0.5}, {0, 0.5}, {0, 0, 1}, {1. / 6, 2. / 6, 2. / 6, 1. / 6}}},
    {6,
     {0, 0.25, 0.25, 0.5, 0.75, 1},
     {{0},
      {0.25},
      {0.125, 0.125},
      {0, -0.5, 1},
      {3. / 16, 0, 0, 9. / 16},
      {-3. / 7, 2. / 7, 12. / 7, -12. / 7, 8. / 7},
      {7. / 90, 0, 32. / 90, 12. / 90, 32. / 90, 7. / 90}}}};

PetscErrorCode TrajectoryStep(Slopes slopes, void *context, int order, PetscReal time, PetscReal dt, PetscInt count,
                              PetscReal points[], PetscReal work[])
{
  const Tableau *rk = &tableaux[PetscClipInterval(order, 3, 5) - 3];
  const PetscInt size = 3 * count;
  PetscReal *restrict trial = work, *restrict stages = work + size;

  for (int stage = 0; stage <= rk->stages; stage++) {
    memcpy(trial, points, (size_t)size * sizeof(PetscReal));
    for (int j = 0; j < stage; j++) {
      const PetscReal share = dt * rk->a[stage][j];
      for (PetscInt i = 0; i < size; i++) trial[i] += share * stages[j * size + i];
    }
    if (stage < rk->stages) PetscCall(slopes(context, time + rk->c[stage] * dt, count, trial, &stages[stage * size]));
  }
  return PetscArraycpy(points, trial, size);
}

typedef struct {
  Flow flow;
  Tally *tally;
} Follower;

static PetscErrorCode FlowSlopes(void *context, PetscReal time, PetscInt count, const PetscReal points[],
                                 PetscReal velocity[])
{
  const Follower *follower = context;
  return FlowEvaluate(follower->flow, &(FlowInput){time, count, points, NULL, follower->tally}, velocity);
}

PetscErrorCode TrajectoryFollow(Flow flow, int order, PetscReal time, PetscReal dt, PetscInt count, PetscReal points[],
                                Tally *tally)
{
  Follower follower = {flow, tally};
  PetscReal work[TRAJECTORY_WORK * BATCH];

  for (PetscInt first = 0; flow && first < count; first += BATCH)
    PetscCall(TrajectoryStep(FlowSlopes, &follower, order, time, dt, PetscMin(BATCH, count - first), &points[3 * first],
                             work));
  return PETSC_SUCCESS;
}
