/* RBF-FD does not conserve: round a body five spacings in radius, the fluid feels 1 to 2% less flux than the surface
   takes up. In a sealed system the total is known, so the species is scaled to it. */
#include "equations/constraints/conserve.h"

/* Of what a species has exchanged, and in one solve of its total. A larger error is no longer that of the flux. */
static const PetscReal most_restored = 0.1;

/* Whether a species exchanges with a surface species, and every boundary gives its flux. */
static bool IsBoundAndSealed(const Space *space, PetscInt s)
{
  const Problem *problem = space->problem;
  bool bound = false;

  for (PetscInt face = 0; face < problem->face_count; face++) {
    const Condition *condition = SpaceCondition(space, face, s);
    if (!condition->type->sets_flux) return false;
    for (PetscInt v = problem->species_count; v < ProblemFormulaVariables(problem, space->faces[face].spec); v++)
      bound |= FormulaUsesSpecies(condition->g, v);
  }
  return bound;
}

/* All levels change alike, so that the BDF formula sees no jump. */
static void SpeciesAddMass(Fields *fields, PetscInt s, PetscReal mass)
{
  const Problem *problem = fields->space->problem;
  const Cloud *cloud = fields->space->cloud;
  Totals *totals = &fields->totals[s];
  const PetscReal share = mass / totals->integral;

  for (PetscInt node = 0; node < cloud->node_count; node++) {
    PetscReal *value = FieldsValue(fields, node, s), *levels = &FieldsHistory(fields, node)[s];
    const PetscReal change = share * *value;
    for (int j = 0; j < problem->bdf && node < cloud->own_nodes; j++) levels[j * problem->species_count] += change;
    *value += change;
  }
  *totals = (Totals){totals->min * (1 + share), totals->max * (1 + share), totals->integral + mass};
}

PetscErrorCode MassCorrect(const Fluxes *fluxes, const Safeguards *safeguards, Budget budgets[], Fields *fields,
                           Notices *notices)
{
  const Problem *problem = fields->space->problem;

  for (PetscInt s = 0; s < problem->species_count && !fluxes->enters; s++) {
    if (SafeguardsLimit(safeguards, s) || !IsBoundAndSealed(fields->space, s)) continue;
    Budget *budget = &budgets[s];
    const PetscReal total = fields->totals[s].integral, most = most_restored * budget->exchanged;
    const PetscReal change = PetscClipInterval(-BudgetImbalance(budget, total), -most, most) - budget->restored;
    if (change == 0 || !(fabs(change) < most_restored * total)) continue;
    SpeciesAddMass(fields, s, change);
    budget->restored += change;
    PetscCall(NoticesRecord(notices, FALLBACK_MASS_RESTORED, problem->species[s].name));
  }
  return PETSC_SUCCESS;
}
