/* What passes through the boundaries at one time. */
#include "equations/species/fluxes.h"
#include "base/failure.h"
#include "domain/space/boundary_nodes.h"

static PetscErrorCode FluxesAddFace(const Fields *fields, const NodalFlow *flow, PetscReal time, PetscInt face,
                                    PetscReal nu[], Fluxes *fluxes)
{
  const Space *space = fields->space;
  const PointSet *set = &space->faces[face];
  const PetscInt count = space->problem->species_count;
  const FormulaInput input = {.count = set->count, .time = time, .points = set->points};

  for (PetscInt i = 0; i < set->count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[set->origins[i]];
    fluxes->areas[face] += node->area;
    fluxes->boundary_areas[node->at->boundary] += node->area;
  }
  for (PetscInt s = 0; s < count && set->count; s++) {
    PetscCall(FormulaEvaluate(space->problem->species[s].diffusivity, &input, nu));
    for (PetscInt i = 0; i < set->count; i++) {
      const OwnBoundaryNode *node = &space->boundary_nodes[set->origins[i]];
      const PetscReal flux = nu[i] == 0 ? 0 : -nu[i] * BoundaryNodeSlope(space, node, count, &fields->values[s]);
      const PetscReal carried_in = flow->crossings[set->origins[i]].inflow * *FieldsValue(fields, node->node, s);
      fluxes->diffusive[face * count + s] += node->area * flux;
      fluxes->boundary_fluxes[node->at->boundary * count + s] += node->area * flux;
      fluxes->exchange[s] += node->area * fabs(flux);
      fluxes->outflow[s] += node->area * (flux - carried_in);
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FluxesCreate(const Fields *fields, const NodalFlow *flow, PetscReal time, Fluxes *fluxes)
{
  const Space *space = fields->space;
  const PetscInt faces = space->problem->face_count, species = space->problem->species_count;
  const PetscInt boundaries = SpaceGeometry(space)->boundaries->count;
  const PetscInt numbers = (faces + boundaries) * (1 + species) + 2 * species + 1;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *nu;

  PetscCall(PetscCalloc1(numbers, &fluxes->areas));
  fluxes->diffusive = fluxes->areas + faces;
  fluxes->outflow = fluxes->diffusive + faces * species;
  fluxes->exchange = fluxes->outflow + species;
  fluxes->boundary_areas = fluxes->exchange + species;
  fluxes->boundary_fluxes = fluxes->boundary_areas + boundaries;
  PetscReal *entering = fluxes->boundary_fluxes + boundaries * species;
  for (PetscInt i = 0; i < space->boundary_node_count; i++) *entering += flow->crossings[i].enters;
  PetscCall(PetscMalloc1(space->boundary_node_count, &nu));
  for (PetscInt face = 0; face < faces && !code; face++) code = FluxesAddFace(fields, flow, time, face, nu, fluxes);
  PetscCall(PetscFree(nu));
  PetscCall(FailureShare(space->comm, code));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fluxes->areas, (int)numbers, MPIU_REAL, MPI_SUM, space->comm));
  fluxes->enters = *entering > 0;
  return PETSC_SUCCESS;
}

PetscErrorCode FluxesDestroy(Fluxes *fluxes)
{
  return PetscFree(fluxes->areas);
}
