/* What passes through the boundaries at one time. */
#include "equations/species/fluxes.h"
#include "equations/fields/evaluate.h"
#include "equations/species/rough_rows.h"

typedef struct {
  const Fields *fields;
  const NodalFlow *flow;
  PetscReal time;
  const SpeciesOutcome *outcome;
  PetscReal *nu, *data; /* at the points of one face */
} Meter;

/* `diffusive` comes with dc/dn. */
static PetscErrorCode FaceMeasure(const Meter *meter, PetscInt face, PetscInt s, PetscReal diffusive[])
{
  const Fields *fields = meter->fields;
  const Space *space = fields->space;
  const PointSet *set = &space->faces[face];
  const Condition *condition = SpaceCondition(space, face, s);

  PetscCall(FormulaEvaluate(space->problem->species[s].diffusivity,
                            &(FormulaInput){.count = set->count, .time = meter->time, .points = set->points},
                            meter->nu));
  if (!meter->outcome)
    PetscCall(
        FieldsEvaluate(fields, set, condition->g, &(Evaluation){.time = meter->time, .tentative = true}, meter->data));
  for (PetscInt i = 0; i < set->count; i++) {
    const PetscInt origin = set->origins[i];
    const OwnBoundaryNode *node = &space->boundary_nodes[origin];
    const PetscReal g = meter->outcome ? meter->outcome->data[s * space->boundary_node_count + origin] : meter->data[i];
    const PetscReal carried_in = meter->flow->crossings[origin].inflow * *FieldsValue(fields, node->node, s);
    if (condition->type->holds_carried && isfinite(g)) diffusive[origin] = g + carried_in;
    else if (meter->nu[i] == 0) diffusive[origin] = 0;
    else if (condition->type->sets_flux && isfinite(g)) diffusive[origin] = g;
    else diffusive[origin] *= -meter->nu[i];
  }
  return PETSC_SUCCESS;
}

static bool FluxIsSetEverywhere(const Space *space, PetscInt s)
{
  for (PetscInt face = 0; face < space->problem->face_count; face++)
    if (!SpaceCondition(space, face, s)->type->sets_flux) return false;
  return true;
}

PetscErrorCode FluxesAtNodes(const Fields *fields, const NodalFlow *flow, PetscReal time, const SpeciesOutcome *outcome,
                             PetscReal diffusive[])
{
  const Space *space = fields->space;
  Meter meter = {.fields = fields, .flow = flow, .time = time, .outcome = outcome};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscCall(PetscMalloc2(space->boundary_node_count, &meter.nu, space->boundary_node_count, &meter.data));
  for (PetscInt s = 0; s < space->problem->species_count && !code; s++)
    if (!outcome || !FluxIsSetEverywhere(space, s))
      code = BoundarySlopes(fields->space, s, time, fields->values, &diffusive[s * space->boundary_node_count]);
  for (PetscInt face = 0; face < space->problem->face_count; face++)
    for (PetscInt s = 0; s < space->problem->species_count && space->faces[face].count && !code; s++)
      code = FaceMeasure(&meter, face, s, &diffusive[s * space->boundary_node_count]);
  PetscCall(PetscFree2(meter.nu, meter.data));
  return code;
}

static PetscErrorCode FluxesAllocate(const Space *space, Fluxes *fluxes)
{
  const PetscInt faces = space->problem->face_count, species = space->problem->species_count;
  const PetscInt boundaries = SpaceGeometry(space)->boundaries->count;

  fluxes->size = (faces + boundaries) * (1 + species) + 2 * species;
  PetscCall(PetscCalloc1(fluxes->size, &fluxes->areas));
  fluxes->face_fluxes = fluxes->areas + faces;
  fluxes->boundary_areas = fluxes->face_fluxes + faces * species;
  fluxes->boundary_fluxes = fluxes->boundary_areas + boundaries;
  fluxes->outflow = fluxes->boundary_fluxes + boundaries * species;
  fluxes->exchange = fluxes->outflow + species;
  return PETSC_SUCCESS;
}

PetscErrorCode FluxesCreate(const Fields *fields, const NodalFlow *flow, const PetscReal diffusive[], Fluxes *fluxes)
{
  const Space *space = fields->space;
  const PetscInt species = space->problem->species_count;

  PetscCall(FluxesAllocate(space, fluxes));
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    fluxes->areas[node->face] += node->area;
    fluxes->boundary_areas[node->at->boundary] += node->area;
    for (PetscInt s = 0; s < species; s++) {
      const PetscReal by_diffusion = diffusive[s * space->boundary_node_count + i];
      const PetscReal total = by_diffusion - flow->crossings[i].inflow * *FieldsValue(fields, node->node, s);
      const PetscReal flux = SpaceCondition(space, node->face, s)->type->holds_carried ? total : by_diffusion;
      fluxes->face_fluxes[node->face * species + s] += node->area * flux;
      fluxes->boundary_fluxes[node->at->boundary * species + s] += node->area * flux;
      fluxes->outflow[s] += node->area * total;
      fluxes->exchange[s] += node->area * fabs(flux);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fluxes->areas, (int)fluxes->size, MPIU_REAL, MPI_SUM, space->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode FluxesDestroy(Fluxes *fluxes)
{
  return PetscFree(fluxes->areas);
}
