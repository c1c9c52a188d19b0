/* A shape for each copy of each boundary. */
#include "domain/geometry/boundary_set.h"

static const PetscReal level_slack = 0.1;   /* in halvings: a spacing up to 7% under a level's is not worth the next */
static const PetscReal same_spacing = 1e-3; /* relative: a level's spacing, as a user would round it */
static const PetscReal most_misfit = 0.1;   /* in spacings: the nodes would tell a larger error in a shape */

static const Topic misfit_topic = {"misfit", .lasts = true};

PetscErrorCode BoundarySetCreate(const Problem *problem, const Mobility mobilities[], BoundarySet *boundaries)
{
  *boundaries = (BoundarySet){.problem = problem};
  PetscCall(PetscCalloc1(problem->boundary_count + 1, &boundaries->first));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    boundaries->first[b + 1] = boundaries->first[b] + problem->boundaries[b].copy_count;
  PetscCall(PetscCalloc1(boundaries->first[problem->boundary_count], &boundaries->shapes));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const int level = (int)PetscMax(0, ceil(log2(problem->spacing / spec->spacing) - level_slack));
    for (PetscInt copy = 0; copy < spec->copy_count; copy++)
      boundaries->shapes[boundaries->count++] = (Shape){.ops = problem->dim == 2 ? &CurveModel : &SurfaceModel,
                                                        .spec = spec,
                                                        .placement = &spec->copies[copy],
                                                        .mobility = mobilities[b],
                                                        .dim = problem->dim,
                                                        .order = problem->order,
                                                        .level = level,
                                                        .spacing = ldexp(problem->spacing, -level),
                                                        .side = b ? -1 : 1};
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BoundarySetDestroy(BoundarySet *boundaries)
{
  for (PetscInt i = 0; i < boundaries->count; i++)
    PetscCall(boundaries->shapes[i].ops->destroy(&boundaries->shapes[i]));
  PetscCall(PetscFree(boundaries->shapes));
  return PetscFree(boundaries->first);
}

PetscErrorCode BoundarySetCount(const BoundarySet *boundaries, Notices *notices)
{
  for (const Shape *shape = boundaries->shapes; shape < boundaries->shapes + boundaries->count; shape++) {
    const char *name = shape->spec->name;
    if (shape->smoothed) PetscCall(NoticesRecord(notices, FALLBACK_OUTLINE_SMOOTHED, name));
    if (shape->cubic) PetscCall(NoticesRecord(notices, FALLBACK_OUTLINE_CUBIC, name));
    if (shape->misfit > 0) PetscCall(NoticesRecord(notices, FALLBACK_SHAPE_INEXACT, name));
    if (shape->misfit > most_misfit * shape->spacing)
      PetscCall(NoticesWarn(notices, misfit_topic, name,
                            "the shape of %s lies up to %.2g from its formulas, which are not smooth enough for its "
                            "seeds; smooth them, or give the shape as a file",
                            shape->spec->prefix, shape->misfit));
    if (fabs(shape->spacing / shape->spec->spacing - 1) > same_spacing)
      PetscCall(NoticesRecord(notices, FALLBACK_SPACING_ROUNDED, name));
  }
  return PETSC_SUCCESS;
}
