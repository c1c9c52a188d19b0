/* Derivatives of the problem's own data. */
#include "input/flow/derivative.h"

enum { BATCH = 512 };

/* Truncation and rounding are then both near 1e-10, for data that the nodes resolve. */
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

PetscErrorCode FlowDivergence(Flow flow, int dim, PetscReal spacing, const FlowInput *input, PetscReal divergence[],
                              PetscReal shear[])
{
  const PetscReal step = step_in_spacings * spacing;
  PetscReal pairs[6 * BATCH], u[6 * BATCH];

  PetscCall(PetscArrayzero(divergence, input->count));
  if (shear) PetscCall(PetscArrayzero(shear, input->count));
  for (PetscInt first = 0; first < input->count; first += BATCH)
    for (int a = 0; a < dim; a++) {
      const PetscInt n = PetscMin(BATCH, input->count - first);
      Straddle(n, &input->points[3 * (size_t)first], a, step, pairs);
      PetscCall(FlowEvaluate(flow, &(FlowInput){.time = input->time, .count = 2 * n, .points = pairs}, u));
      for (PetscInt i = 0; i < n; i++) {
        divergence[first + i] += (u[3 * i + a] - u[3 * (n + i) + a]) / (2 * step);
        if (shear) shear[first + i] += Distance(&u[3 * i], &u[3 * (n + i)]) / (2 * step);
      }
    }
  return PETSC_SUCCESS;
}

PetscErrorCode DiffusivitySlope(Formula formula, PetscReal spacing, int axis, const FormulaInput *input, Tally *tally,
                                PetscReal slopes[])
{
  const PetscReal step = step_in_spacings * spacing;
  PetscReal pairs[6 * BATCH], f[2 * BATCH];

  for (PetscInt first = 0; first < input->count; first += BATCH) {
    const PetscInt n = PetscMin(BATCH, input->count - first);
    const PetscReal *points = &input->points[3 * (size_t)first];
    Straddle(n, points, axis, step, pairs);
    PetscCall(FormulaTry(formula, &(FormulaInput){.count = 2 * n, .time = input->time, .points = pairs}, f));
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal rise = f[i] - f[n + i];
      slopes[first + i] = isfinite(rise) ? rise / (2 * step) : 0;
      if (!isfinite(rise)) TallyAdd(tally, FALLBACK_DIFFUSIVITY_SLOPE_DROPPED, &points[3 * i]);
    }
  }
  return PETSC_SUCCESS;
}
