/* All the boundaries at one time, and their motion to the next. */
#include "domain/geometry/geometry.h"
#include "base/failure.h"
#include "base/lagrange.h"
#include "domain/motion/normal.h"
#include "input/flow/trajectory.h"

enum { SEED_ORDER = 5 };

static const PetscReal most_boundary_nodes = 2e7;

static PetscErrorCode GeometryAllocate(const BoundarySet *boundaries, PetscReal time, Geometry **geometry)
{
  PetscCall(PetscNew(geometry));
  (*geometry)->boundaries = boundaries;
  (*geometry)->time = time;
  PetscCall(PetscCalloc2(boundaries->count, &(*geometry)->states, boundaries->count, &(*geometry)->carried));
  return PETSC_SUCCESS;
}

static PetscErrorCode GeometryIndex(Geometry *geometry)
{
  Box *boxes;

  PetscCall(PetscMalloc1(geometry->boundaries->count, &boxes));
  for (PetscInt i = 0; i < geometry->boundaries->count; i++) boxes[i] = geometry->states[i]->box;
  PetscCall(BoxTreeCreate(geometry->boundaries->count, boxes, &geometry->tree));
  PetscCall(PetscFree(boxes));
  return PETSC_SUCCESS;
}

/* Recorded positions at any time, by the polynomial through the nearest records. */
static void MarkersAt(const Markers *markers, PetscReal time, PetscReal seeds[])
{
  const Window window = LagrangeWindow(markers->time_count, markers->times, time);
  const PetscInt numbers = 3 * markers->count;

  memset(seeds, 0, numbers * sizeof(PetscReal));
  for (int j = 0; j < window.count; j++)
    for (PetscInt i = 0; i < numbers; i++)
      seeds[i] += window.weights[j] * markers->positions[(window.first + j) * numbers + i];
}

/* The sides of a box round a shape, in its spacings, known before any of it is built; 0 if only formulas or markers
 * tell. */
static void StatedSides(const Shape *shape, Point sides)
{
  const BoundarySpec *spec = shape->spec;
  const Box mesh = BoxOfPoints(spec->mesh.vertex_count, spec->mesh.vertices);

  Copy((Point){0, 0, 0}, sides);
  if (spec->shape == SHAPE_ELLIPSOID) Copy((Point){2, 2, 2}, sides);
  else if (spec->shape == SHAPE_BOX) Subtract(spec->max, spec->min, sides);
  else if (spec->shape == SHAPE_PIPE)
    Copy((Point){spec->pipe_length, 2 * spec->pipe_radius, 2 * spec->pipe_radius}, sides);
  else if (spec->mesh.vertex_count) Subtract(mesh.max, mesh.min, sides);
  for (int a = 0; a < 3; a++) sides[a] = a < shape->dim ? sides[a] * shape->placement->radius[a] / shape->spacing : 1;
}

