/* The totals that a steady state takes from the initial one. */
#include "equations/constraints/invariants.h"
#include "domain/surface/chart.h"
#include "equations/fields/surface_fields.h"

static const PetscReal least_crossing = 1e-3; /* spacings in a step: less is noise in a flow that follows the wall */
static const PetscReal rounding = 1e-14;
static const PetscReal most_settled = 1e-5; /* of the integral of |c| */

static void SpeciesClassify(const Space *space, const NodalFlow *flow, PetscReal dt, PetscInt s, Invariants *invariants)
{
  const Problem *problem = space->problem;

  invariants->isolated[s] = !ProblemFormulaUsesSpecies(problem, -1, problem->species[s].source);
  for (PetscInt face = 0; face < problem->face_count; face++)
    invariants->isolated[s] &=
        !ProblemFormulaUsesSpecies(problem, space->faces[face].spec, SpaceCondition(space, face, s)->g);
  invariants->swept[s] = flow->divergence && !problem->conservative;
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    const Condition *condition = SpaceCondition(space, node->face, s);
    if (!condition->type->holds_carried)
      invariants->swept[s] |= fabs(flow->crossings[i].inflow) * dt > least_crossing * SpaceSpacingAt(space, node);
    if (!FormulaIsZero(problem->species[s].diffusivity))
      invariants->anchored[s] |= condition->type->sets_value || !FormulaIsZero(condition->beta);
  }
  invariants->anchored[s] |= invariants->swept[s];
}

PetscErrorCode InvariantsCreate(const Space *space, const NodalFlow *flow, PetscReal dt, Invariants *invariants)
{
  const Geometry *geometry = SpaceGeometry(space);
  const PetscInt species = space->problem->species_count;

  invariants->count = species;
  for (PetscInt b = 0; b < geometry->boundaries->count; b++)
    invariants->count += geometry->states[b]->shape->spec->surface_count;
  PetscCall(PetscCalloc4(species, &invariants->anchored, species, &invariants->swept, species, &invariants->isolated,
                         invariants->count, &invariants->debts));
  for (PetscInt s = 0; s < species; s++) SpeciesClassify(space, flow, dt, s, invariants);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, invariants->anchored, (int)species, MPI_C_BOOL, MPI_LOR, space->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, invariants->swept, (int)species, MPI_C_BOOL, MPI_LOR, space->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode InvariantsDestroy(Invariants *invariants)
{
  return PetscFree4(invariants->anchored, invariants->swept, invariants->isolated, invariants->debts);
}

/* From the integrals of the level and of its size. Returns the factor of each value's size that is to be added. A gamma
   of 0 is for the last time. */
static PetscReal DebtRepay(Debt *debt, PetscReal gamma, PetscReal total, PetscReal size)
{
  const bool repays = gamma > 0 ? size > 0 : fabs(debt->owed) < most_settled * size;

  debt->given = repays ? debt->owed + gamma * debt->loss : 0;
  debt->start = total + debt->given;
  return size > 0 ? debt->given / size : 0;
}

static PetscErrorCode SpeciesRepay(Debt *debt, PetscReal gamma, PetscInt s, Fields *fields)
{
  const Space *space = fields->space;
  PetscReal sums[2] = {0, 0};

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscReal value = FieldsHistory(fields, space->fluid.nodes[i])[s],
                    volume = space->volumes[space->fluid.nodes[i]];
    sums[0] += volume * value;
    sums[1] += volume * fabs(value);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, space->comm));
  const PetscReal factor = DebtRepay(debt, gamma, sums[0], sums[1]);
  for (PetscInt node = 0; node < space->cloud->own_nodes; node++)
    FieldsHistory(fields, node)[s] += factor * fabs(FieldsHistory(fields, node)[s]);
  return PETSC_SUCCESS;
}

