/* The formulas on the right side: sources, boundary data and surface sources. Those that use species enter the residual
   and, by forward differences, the Jacobian; the others are evaluated once into b. */
#include "step/system.h"

PetscInt SystemUnknown(const struct System *system, const Places *places, PetscInt place, PetscInt variable)
{
  const Layer *layer = &system->solver->layer;
  const PetscInt slot = system->group.slot[LayerVariable(layer, places->spec, variable)];

  if (slot < 0) return -1;
  if (variable < layer->problem->species_count)
    return places->nodes[place] < 0 ? -1 : places->nodes[place] * system->group.size + slot;
  if (places->bound[place] >= layer->surfaces[places->spec].solved) return -1;
  return system->bound_start[places->spec] + places->bound[place] * system->group.bound_size[places->spec] + slot;
}

static PetscErrorCode Add(System system, const Places *places, Formula formula, PetscInt species, Term **term)
{
  const Layer *layer = &system->solver->layer;
  Term *t = *term = FormulaIsZero(formula) ? NULL : &system->terms[system->term_count++];

  if (!t) return PETSC_SUCCESS;
  *t = (Term){places, formula, species, PlacesUseSpecies(layer, places, formula), places->count, NULL, NULL,
              NULL,   NULL,    NULL};
  const size_t n = (size_t)t->count, entries = t->linked ? n * PlacesVariables(layer, places) : 0;
  return PetscCalloc5(n, &t->rows, n, &t->factors, n, &t->values, entries, &t->base, entries, &t->applied);
}

static PetscErrorCode AddBulk(System system, const Stage *stage, PetscInt g)
{
  const Layer *layer = &system->solver->layer;
  const Member *member = &system->members[g];
  Term *t;

  PetscCall(Add(system, &layer->fluid, layer->problem->species[member->species].source, member->species, &t));
  for (PetscInt i = 0; t && i < t->count; i++) {
    t->rows[i] = layer->fluid.nodes[i] * system->group.size + g;
    t->factors[i] = stage->gamma * system->carried[t->rows[i]];
  }
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) {
    PetscCall(Add(system, &layer->faces[face], FaceCondition(layer, face, member->species)->g, -1, &t));
    for (PetscInt i = 0; t && i < t->count; i++) {
      const Shore *shore = &layer->shores[t->places->origins[i]];
      const ShoreKind kind = member->rules[t->places->origins[i]].kind;
      t->rows[i] = (kind == SHORE_FIXED ? shore->node : shore->ghost) * system->group.size + g;
      t->factors[i] = kind == SHORE_FREE || kind == SHORE_COPIED ? 0 : system->scales[t->rows[i]];
    }
  }
  return PETSC_SUCCESS;
}

/* Where another boundary covers a surface node there is no fluid, and a source that needs it is off. */
static PetscErrorCode AddSurface(System system, const Stage *stage, PetscInt spec, PetscInt j)
{
  const Layer *layer = &system->solver->layer;
  const Places *places = &layer->surfaces[spec].places;
  const Formula source = layer->problem->boundaries[spec].surface[j].source;
  const bool needs_fluid = PlacesUseSpecies(layer, &layer->fluid, source);
  Term *t;

  PetscCall(Add(system, places, source, -1, &t));
  for (PetscInt i = 0; t && i < layer->surfaces[spec].solved; i++) {
    t->rows[i] = SystemUnknown(system, places, i, layer->problem->species_count + j);
    t->factors[i] = needs_fluid && places->nodes[i] < 0 ? 0 : stage->gamma * system->scales[t->rows[i]];
  }
  return PETSC_SUCCESS;
}

/* The Jacobian's entry that a term's use of a variable at a place adds to, or NULL. */
static PetscScalar *Entry(System system, const Term *t, PetscInt place, PetscInt variable)
{
  const PetscInt column = t->factors[place] == 0 ? -1 : SystemUnknown(system, t->places, place, variable);
  return column < 0 ? NULL : RowsFind(&system->own, t->rows[place], column);
}