/* Refuses at once what would take long to find too large. The estimate is low on purpose. */
static PetscErrorCode CheckVolume(const Shape *domain, const Point sides, PetscReal most_nodes)
{
  const PetscReal share = domain->spec->shape == SHAPE_FILE || domain->spec->shape == SHAPE_POLYGON ? 0.01 : 0.5;
  const PetscReal nodes = ldexp(share * sides[0] * sides[1] * sides[2], -domain->dim * domain->level);

  InputCheck(nodes < most_nodes,
             "-spacing %g gives over %.1e nodes, which is more than memory holds; raise -spacing or use more ranks",
             ldexp(domain->spacing, domain->level), nodes);
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckSize(const Shape *shape, PetscReal nodes)
{
  InputCheck(nodes < most_boundary_nodes,
             "%s would have about %.1e nodes, and memory holds at most %.0e on one boundary; raise %s%sspacing",
             shape->spec->prefix, nodes, most_boundary_nodes, shape->level ? shape->spec->prefix : "",
             shape->level ? "_" : "-");
  return PETSC_SUCCESS;
}

static PetscErrorCode FirstState(Shape *shape, PetscReal most_nodes, BoundaryState **state)
{
  Seeding seeding = {0};
  Point sides;

  StatedSides(shape, sides);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  PetscCall(CheckSize(shape, (sides[0] + sides[1]) * sides[2] + (shape->dim == 3 ? sides[0] * sides[1] : 0)));
  PetscErrorCode code = shape->ops->create(shape, &seeding);
  if (!code && shape->spec->motion == MOTION_MARKERS) MarkersAt(&shape->spec->markers, 0, seeding.anchor);
  if (!code) code = BoundaryStateCreate(shape, &seeding, NULL, state);
  PetscCall(SeedingDestroy(&seeding));
  PetscCall(code);
  for (int a = 0; a < shape->dim; a++) sides[a] = ((*state)->box.max[a] - (*state)->box.min[a]) / (4 * shape->spacing);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  return CheckSize(shape, (*state)->size);
}

/* Formulas and markers can draw a curve that crosses itself; files are checked as they are read. */
static PetscErrorCode CheckSimple(BoundaryState *state, IndexList *scratch)
{
  const Shape *shape = state->shape;

  PetscCall(BoundaryStateSample(state));
  for (PetscInt facet = 0; facet < state->mesh.facet_count; facet++) {
    Point x = {0, 0, 0}, normal, out, in;
    bool outer, inner;
    for (int k = 0; k < shape->dim; k++) AddScaled(x, 1.0 / shape->dim, FacetCorner(&state->mesh, facet, k), x);
    FacetNormal(&state->mesh, facet, normal);
    if (Normalise(normal) < 0.1 * pow(shape->spacing, shape->dim - 1)) continue;
    AddScaled(x, 1e-4 * shape->spacing, normal, out);
    AddScaled(x, -1e-4 * shape->spacing, normal, in);
    PetscCall(FacetMeshEncloses(&state->mesh, out, scratch, &outer));
    PetscCall(FacetMeshEncloses(&state->mesh, in, scratch, &inner));
    InputCheck(inner && !outer, "the shape of %s crosses itself near (%g, %g, %g); correct it", shape->spec->prefix,
               x[0], x[1], x[2]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckInside(Geometry *geometry, PetscInt boundary)
{
  const BoundaryState *state = geometry->states[boundary];
  const BoundarySpec *spec = state->shape->spec;
  const PetscInt seeds = state->layout->seeding.count;
  bool outside = true;

  for (PetscInt i = 0; i < (seeds ? seeds : state->count) && outside; i++)
    PetscCall(BoundaryStateIsSolid(geometry->states[0], seeds ? &state->seeds[3 * i] : &state->points[3 * i],
                                   &geometry->scratch, &outside));
  InputCheck(!outside || spec->copy_count > 1, "%s lies outside the domain, or covers it; change its center or size",
             spec->prefix);
  InputCheck(!outside, "body %" PetscInt_FMT " of %s_table lies outside the domain; move or remove it",
             (PetscInt)(state->shape->placement - spec->copies) + 1, spec->prefix);
  return PETSC_SUCCESS;
}

PetscErrorCode BoundarySetCreate(const Problem *problem, PetscReal most_nodes, BoundarySet *boundaries,
                                 Geometry **geometry)
{
  *boundaries = (BoundarySet){.problem = problem};
  PetscCall(PetscCalloc1(problem->boundary_count + 1, &boundaries->first));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    boundaries->first[b + 1] = boundaries->first[b] + problem->boundaries[b].copy_count;
  PetscCall(PetscCalloc1(boundaries->first[problem->boundary_count], &boundaries->shapes));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const int level = (int)PetscMax(0, ceil(log2(problem->spacing / spec->spacing) - 0.1));
    boundaries->moves |= spec->motion != MOTION_FIXED && (spec->motion != MOTION_FLOW || problem->flow);
    for (PetscInt copy = 0; copy < spec->copy_count; copy++)
      boundaries->shapes[boundaries->count++] = (Shape){.ops = problem->dim == 2 ? &CurveModel : &SurfaceModel,
                                                        .spec = spec,
                                                        .placement = &spec->copies[copy],
                                                        .dim = problem->dim,
                                                        .order = problem->order,
                                                        .level = level,
                                                        .spacing = ldexp(problem->spacing, -level),
                                                        .side = b ? -1 : 1};
  }
  PetscCall(GeometryAllocate(boundaries, 0, geometry));
  for (PetscInt i = 0; i < boundaries->count; i++) {
    const BoundarySpec *spec = boundaries->shapes[i].spec;
    PetscCall(FirstState(&boundaries->shapes[i], most_nodes, &(*geometry)->states[i]));
    if ((spec->shape == SHAPE_PARAMETRIC || spec->motion == MOTION_MARKERS) &&
        boundaries->shapes[i].placement == spec->copies)
      PetscCall(CheckSimple((*geometry)->states[i], &(*geometry)->scratch));
    if (FlowUsesNormals(spec->velocity)) PetscCall(FrontCheck((*geometry)->states[i]));
    if (i) PetscCall(CheckInside(*geometry, i));
  }
  return GeometryIndex(*geometry);
}

PetscErrorCode BoundarySetDestroy(BoundarySet *boundaries)
{
  for (PetscInt i = 0; i < boundaries->count; i++)
    PetscCall(boundaries->shapes[i].ops->destroy(&boundaries->shapes[i]));
  PetscCall(PetscFree(boundaries->shapes));
  PetscCall(PetscFree(boundaries->first));
  return PETSC_SUCCESS;
}

static PetscErrorCode MoveSeeds(const Geometry *geometry, PetscInt boundary, PetscReal time, const PetscReal given[],
                                PetscReal seeds[])
{
  const BoundaryState *state = geometry->states[boundary];
  const BoundarySpec *spec = state->shape->spec;
  const PetscInt count = state->layout->seeding.count;

  PetscCall(PetscArraycpy(seeds, given ? given : state->seeds, 3 * count));
  if (spec->motion == MOTION_MARKERS) MarkersAt(&spec->markers, time, seeds);
  else if (FlowUsesNormals(spec->velocity))
    PetscCall(FrontFollow(state, SEED_ORDER, geometry->time, time - geometry->time, seeds));
  else if (spec->motion != MOTION_CALLER)
    PetscCall(TrajectoryFollow(spec->motion == MOTION_OWN ? spec->velocity : geometry->boundaries->problem->flow,
                               SEED_ORDER, geometry->time, time - geometry->time, count, seeds));
  for (PetscInt i = 0; i < 3 * count; i++)
    RunCheck(isfinite(seeds[i]), "%s has moved to a position that is not finite, at t = %g", spec->prefix, time);
  return PETSC_SUCCESS;
}

static PetscErrorCode MoveBoundary(const Geometry *geometry, PetscInt i, const PetscReal given[], Geometry *next)
{
  BoundaryState *state = geometry->states[i];
  const size_t numbers = 3 * (size_t)state->layout->seeding.count;
  PetscReal *seeds;

  if (state->shape->spec->motion != MOTION_FIXED) {
    PetscCall(PetscMalloc1(numbers, &seeds));
    PetscErrorCode code = MoveSeeds(geometry, i, next->time, given, seeds);
    if (!code && HashReals(0, numbers, seeds) != HashReals(0, numbers, state->seeds))
      code = BoundaryStateCreateMoved(state, seeds, &next->states[i]);
    PetscCall(PetscFree(seeds));
    PetscCall(code);
  }
  if (!next->states[i]) next->states[i] = BoundaryStateShare(state);
  /* A body that has left the domain needs no nodes until it comes back. */
  else if (BoxesMeet(&next->states[i]->box, &next->states[0]->box) && BoundaryStateIsDistorted(next->states[i])) {
    RunCheck(next->states[i]->size < PetscMin(most_boundary_nodes, 1e4 + 100 * state->size),
             "%s stretches too fast to follow, at t = %g; use more steps", state->shape->spec->prefix, next->time);
    next->carried[i] = next->states[i];
    next->states[i] = NULL;
    PetscCall(BoundaryStateCreateRenewed(next->carried[i], &next->states[i]));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryAdvance(const Geometry *geometry, PetscReal time, PetscReal *const given[], Geometry **next)
{
  PetscCall(GeometryAllocate(geometry->boundaries, time, next));
  for (PetscInt i = 0; i < geometry->boundaries->count; i++)
    PetscCall(MoveBoundary(geometry, i, given ? given[i] : NULL, *next));
  return GeometryIndex(*next);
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
    for (int k = 0; k < 3; k++, out += 3 * seeding->count) PetscCall(PetscArraycpy(out, arrays[k], 3 * seeding->count));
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
