/* Sorts the species into groups that must be solved together. */
#include "step/system.h"

typedef struct {
  const Layer *layer;
  PetscInt *labels; /* per variable: the first variable of its group */
  bool *linked;     /* per variable: one of its formulas uses species */
} Sorter;

static void Link(const Sorter *s, PetscInt owner, const Places *places, Formula formula)
{
  for (PetscInt v = 0; v < PlacesVariables(s->layer, places); v++) {
    if (!FormulaUsesSpecies(formula, v)) continue;
    const PetscInt mine = s->labels[owner], other = s->labels[LayerVariable(s->layer, places->spec, v)];
    s->linked[owner] = true;
    for (PetscInt k = 0; k < LayerVariableCount(s->layer); k++)
      if (s->labels[k] == PetscMax(mine, other)) s->labels[k] = PetscMin(mine, other);
  }
}

static PetscErrorCode MakeGroup(const Sorter *s, PetscInt label, Group *group)
{
  PetscCall(
      PetscCalloc2(LayerVariableCount(s->layer), &group->slot, s->layer->problem->boundary_count, &group->bound_size));
  for (PetscInt k = 0; k < LayerVariableCount(s->layer); k++) {
    const PetscInt spec = LayerVariableSpec(s->layer, k);
    group->slot[k] = s->labels[k] != label ? -1 : spec < 0 ? group->size++ : group->bound_size[spec]++;
    group->linked |= s->labels[k] == label && s->linked[k];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode GroupsCreate(const Layer *layer, PetscInt *count, Group **groups)
{
  const Problem *problem = layer->problem;
  const PetscInt total = LayerVariableCount(layer);
  Sorter s = {.layer = layer};

  PetscCall(PetscCalloc2(total, &s.labels, total, &s.linked));
  for (PetscInt k = 0; k < total; k++) s.labels[k] = k;
  for (PetscInt v = 0; v < problem->species_count; v++) {
    Link(&s, v, &layer->fluid, problem->species[v].source);
    for (PetscInt face = 0; face < LayerFaceCount(layer); face++)
      Link(&s, v, &layer->faces[face], FaceCondition(layer, face, v)->g);
  }
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    for (PetscInt j = 0; j < problem->boundaries[b].surface_count; j++)
      Link(&s, layer->first_variable[b] + j, &layer->surfaces[b].places, problem->boundaries[b].surface[j].source);
  PetscCall(PetscCalloc1(total, groups));
  *count = 0;
  for (PetscInt k = 0; k < total; k++)
    if (s.labels[k] == k) PetscCall(MakeGroup(&s, k, &(*groups)[(*count)++]));
  return PetscFree2(s.labels, s.linked);
}
