/* Walks a system's unknowns in the order of its rows. */
#pragma once
#include "step/system.h"

/* One unknown: its history, and its newest value in the layer. */
typedef struct {
  PetscInt row, variable, stride;
  const PetscReal *levels;
  PetscReal *value;
} Unknown;

typedef struct {
  System system;
  const Stage *stage;
  PetscScalar *x, *b;
  int undershoots;
} Visit;

static inline void ForEachUnknown(Visit *context, void (*visit)(Visit *, Unknown))
{
  const System system = context->system;
  const Solver solver = system->solver;
  const PetscInt bulk = solver->problem->species_count, width = HistoryWidth(solver);
  PetscInt row = 0;

  for (size_t node = 0; node < (size_t)solver->cloud->own_nodes; node++)
    for (PetscInt g = 0; g < system->group.size; g++) {
      const PetscInt s = system->members[g].species;
      visit(context,
            (Unknown){row++, s, bulk, &solver->history[node * width + s], &solver->layer.values[node * bulk + s]});
    }
  for (PetscInt spec = 0; spec < solver->problem->boundary_count; spec++) {
    const Surface *surface = &solver->layer.surfaces[spec];
    const PetscInt bound = solver->problem->boundaries[spec].surface_count;
    for (PetscInt e = 0; e < surface->solved * bound; e++) {
      const PetscInt place = e / bound, j = e % bound, variable = solver->layer.first_variable[spec] + j;
      const PetscInt b = surface->boundaries[place], count = solver->cloud->geometry->states[b]->count;
      const PetscReal *levels = &solver->coats[b].levels[j * count + surface->places.origins[place]];
      if (system->group.slot[variable] >= 0)
        visit(context, (Unknown){row++, variable, bound * count, levels, &surface->values[e]});
    }
  }
}

static inline void StoreUnknown(Visit *v, Unknown u)
{
  *u.value = v->x[u.row];
}

/* Copies a vector into the layer's values. */
static inline PetscErrorCode SystemStore(System system, Vec x)
{
  const PetscScalar *values;

  PetscCall(VecGetArrayRead(x, &values));
  ForEachUnknown(&(Visit){.system = system, .x = (PetscScalar *)values}, StoreUnknown);
  return VecRestoreArrayRead(x, &values);
}
