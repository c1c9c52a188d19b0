/* A list of points at which formulas are evaluated. */
#include "domain/space/points.h"

enum { LEAST_GROWTH = 64 };

PetscErrorCode PointSetDestroy(PointSet *set)
{
  return PetscFree5(set->points, set->normals, set->nodes, set->surface_points, set->origins);
}

PetscErrorCode PointSetReserve(PointSet *set, PetscInt capacity)
{
  const size_t n = (size_t)set->count, room = (size_t)capacity, on_boundary = set->spec < 0 ? 0 : 1;
  PointSet grown = {.spec = set->spec, .count = set->count, .capacity = capacity};

  if (capacity <= set->capacity) return PETSC_SUCCESS;
  PetscCall(PetscMalloc5(3 * room, &grown.points, 3 * room * on_boundary, &grown.normals, room, &grown.nodes,
                         room * on_boundary, &grown.surface_points, room * on_boundary, &grown.origins));
  PetscCall(PetscArraycpy(grown.points, set->points, 3 * n));
  PetscCall(PetscArraycpy(grown.normals, set->normals, 3 * n * on_boundary));
  PetscCall(PetscArraycpy(grown.nodes, set->nodes, n));
  PetscCall(PetscArraycpy(grown.surface_points, set->surface_points, n * on_boundary));
  PetscCall(PetscArraycpy(grown.origins, set->origins, n * on_boundary));
  PetscCall(PointSetDestroy(set));
  *set = grown;
  return PETSC_SUCCESS;
}

PetscErrorCode PointSetAppend(PointSet *set, PointSetEntry entry)
{
  if (set->count == set->capacity) PetscCall(PointSetReserve(set, set->count + set->count / 2 + LEAST_GROWTH));
  const size_t i = (size_t)set->count++;
  Copy(entry.point, &set->points[3 * i]);
  set->nodes[i] = entry.node;
  if (set->spec < 0) return PETSC_SUCCESS;
  Copy(entry.normal, &set->normals[3 * i]);
  set->surface_points[i] = entry.surface_point;
  set->origins[i] = entry.origin;
  return PETSC_SUCCESS;
}
