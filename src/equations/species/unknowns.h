/* Walks a system's unknowns in the order of its rows. The walk is inline, so that each visitor is too. */
#pragma once
#include "equations/fields/surface_fields.h"
#include "equations/species/system.h"

typedef struct {
  PetscInt row, variable;
  const PetscReal *point;
  PetscInt stride; /* between its levels */
  const PetscReal *levels;
  PetscReal *value;
} Unknown;

static inline void UnknownsVisit(const System *system, const Fields *fields, void (*visit)(void *, Unknown),
                                 void *context)
{
  const Problem *problem = system->problem;
  const Space *space = fields->space;
  PetscInt row = 0;

  for (PetscInt node = 0; node < space->cloud->own_nodes; node++)
    for (PetscInt g = 0; g < system->group.size; g++) {
      const PetscInt s = system->members[g].species;
      visit(context, (Unknown){row++, s, SpaceNode(space, node), problem->species_count,
                               &FieldsHistory(fields, node)[s], FieldsValue(fields, node, s)});
    }
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    const SurfacePoints *surface = &space->surfaces[spec];
    const PetscInt count = problem->boundaries[spec].surface_count;
    for (PetscInt e = 0; e < surface->solved * count; e++) {
      const PetscInt point = e / count, j = e % count, b = surface->boundaries[point];
      const PetscInt variable = problem->boundaries[spec].first_variable + j;
      if (system->group.slot[variable] < 0) continue;
      visit(context,
            (Unknown){row++, variable, &surface->set.points[3 * point], count * SpaceGeometry(space)->states[b]->count,
                      &SurfaceLevel(fields, b, 0, j)[surface->set.origins[point]], &fields->surface_values[spec][e]});
    }
  }
}

typedef struct {
  const PetscScalar *values;
  const PetscReal *magnitudes;
} Solution;

static inline void UnknownStore(void *context, Unknown u)
{
  const Solution *solution = context;
  *u.value = solution->magnitudes[u.variable] * solution->values[u.row];
}

/* Copies a vector into the fields' values. */
static inline PetscErrorCode UnknownsStore(const System *system, Vec x, Fields *fields)
{
  Solution solution = {.magnitudes = system->magnitudes};

  PetscCall(VecGetArrayRead(x, &solution.values));
  UnknownsVisit(system, fields, UnknownStore, &solution);
  return VecRestoreArrayRead(x, &solution.values);
}
