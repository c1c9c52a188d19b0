/* How near a run is to a steady state. */
#include "run/measure/unsteadiness.h"

static void FindChanges(const Fields *old, const Fields *fields, PetscReal changes[])
{
  const Space *space = fields->space;
  const Problem *problem = space->problem;

  for (PetscInt i = 0; i < space->fluid.count; i++)
    for (PetscInt s = 0; s < problem->species_count; s++) {
      const PetscInt node = space->fluid.nodes[i];
      changes[s] = PetscMax(changes[s], fabs(*FieldsValue(fields, node, s) - *FieldsValue(old, node, s)));
    }
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    const BoundarySpec *boundary = &problem->boundaries[spec];
    for (PetscInt e = 0; e < space->surfaces[spec].solved * boundary->surface_count; e++) {
      PetscReal *change = &changes[boundary->first_variable + e % boundary->surface_count];
      *change = PetscMax(*change, fabs(fields->surface_values[spec][e] - old->surface_values[spec][e]));
    }
  }
}

PetscErrorCode UnsteadinessMeasure(const Fields *old, const Fields *fields, PetscReal span, Trend trends[])
{
  const PetscInt count = fields->space->problem->variable_count;
  const bool still = old->space == fields->space;
  PetscReal *changes;

  PetscCall(PetscCalloc1(count, &changes));
  if (still) {
    FindChanges(old, fields, changes);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changes, (int)count, MPIU_REAL, MPI_MAX, fields->space->comm));
  }
  for (PetscInt v = 0; v < count; v++)
    trends[v].unsteadiness = still ? changes[v] / FieldsScale(fields, v) / span : NAN;
  return PetscFree(changes);
}
