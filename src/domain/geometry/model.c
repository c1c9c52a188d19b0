/* What the boundary models share. */
#include "domain/geometry/model.h"
#include "base/failure.h"

PetscErrorCode SeedingAllocate(PetscInt count, Seeding *seeding)
{
  PetscCall(SeedingDestroy(seeding));
  seeding->count = count;
  PetscCall(PetscCalloc1(3 * count, &seeding->material_points));
  PetscCall(PetscCalloc1(3 * count, &seeding->anchor));
  return PETSC_SUCCESS;
}

PetscErrorCode SeedingDestroy(Seeding *seeding)
{
  PetscCall(PetscFree(seeding->material_points));
  PetscCall(PetscFree(seeding->anchor));
  PetscCall(PetscFree(seeding->factors));
  PetscCall(PetscFree(seeding->indices));
  return PETSC_SUCCESS;
}

PetscErrorCode PatternDestroy(Pattern *pattern)
{
  PetscCall(PetscFree(pattern->nodes));
  PetscCall(PetscFree(pattern->vertices));
  PetscCall(PetscFree(pattern->facets));
  return PETSC_SUCCESS;
}

void PlacementApply(const Placement *placement, const Point p, Point x)
{
  Point scaled;
  for (int a = 0; a < 3; a++) scaled[a] = placement->radius[a] * p[a];
  for (int a = 0; a < 3; a++) x[a] = placement->centre[a] + Dot(placement->rotation[a], scaled);
}

PetscErrorCode MapFit(const Shape *shape, Seeding *seeding, const PetscReal positions[], Map *map)
{
  *map = (Map){shape, seeding, NULL};
  if (!seeding->indices) PetscCall(shape->ops->prepare(shape, seeding));
  return shape->ops->fit(map, positions);
}

PetscReal MapEvaluate(const Map *map, const MaterialPoint *material, Point x, Point normal)
{
  Point tangents[2];

  map->shape->ops->evaluate(map, material, x, tangents);
  Cross(tangents[0], tangents[1], normal);
  for (int a = 0; a < 3; a++) normal[a] *= map->shape->side;
  return Normalise(normal);
}

void MaterialPointSquareUp(MaterialPoint *material)
{
  const PetscReal most_cosine = 0.6; /* the x axis serves unless it lies too near the normal */
  Point axis = {0, 0, 0};

  axis[fabs(material->normal[0]) < most_cosine ? 0 : 1] = 1;
  Cross(axis, material->normal, material->tangents[0]);
  Normalise(material->tangents[0]);
  Cross(material->normal, material->tangents[0], material->tangents[1]);
}

PetscErrorCode ShapeEvaluateFormulas(const Shape *shape, PetscInt count, const PetscReal parameters[], PetscReal x[])
{
  for (PetscInt i = 0; i < count; i++) {
    const FormulaInput input = {.count = 1, .points = &parameters[3 * i]};
    Point p = {0, 0, 0};
    for (int a = 0; a < shape->dim; a++) {
      PetscCall(FormulaTry(shape->spec->coordinates[a], &input, &p[a]));
      InputCheck(isfinite(p[a]), "%s_%c is not finite everywhere on the shape; correct the formula",
                 shape->spec->prefix, "xyz"[a]);
    }
    PlacementApply(shape->placement, p, &x[3 * i]);
  }
  return PETSC_SUCCESS;
}
