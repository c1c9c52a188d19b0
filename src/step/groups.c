/* Sorts the species into groups that must be solved together. */
#include "step/system.h"

typedef struct {
  const Problem *problem;
  PetscInt total, *first_variable, *labels;
  bool *linked; /* per variable: one of its formulas uses species */
} Sorter;

static void Link(Sorter *s, PetscInt owner, PetscInt spec, Formula formula)
{
  const Group numbering = {.first_variable = s->first_variable};
  const PetscInt variables = s->problem->species_count + (spec < 0 ? 0 : s->problem->boundaries[spec].surface_count);

  for (PetscInt v = 0; v < variables; v++) {
    if (!FormulaUsesSpecies(formula, v)) continue;
    const PetscInt mine = s->labels[owner], other = s->labels[GroupVariable(&numbering, s->problem, spec, v)];
    s->linked[owner] = true;
    for (PetscInt k = 0; k < s->total; k++)
      if (s->labels[k] == PetscMax(mine, other)) s->labels[k] = PetscMin(mine, other);
  }
}

static PetscErrorCode MakeGroup(const Sorter *s, PetscInt label, Group *group)
{
  const Problem *problem = s->problem;

  PetscCall(PetscCalloc3(s->total, &group->slot, problem->boundary_count + 1, &group->first_variable,
                         problem->boundary_count, &group->bound_size));
  PetscCall(PetscArraycpy(group->first_variable, s->first_variable, problem->boundary_count + 1));
  for (PetscInt k = 0, spec = -1; k < s->total; k++) {
    while (k >= s->first_variable[spec + 1]) spec++;
    group->slot[k] = s->labels[k] != label ? -1 : spec < 0 ? group->size++ : group->bound_size[spec]++;
    group->linked |= s->labels[k] == label && s->linked[k];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode GroupsCreate(const Problem *problem, PetscInt *count, Group **groups)
{
  Sorter s = {.problem = problem, .total = problem->species_count};

  PetscCall(PetscMalloc1(problem->boundary_count + 1, &s.first_variable));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    s.first_variable[b] = s.total, s.total += problem->boundaries[b].surface_count;
  s.first_variable[problem->boundary_count] = s.total;
  PetscCall(PetscCalloc2(s.total, &s.labels, s.total, &s.linked));
  for (PetscInt k = 0; k < s.total; k++) s.labels[k] = k;
  for (PetscInt v = 0; v < problem->species_count; v++) Link(&s, v, -1, problem->species[v].source);
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    for (PetscInt k = 0; k < spec->face_count * problem->species_count; k++)
      Link(&s, k % problem->species_count, b, spec->conditions[k].g);
    for (PetscInt j = 0; j < spec->surface_count; j++) Link(&s, s.first_variable[b] + j, b, spec->surface[j].source);
  }
  PetscCall(PetscCalloc1(s.total, groups));
  *count = 0;
  for (PetscInt k = 0; k < s.total; k++)
    if (s.labels[k] == k) PetscCall(MakeGroup(&s, k, &(*groups)[(*count)++]));
  PetscCall(PetscFree2(s.labels, s.linked));
  return PetscFree(s.first_variable);
}
