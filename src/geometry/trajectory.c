/* Explicit Runge-Kutta steps: Kutta's of order 3, the classical one of order 4, and Butcher's of order 5. */
#include "geometry/trajectory.h"

enum { MAX_STAGES = 6, BATCH = 1024 };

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

static PetscErrorCode FollowBatch(Flow flow, const Tableau *rk, PetscReal time, PetscReal dt, PetscInt count,
                                  PetscReal points[])
{
  PetscReal slopes[MAX_STAGES][3 * BATCH], trial[3 * BATCH];

  for (int stage = 0; stage <= rk->stages; stage++) {
    memcpy(trial, points, 3 * (size_t)count * sizeof(PetscReal));
    for (int j = 0; j < stage; j++)
      for (PetscInt i = 0; i < 3 * count; i++) trial[i] += dt * rk->a[stage][j] * slopes[j][i];
    if (stage < rk->stages) PetscCall(FlowEvaluate(flow, time + rk->c[stage] * dt, count, trial, slopes[stage]));
  }
  return PetscArraycpy(points, trial, 3 * count);
}

PetscErrorCode TrajectoryFollow(Flow flow, int order, PetscReal time, PetscReal dt, PetscInt count, PetscReal points[])
{
  const Tableau *rk = &tableaux[PetscClipInterval(order, 3, 5) - 3];

  for (PetscInt first = 0; flow && first < count; first += BATCH)
    PetscCall(FollowBatch(flow, rk, time, dt, PetscMin(BATCH, count - first), &points[3 * first]));
  return PETSC_SUCCESS;
}
