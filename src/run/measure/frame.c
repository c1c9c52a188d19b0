/* The fields as they are drawn. */
#include "run/measure/frame.h"
#include "domain/surface/chart.h"
#include "equations/fields/surface_fields.h"

/* A table's bodies are dealt out to the ranks in order, less those that have left the domain. */
static bool RankDraws(const Space *space, PetscInt boundary)
{
  BoundaryState *const *states = SpaceGeometry(space)->states;
  const Shape *shape = states[boundary]->shape;
  const PetscInt64 copies = shape->spec->copy_count, copy = shape->placement - shape->spec->copies;

  if (copy * space->cloud->forest.ranks / copies != space->rank) return false;
  return copies == 1 || BoxesMeet(&states[boundary]->box, &states[0]->box);
}

/* At one boundary's vertices, which are the frame's points from `first` on. */
static PetscErrorCode DrawSurfaceSpecies(const Fields *fields, const Safeguards *safeguards, PetscInt boundary,
                                         PetscInt first, BoundaryFrame *frame)
{
  BoundaryState *state = SpaceGeometry(fields->space)->states[boundary];
  const Pattern *pattern = &state->layout->pattern;
  const BoundarySpec *spec = state->shape->spec;
  NodeRows rows = {0};

  if (!spec->surface_count) return PETSC_SUCCESS;
  PetscCall(ChartInterpolate(state, pattern->vertex_count, pattern->vertices, &frame->points[3 * first], NULL, &rows));
  for (PetscInt j = 0; j < spec->surface_count; j++) {
    const PetscInt variable = spec->first_variable + j;
    const PetscReal least =
        SafeguardsLimit(safeguards, variable) && safeguards->ranges[variable].low >= 0 ? 0 : -HUGE_VAL;
    for (PetscInt i = 0; i < pattern->vertex_count; i++) {
      const PetscReal value = NodeRowsApply(&rows, i, SurfaceLevel(fields, boundary, 0, j));
      frame->surface[j * frame->point_count + first + i] = PetscMax(least, value);
    }
  }
  return NodeRowsDestroy(&rows);
}

static void DrawFacets(const BoundaryState *state, PetscInt first_point, PetscInt first_cell, BoundaryFrame *frame)
{
  const Pattern *pattern = &state->layout->pattern;
  const Shape *shape = state->shape;

  for (PetscInt i = 0; i < pattern->vertex_count; i++) {
    const PetscInt point = first_point + i;
    BoundaryStateEvaluate(state, &pattern->vertices[i], &frame->points[3 * point], &frame->normals[3 * point]);
    frame->copy[point] = (PetscInt)(shape->placement - shape->spec->copies);
  }
  for (PetscInt k = 0; k < shape->dim * pattern->facet_count; k++)
    frame->cells[shape->dim * first_cell + k] = first_point + pattern->facets[k];
}

static PetscErrorCode BoundaryFrameCreate(const Fields *fields, const Safeguards *safeguards, PetscInt spec,
                                          BoundaryFrame *frame)
{
  const Space *space = fields->space;
  const Geometry *geometry = SpaceGeometry(space);
  const PetscInt first = geometry->boundaries->first[spec], end = geometry->boundaries->first[spec + 1];

  for (PetscInt b = first; b < end; b++) {
    if (!RankDraws(space, b)) continue;
    PetscCall(BoundaryStateSample(geometry->states[b]));
    frame->point_count += geometry->states[b]->mesh.vertex_count;
    frame->cell_count += geometry->states[b]->mesh.facet_count;
  }
  const PetscInt n = frame->point_count;
  PetscCall(PetscMalloc5(3 * n, &frame->points, 3 * n, &frame->normals, space->problem->dim * frame->cell_count,
                         &frame->cells, n, &frame->copy, n * space->problem->boundaries[spec].surface_count,
                         &frame->surface));
  for (PetscInt b = first, point = 0, cell = 0; b < end; b++) {
    if (!RankDraws(space, b)) continue;
    DrawFacets(geometry->states[b], point, cell, frame);
    PetscCall(DrawSurfaceSpecies(fields, safeguards, b, point, frame));
    point += geometry->states[b]->mesh.vertex_count;
    cell += geometry->states[b]->mesh.facet_count;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FrameCreate(const Fields *fields, const Safeguards *safeguards, Frame *frame)
{
  const Problem *problem = fields->space->problem;
  const PointSet *fluid = &fields->space->fluid;
  const size_t n = (size_t)fluid->count;

  *frame = (Frame){.count = fluid->count};
  PetscCall(PetscMalloc2(3 * n, &frame->points, problem->species_count * n, &frame->values));
  PetscCall(PetscArraycpy(frame->points, fluid->points, 3 * n));
  for (PetscInt s = 0; s < problem->species_count; s++)
    for (size_t i = 0; i < n; i++) frame->values[s * n + i] = *FieldsValue(fields, fluid->nodes[i], s);
  PetscCall(PetscCalloc1(problem->boundary_count, &frame->boundaries));
  frame->boundary_count = problem->boundary_count;
  for (PetscInt spec = 0; spec < frame->boundary_count; spec++)
    PetscCall(BoundaryFrameCreate(fields, safeguards, spec, &frame->boundaries[spec]));
  return PETSC_SUCCESS;
}

PetscErrorCode FrameDestroy(Frame *frame)
{
  for (PetscInt b = 0; b < frame->boundary_count; b++) {
    BoundaryFrame *f = &frame->boundaries[b];
    PetscCall(PetscFree5(f->points, f->normals, f->cells, f->copy, f->surface));
  }
  PetscCall(PetscFree(frame->boundaries));
  PetscCall(PetscFree2(frame->points, frame->values));
  *frame = (Frame){0};
  return PETSC_SUCCESS;
}
