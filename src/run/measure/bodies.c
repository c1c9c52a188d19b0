/* Each body's own results. With r = x - origin and the outward normal n, in d dimensions,

     volume = 1/d  integral of r . n,      volume (centroid - origin) = 1/(d + 1)  integral of r (r . n)

   over the boundary's model, by Gauss points on its facets. */
#include "run/measure/bodies.h"
#include "base/failure.h"
#include "base/rule.h"
#include "domain/surface/chart.h"
#include "equations/fields/surface_fields.h"

enum { VOLUME = 3, MOMENTS }; /* the centroid comes first */

static PetscErrorCode MeasureShape(BoundaryState *state, const Rule *rule, PetscReal moments[MOMENTS])
{
  const Shape *shape = state->shape;
  Point origin, first = {0, 0, 0};
  PetscReal volume = 0;

  PetscCall(BoundaryStateSample(state));
  BoxMiddle(&state->mesh.box, origin);
  for (PetscInt facet = 0; facet < state->mesh.facet_count; facet++)
    for (int q = 0; q < rule->count; q++) {
      MaterialPoint material;
      Point x, inward, r;
      shape->ops->on_facet(shape, &state->layout->pattern, facet, rule->points[q], &material);
      const PetscReal area = rule->weights[q] * BoundaryStateEvaluate(state, &material, x, inward);
      Subtract(x, origin, r);
      const PetscReal cone = -area * Dot(r, inward);
      volume += cone / shape->dim;
      AddScaled(first, cone / (shape->dim + 1), r, first);
    }
  AddScaled(origin, 1 / volume, first, moments);
  moments[VOLUME] = volume;
  return PETSC_SUCCESS;
}

/* The bodies are dealt out to the ranks in turn. */
static PetscErrorCode MeasureOwnShapes(const Space *space, PetscReal moments[])
{
  const Geometry *geometry = SpaceGeometry(space);
  Rule rule;

  PetscCall(RuleOnSimplex(space->problem->dim - 1, PetscMin(RULE_MAX_SIDE, space->problem->order / 2 + 2), &rule));
  for (PetscInt b = 1 + space->rank; b < geometry->boundaries->count; b += space->cloud->forest.ranks)
    PetscCall(MeasureShape(geometry->states[b], &rule, &moments[MOMENTS * (b - 1)]));
  return PETSC_SUCCESS;
}

static PetscErrorCode MeasureShapes(const Space *space, PetscReal moments[], BodyReports *reports)
{
  PetscCall(FailureShare(space->comm, MeasureOwnShapes(space, moments)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, moments, (int)(MOMENTS * reports->count), MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt k = 0; k < reports->count; k++) {
    Copy(&moments[MOMENTS * k], reports->bodies[k].centroid);
    reports->bodies[k].volume = moments[MOMENTS * k + VOLUME];
  }
  return PETSC_SUCCESS;
}

/* FieldsTotal has weighed the boundary. */
static PetscReal SurfaceTotal(const Fields *fields, PetscInt boundary, PetscInt species)
{
  const BoundaryState *state = SpaceGeometry(fields->space)->states[boundary];
  const PetscReal *values = SurfaceLevel(fields, boundary, 0, species);
  PetscReal total = 0;

  for (PetscInt i = 0; i < state->count; i++) total += NodeArea(state, i) * values[i];
  return total;
}

PetscErrorCode BodyReportsCreate(const Fields *fields, const Fluxes *fluxes, BodyReports *reports)
{
  const BoundarySet *boundaries = SpaceGeometry(fields->space)->boundaries;
  PetscInt totals = 0;
  PetscReal *moments;

  reports->count = boundaries->count - 1;
  for (PetscInt b = 1; b < boundaries->count; b++) totals += boundaries->shapes[b].spec->surface_count;
  PetscCall(PetscMalloc1(reports->count, &reports->bodies));
  PetscCall(PetscMalloc1(totals + 1, &reports->totals));
  PetscReal *next = reports->totals;
  for (PetscInt b = 1; b < boundaries->count; b++) {
    const Shape *shape = &boundaries->shapes[b];
    reports->bodies[b - 1] = (BodyReport){.spec = shape->spec,
                                          .row = (PetscInt)(shape->placement - shape->spec->copies),
                                          .area = fluxes->boundary_areas[b],
                                          .flux = &fluxes->boundary_fluxes[b * boundaries->problem->species_count],
                                          .surface = next};
    for (PetscInt s = 0; s < shape->spec->surface_count; s++) next[s] = SurfaceTotal(fields, b, s);
    next += shape->spec->surface_count;
  }
  PetscCall(PetscCalloc1(MOMENTS * reports->count, &moments));
  const PetscErrorCode code = MeasureShapes(fields->space, moments, reports);
  PetscCall(PetscFree(moments));
  return code;
}

PetscErrorCode BodyReportsDestroy(BodyReports *reports)
{
  PetscCall(PetscFree(reports->bodies));
  return PetscFree(reports->totals);
}