static void SurfaceIntegrate(const BoundaryState *state, const PetscReal values[], PetscReal *total, PetscReal *size)
{
  *total = 0;
  *size = 0;
  for (PetscInt i = 0; i < state->count; i++) {
    *total += NodeArea(state, i) * values[i];
    *size += NodeArea(state, i) * fabs(values[i]);
  }
}

PetscErrorCode InvariantsRepay(Invariants *invariants, PetscReal gamma, Fields *fields)
{
  const Geometry *geometry = SpaceGeometry(fields->space);
  Debt *debt = invariants->debts;

  for (PetscInt s = 0; s < fields->space->problem->species_count; s++, debt++)
    if (!invariants->anchored[s]) PetscCall(SpeciesRepay(debt, gamma, s, fields));
  for (PetscInt b = 0; b < geometry->boundaries->count; b++)
    for (PetscInt j = 0; j < geometry->states[b]->shape->spec->surface_count; j++, debt++) {
      PetscReal *values = SurfaceLevel(fields, b, 0, j), total, size;
      SurfaceIntegrate(geometry->states[b], values, &total, &size);
      const PetscReal factor = DebtRepay(debt, gamma, total, size);
      for (PetscInt i = 0; i < geometry->states[b]->count; i++) values[i] += factor * fabs(values[i]);
    }
  return PETSC_SUCCESS;
}

static void DebtBook(Debt *debt, PetscInt variable, PetscReal gamma, PetscReal gain, PetscReal total)
{
  const PetscReal lost = debt->start + gamma * gain - total;

  debt->variable = variable;
  debt->keeps_gaining = gamma * fabs(gain) > rounding * fabs(total) && fabs(gain) > fabs(debt->gain) / 2;
  debt->gain = gain;
  debt->owed += lost - debt->given;
  debt->loss = lost / gamma;
}

/* On this rank. */
static PetscReal SurfaceGain(const Fields *fields, const SpeciesOutcome *outcome, PetscInt boundary, PetscInt j)
{
  const Geometry *geometry = SpaceGeometry(fields->space);
  const PetscInt spec = GeometrySpec(geometry, boundary),
                 width = fields->space->problem->boundaries[spec].surface_count;
  const SurfacePoints *surface = &fields->space->surfaces[spec];
  const SurfaceOwners *owners = &fields->space->owners[boundary];
  PetscReal gain = 0;

  for (PetscInt i = 0; i < geometry->states[boundary]->count && surface->solved; i++)
    if (owners->ranks[i] == fields->space->rank)
      gain += NodeArea(geometry->states[boundary], i) * outcome->surface_sources[spec][owners->points[i] * width + j];
  return gain;
}

PetscErrorCode InvariantsBook(Invariants *invariants, const Fields *fields, const SpeciesOutcome *outcome,
                              const PetscReal gains[])
{
  const Geometry *geometry = SpaceGeometry(fields->space);
  const PetscReal gamma = outcome->steps->gamma;
  Debt *debt = invariants->debts;

  for (PetscInt s = 0; s < fields->space->problem->species_count; s++, debt++)
    if (!invariants->anchored[s])
      DebtBook(debt, s, gamma, invariants->isolated[s] ? 0 : gains[s], fields->totals[s].integral);
  for (PetscInt b = 0; b < geometry->boundaries->count; b++)
    for (PetscInt j = 0; j < geometry->states[b]->shape->spec->surface_count; j++, debt++) {
      PetscReal gain = SurfaceGain(fields, outcome, b, j), total, size;
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &gain, 1, MPIU_REAL, MPI_SUM, fields->space->comm));
      SurfaceIntegrate(geometry->states[b], SurfaceLevel(fields, b, 0, j), &total, &size);
      DebtBook(debt, geometry->states[b]->shape->spec->first_variable + j, gamma, gain, total);
    }
  return PETSC_SUCCESS;
}

PetscErrorCode InvariantsSettle(Invariants *invariants, Fields *fields)
{
  PetscCall(InvariantsRepay(invariants, 0, fields));
  FieldsRecall(fields);
  return FieldsTotal(fields);
}
