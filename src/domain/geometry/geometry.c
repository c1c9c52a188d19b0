/* All the boundaries at one time. */
#include "domain/geometry/geometry.h"
#include "base/failure.h"

PetscErrorCode GeometryAllocate(const BoundarySet *boundaries, PetscReal time, Geometry **geometry)
{
  PetscCall(PetscNew(geometry));
  (*geometry)->boundaries = boundaries;
  (*geometry)->time = time;
  PetscCall(PetscCalloc2(boundaries->count, &(*geometry)->states, boundaries->count, &(*geometry)->carried));
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryIndex(Geometry *geometry)
{
  Box *boxes;

  PetscCall(PetscMalloc1(geometry->boundaries->count, &boxes));
  for (PetscInt i = 0; i < geometry->boundaries->count; i++) boxes[i] = geometry->states[i]->box;
  PetscCall(BoxTreeCreate(geometry->boundaries->count, boxes, &geometry->tree));
  PetscCall(PetscFree(boxes));
  return PETSC_SUCCESS;
}

/* The time, then for each boundary the number of seeds, their material points, their anchor and their positions. */
PetscErrorCode GeometryPack(const Geometry *geometry, PetscInt *count, PetscReal **data)
{
  PetscInt64 total = 1;

  for (PetscInt i = 0; i < geometry->boundaries->count; i++)
    total += 1 + 9 * (PetscInt64)geometry->states[i]->layout->seeding.count;
  RunCheck(total < PETSC_MAX_INT, "there are too many seeds for a checkpoint; use a PETSc built --with-64-bit-indices");
  *count = (PetscInt)total;
  PetscCall(PetscMalloc1(*count, data));
  PetscReal *out = *data;
  *out++ = geometry->time;
  for (PetscInt i = 0; i < geometry->boundaries->count; i++) {
    const Seeding *seeding = &geometry->states[i]->layout->seeding;
    const PetscReal *arrays[3] = {seeding->material_points, seeding->anchor, geometry->states[i]->seeds};
    *out++ = (PetscReal)seeding->count;
    for (int k = 0; k < 3; k++) {
      PetscCall(PetscArraycpy(out, arrays[k], 3 * seeding->count));
      out += 3 * seeding->count;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryUnpack(const BoundarySet *boundaries, PetscInt count, const PetscReal data[],
                              Geometry **geometry)
{
  const PetscReal *end = data + count;

  InputCheck(count > 0, "the checkpoint holds no boundaries");
  PetscCall(GeometryAllocate(boundaries, *data++, geometry));
  for (PetscInt i = 0; i < boundaries->count; i++) {
    Seeding seeding = {0};
    InputCheck(data < end && *data >= 0 && 9 * *data < (PetscReal)(end - data),
               "the checkpoint's boundaries do not fit this case");
    const PetscInt n = (PetscInt)*data++;
    PetscCall(SeedingAllocate(n, &seeding));
    PetscCall(PetscArraycpy(seeding.material_points, data, 3 * n));
    PetscCall(PetscArraycpy(seeding.anchor, data + 3 * n, 3 * n));
    PetscCall(BoundaryStateCreate(&boundaries->shapes[i], &seeding, data + 6 * n, &(*geometry)->states[i]));
    data += 9 * n;
  }
  return GeometryIndex(*geometry);
}

PetscErrorCode GeometryDestroy(Geometry **geometry)
{
  Geometry *s = *geometry;

  if (!s) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < s->boundaries->count; i++) {
    PetscCall(BoundaryStateDestroy(&s->states[i]));
    PetscCall(BoundaryStateDestroy(&s->carried[i]));
  }
  PetscCall(PetscFree2(s->states, s->carried));
  PetscCall(BoxTreeDestroy(&s->tree));
  PetscCall(PetscFree(s->scratch.items));
  PetscCall(PetscFree(s->nearby.items));
  PetscCall(PetscFree(*geometry));
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryFindCrossing(Geometry *geometry, const Box *box, IndexList *list)
{
  PetscInt kept = 0;

  PetscCall(BoxTreeFind(geometry->tree, box, list));
  for (PetscInt k = 0; k < list->count; k++) {
    BoundaryState *state = geometry->states[list->items[k]];
    PetscCall(BoundaryStateSample(state));
    if (BoxTreeMeets(state->mesh.tree, box)) list->items[kept++] = list->items[k];
  }
  list->count = kept;
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryFindSolid(Geometry *geometry, const Point x, PetscInt except, PetscInt *boundary)
{
  const Box box = BoxOfPoints(1, x);
  bool solid = false;

  if (except != 0) PetscCall(BoundaryStateIsSolid(geometry->states[0], x, &geometry->scratch, &solid));
  *boundary = solid ? 0 : -1;
  PetscCall(BoxTreeFind(geometry->tree, &box, &geometry->nearby));
  for (PetscInt k = 0; k < geometry->nearby.count && !solid; k++) {
    const PetscInt i = geometry->nearby.items[k];
    if (i && i != except) PetscCall(BoundaryStateIsSolid(geometry->states[i], x, &geometry->scratch, &solid));
    if (solid) *boundary = i;
  }
  return PETSC_SUCCESS;
}
