/* The bulk species at any points. */
#include "run/measure/sample.h"
#include "base/failure.h"
#include "domain/stencil/interpolate.h"

static const PetscReal on_boundary = 0.1; /* in spacings: a point this near a facet mesh may be on the true boundary */

static PetscErrorCode IsDeepInSolid(Geometry *geometry, const Point x, bool *deep)
{
  PetscInt solid, other;

  *deep = false;
  PetscCall(GeometryFindSolid(geometry, x, -1, &solid));
  if (solid < 0) return PETSC_SUCCESS;
  PetscCall(GeometryFindSolid(geometry, x, solid, &other));
  const BoundaryState *state = geometry->states[solid];
  *deep = other >= 0 || FacetMeshClosestPoint(&state->mesh, x, on_boundary * state->shape->spacing).facet < 0;
  return PETSC_SUCCESS;
}

/* Copies the points, with NaN for those in a solid. */
static PetscErrorCode KeepFluid(const Space *space, PetscInt count, const PetscReal points[], PetscReal kept[])
{
  for (size_t i = 0; i < (size_t)count; i++) {
    PetscReal *x = &kept[3 * i];
    bool deep;
    Copy(&points[3 * i], x);
    if (space->problem->dim == 2) x[2] = 0;
    if (ForestLocate(&space->cloud->forest, x) < 0) continue;
    PetscCall(IsDeepInSolid(SpaceGeometry(space), x, &deep));
    if (deep) x[0] = NAN;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FieldsSample(const Fields *fields, const Safeguards *safeguards, PetscInt count,
                            const PetscReal points[], PetscReal values[])
{
  const Space *space = fields->space;
  const PetscInt width = space->problem->species_count;
  PetscReal *kept;

  PetscCall(PetscMalloc1(3 * (size_t)count, &kept));
  const Interpolation request = {
      .cloud = space->cloud, .width = width, .fields = fields->values, .count = count, .points = kept};
  PetscErrorCode code = FailureShare(space->comm, KeepFluid(space, count, points, kept));
  if (!code) code = Interpolate(space->discretiser->interpolants, &request, values);
  PetscCall(PetscFree(kept));
  PetscCall(code);
  for (PetscInt s = 0; s < width; s++) {
    const Range range = safeguards->ranges[s];
    if (!SafeguardsLimit(safeguards, s)) continue;
    for (size_t e = (size_t)s; e < (size_t)count * width; e += width)
      if (!isnan(values[e])) values[e] = PetscClipInterval(values[e], range.low, range.high);
  }
  return PETSC_SUCCESS;
}
