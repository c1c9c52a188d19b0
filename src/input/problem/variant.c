/* A problem at another resolution. */
#include "input/problem/variant.h"

/* A count of seeds that was given thins out with the nodes, so that the error of the shape shows too. Finer nodes take
   as many as they need. */
static PetscInt SeedsAt(const BoundarySpec *spec, int dim, PetscReal spacing)
{
  if (!spec->seeds || spacing < spec->spacing) return 0;
  return (PetscInt)PetscMax(MIN_SEEDS, round((PetscReal)spec->seeds * pow(spec->spacing / spacing, dim - 1)));
}

PetscErrorCode VariantCreate(const Problem *problem, const Resolution *resolution, Problem *variant)
{
  *variant = *problem;
  variant->spacing = resolution->spacing;
  variant->steps = resolution->steps;
  variant->output.interval = 0;
  if (problem->controlled) {
    const PetscReal ratio = (PetscReal)resolution->own_steps / (PetscReal)resolution->steps;
    variant->time_tolerance =
        PetscClipInterval(problem->time_tolerance * pow(ratio, problem->bdf), tightest_in_time, loosest_in_time);
  }
  variant->boundaries = NULL;
  PetscCall(PetscMalloc1(problem->boundary_count, &variant->boundaries));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const PetscReal share =
        ldexp(spec->spacing / problem->spacing, resolution->halvings ? -resolution->halvings[b] : 0);
    const PetscReal spacing = resolution->spacing * PetscMax(share, 1.0 / MAX_REFINEMENT);
    variant->boundaries[b] = *spec;
    variant->boundaries[b].spacing = spacing;
    variant->boundaries[b].seeds = SeedsAt(spec, problem->dim, spacing);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode VariantDestroy(Problem *variant)
{
  return PetscFree(variant->boundaries);
}
