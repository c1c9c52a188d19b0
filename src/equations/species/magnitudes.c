/* The unit in which each species of a group is solved for. */
#include "equations/species/magnitudes.h"
#include "base/failure.h"
#include "equations/species/terms.h"
#include "equations/species/unknowns.h"

static const PetscReal faded = 1e-3; /* of its range: a species that has decayed takes no smaller unit */
static const PetscReal too_small = 1e3, too_large = 1e-2; /* a size over the magnitude that shows it to be so */

/* A power of 2, which rounds nothing. */
static PetscReal MagnitudeOf(const SpeciesStep *step, PetscInt v, PetscReal size)
{
  const Range range = step->safeguards->ranges[v];

  if (v < step->safeguards->problem->species_count) size = PetscMax(size, faded * PetscMax(-range.low, range.high));
  return size > next_to_nothing ? exp2(ceil(log2(size))) : 0;
}

PetscErrorCode MagnitudesChoose(System *system, const SpeciesStep *step)
{
  bool any_absent = false, changed;

  for (PetscInt v = 0; v < system->problem->variable_count; v++) {
    const Totals *totals = &step->old->totals[v];
    if (system->group.slot[v] < 0) continue;
    system->magnitudes[v] = MagnitudeOf(step, v, PetscMax(-totals->min, totals->max));
    any_absent |= system->magnitudes[v] == 0;
  }
  return any_absent ? MagnitudesReview(system, step, &changed) : PETSC_SUCCESS;
}

static void NoteSize(void *sizes, Unknown u)
{
  PetscReal *size = (PetscReal *)sizes + u.variable;
  *size = PetscMax(*size, fabs(*u.value));
}

static PetscErrorCode SizesFind(const System *system, const SpeciesStep *step, PetscReal sizes[])
{
  UnknownsVisit(system, step->fields, NoteSize, sizes);
  PetscCall(FailureShare(system->comm, TermsFeedAbsent(system, step, sizes)));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sizes, (int)system->problem->variable_count, MPIU_REAL, MPI_MAX, system->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode MagnitudesReview(System *system, const SpeciesStep *step, bool *changed)
{
  PetscReal *sizes;

  *changed = false;
  PetscCall(PetscCalloc1(system->problem->variable_count, &sizes));
  const PetscErrorCode code = SizesFind(system, step, sizes);
  for (PetscInt v = 0; v < system->problem->variable_count && !code; v++) {
    const PetscReal magnitude = MagnitudeOf(step, v, sizes[v]), old = system->magnitudes[v];
    if (system->group.slot[v] < 0 || magnitude == 0) continue;
    if (magnitude <= too_small * old && magnitude >= too_large * old) continue;
    system->magnitudes[v] = magnitude;
    *changed = true;
  }
  PetscCall(PetscFree(sizes));
  return code;
}
