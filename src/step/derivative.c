/* Derivatives of the problem's own data. At a step of a thousandth of a spacing, truncation and rounding are both near
   1e-10 for data that the nodes resolve. */
#include "step/derivative.h"

enum { BATCH = 512 };

static const PetscReal step_in_spacings = 5e-4;

/* The points moved forward along an axis, then the same moved back. */
static void Straddle(PetscInt count, const PetscReal points[], int axis, PetscReal step, PetscReal pairs[])
{
  for (PetscInt i = 0; i < count; i++) {
    Copy(&points[3 * i], &pairs[3 * i]);
    Copy(&points[3 * i], &pairs[3 * (count + i)]);
    pairs[3 * i + axis] += step;
    pairs[3 * (count + i) + axis] -= step;
  }
}

PetscErrorCode FlowDivergence(const Problem *problem, PetscReal time, PetscInt count, const PetscReal points[],
                              PetscReal divergence[], PetscReal size[])
{
  const PetscReal step = step_in_spacings * problem->spacing;
  PetscReal pairs[6 * BATCH], u[6 * BATCH];

  PetscCall(PetscArrayzero(divergence, count));
  if (size) PetscCall(PetscArrayzero(size, count));
  for (PetscInt first = 0; first < count; first += BATCH)
    for (int a = 0; a < problem->dim; a++) {
      const PetscInt n = PetscMin(BATCH, count - first);
      Straddle(n, &points[3 * (size_t)first], a, step, pairs);
      PetscCall(FlowEvaluate(problem->flow, time, 2 * n, pairs, u));
      for (PetscInt i = 0; i < n; i++) {
        divergence[first + i] += (u[3 * i + a] - u[3 * (n + i) + a]) / (2 * step);
        if (size) size[first + i] += Distance(&u[3 * i], &u[3 * (n + i)]) / (2 * step);
      }
    }
  return PETSC_SUCCESS;
}

PetscErrorCode FormulaSlope(const Problem *problem, Formula formula, PetscReal time, int axis, PetscInt count,
                            const PetscReal points[], PetscReal slopes[])
{
  const PetscReal step = step_in_spacings * problem->spacing;
  PetscReal pairs[6 * BATCH], f[2 * BATCH];

  for (PetscInt first = 0; first < count; first += BATCH) {
    const PetscInt n = PetscMin(BATCH, count - first);
    Straddle(n, &points[3 * (size_t)first], axis, step, pairs);
    PetscCall(FormulaTry(formula, &(FormulaInput){.count = 2 * n, .time = time, .points = pairs}, f));
    for (PetscInt i = 0; i < n; i++) slopes[first + i] = isfinite(f[i] - f[n + i]) ? (f[i] - f[n + i]) / (2 * step) : 0;
  }
  return PETSC_SUCCESS;
}