#define ForEachLink(system, t, v)                                                                    \
  for (Term *t = (system)->terms; t < (system)->terms + (system)->term_count; t++)                   \
    for (PetscInt v = 0; t->linked && v < PlacesVariables(&(system)->solver->layer, t->places); v++) \
      if (FormulaUsesSpecies(t->formula, v))

PetscErrorCode TermsCreate(System system, const Stage *stage)
{
  const Problem *problem = system->solver->problem;
  const Group *group = &system->group;

  PetscCall(TermsDestroy(system));
  PetscCall(PetscMalloc1(group->size * (1 + LayerFaceCount(&system->solver->layer)) +
                             LayerVariableCount(&system->solver->layer),
                         &system->terms));
  for (PetscInt g = 0; g < group->size; g++) PetscCall(AddBulk(system, stage, g));
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    for (PetscInt j = 0; j < problem->boundaries[spec].surface_count; j++)
      if (group->slot[system->solver->layer.first_variable[spec] + j] >= 0)
        PetscCall(AddSurface(system, stage, spec, j));
  ForEachLink(system, t, v)
  {
    for (PetscInt i = 0; i < t->count; i++) {
      const PetscScalar *entry = Entry(system, t, i, v);
      if (entry) t->base[(size_t)v * t->count + i] = *entry;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TermsDestroy(System system)
{
  for (Term *t = system->terms; system->term_count; t++, system->term_count--)
    PetscCall(PetscFree5(t->rows, t->factors, t->values, t->base, t->applied));
  return PetscFree(system->terms);
}

PetscErrorCode TermsRightSide(System system, const Stage *stage, PetscScalar b[])
{
  for (PetscInt k = 0; k < system->term_count; k++) {
    const Term *t = &system->terms[k];
    if (t->linked) continue;
    PetscCall(PlacesEvaluate(&system->solver->layer, t->places, t->formula, stage->time, NULL, true, t->values));
    for (PetscInt i = 0; i < t->count; i++)
      if (t->factors[i] != 0) b[t->rows[i]] += t->factors[i] * t->values[i];
  }
  return PETSC_SUCCESS;
}

/* The matrix holds the last Jacobian, so its product with x is first brought back to A x. */
PetscErrorCode TermsSubtract(System system, const PetscScalar x[], bool strict, PetscScalar residual[])
{
  for (PetscInt k = 0; k < system->term_count; k++) {
    const Term *t = &system->terms[k];
    if (!t->linked) continue;
    PetscCall(PlacesEvaluate(&system->solver->layer, t->places, t->formula, system->time, NULL, strict, t->values));
    for (PetscInt i = 0; i < t->count; i++)
      if (t->factors[i] != 0) residual[t->rows[i]] -= t->factors[i] * t->values[i];
  }
  ForEachLink(system, t, v)
  {
    const PetscReal *applied = &t->applied[(size_t)v * t->count];
    for (PetscInt i = 0; i < t->count; i++)
      if (applied[i] != 0) residual[t->rows[i]] += applied[i] * x[SystemUnknown(system, t->places, i, v)];
  }
  return PETSC_SUCCESS;
}

/* The terms' values must be those of the present state. */
PetscErrorCode TermsLinearise(System system)
{
  const Layer *layer = &system->solver->layer;

  system->stiff = false;
  ForEachLink(system, t, v)
  {
    const PetscReal step = 1e-8 * system->magnitudes[LayerVariable(layer, t->places->spec, v)];
    PetscReal *applied = &t->applied[(size_t)v * t->count];
    PetscCall(PlacesEvaluate(layer, t->places, t->formula, system->time, &(Tweak){v, 1, step, NULL}, false, applied));
    for (PetscInt i = 0; i < t->count; i++) {
      PetscScalar *entry = Entry(system, t, i, v);
      applied[i] =
          entry && isfinite(applied[i] - t->values[i]) ? t->factors[i] * (applied[i] - t->values[i]) / step : 0;
      system->stiff |= fabs(applied[i]) > system->carried[t->rows[i]] && system->carried[t->rows[i]] > 0;
      if (entry) *entry = t->base[(size_t)v * t->count + i] - applied[i];
    }
  }
  return PETSC_SUCCESS;
}
