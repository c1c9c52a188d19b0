/* All the boundaries at one time, and their motion to the next. */
#include "geometry/scene.h"
#include "base/failure.h"
#include "geometry/front.h"
#include "geometry/trajectory.h"
#include "problem/lagrange.h"

enum { SEED_ORDER = 5 };

static const PetscReal most_boundary_nodes = 2e7;

static PetscErrorCode SceneAllocate(const Cast *cast, PetscReal time, Scene **scene)
{
  PetscCall(PetscNew(scene));
  (*scene)->cast = cast;
  (*scene)->time = time;
  PetscCall(PetscCalloc2(cast->count, &(*scene)->poses, cast->count, &(*scene)->carried));
  return PETSC_SUCCESS;
}

static PetscErrorCode SceneIndex(Scene *scene)
{
  Box *boxes;

  PetscCall(PetscMalloc1(scene->cast->count, &boxes));
  for (PetscInt i = 0; i < scene->cast->count; i++) boxes[i] = scene->poses[i]->box;
  PetscCall(BoxTreeCreate(scene->cast->count, boxes, &scene->tree));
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

static PetscErrorCode FirstPose(Shape *shape, PetscReal most_nodes, Pose **pose)
{
  Seeding seeding = {0};
  Point sides;

  StatedSides(shape, sides);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  PetscCall(CheckSize(shape, (sides[0] + sides[1]) * sides[2] + (shape->dim == 3 ? sides[0] * sides[1] : 0)));
  PetscErrorCode code = shape->ops->create(shape, &seeding);
  if (!code && shape->spec->motion == MOTION_MARKERS) MarkersAt(&shape->spec->markers, 0, seeding.anchor);
  if (!code) code = PoseCreate(shape, &seeding, NULL, pose);
  PetscCall(SeedingDestroy(&seeding));
  PetscCall(code);
  for (int a = 0; a < shape->dim; a++) sides[a] = ((*pose)->box.max[a] - (*pose)->box.min[a]) / (4 * shape->spacing);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  return CheckSize(shape, (*pose)->size);
}

/* Formulas and markers can draw a curve that crosses itself; files are checked as they are read. */
static PetscErrorCode CheckSimple(Pose *pose, IndexList *scratch)
{
  const Shape *shape = pose->shape;

  PetscCall(PoseSample(pose));
  for (PetscInt facet = 0; facet < pose->skin.facet_count; facet++) {
    Point x = {0, 0, 0}, normal, out, in;
    bool outer, inner;
    for (int k = 0; k < shape->dim; k++) AddScaled(x, 1.0 / shape->dim, SkinCorner(&pose->skin, facet, k), x);
    SkinNormal(&pose->skin, facet, normal);
    if (Normalise(normal) < 0.1 * pow(shape->spacing, shape->dim - 1)) continue;
    AddScaled(x, 1e-4 * shape->spacing, normal, out);
    AddScaled(x, -1e-4 * shape->spacing, normal, in);
    PetscCall(SkinEncloses(&pose->skin, out, scratch, &outer));
    PetscCall(SkinEncloses(&pose->skin, in, scratch, &inner));
    InputCheck(inner && !outer, "the shape of %s crosses itself near (%g, %g, %g); correct it", shape->spec->prefix,
               x[0], x[1], x[2]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckInside(Scene *scene, PetscInt boundary)
{
  const Pose *pose = scene->poses[boundary];
  const BoundarySpec *spec = pose->shape->spec;
  const PetscInt seeds = pose->layout->seeding.count;
  bool outside = true;

  for (PetscInt i = 0; i < (seeds ? seeds : pose->count) && outside; i++)
    PetscCall(
        PoseIsSolid(scene->poses[0], seeds ? &pose->seeds[3 * i] : &pose->points[3 * i], &scene->scratch, &outside));
  InputCheck(!outside || spec->copy_count > 1, "%s lies outside the domain, or covers it; change its center or size",
             spec->prefix);
  InputCheck(!outside, "body %" PetscInt_FMT " of %s_table lies outside the domain; move or remove it",
             (PetscInt)(pose->shape->placement - spec->copies) + 1, spec->prefix);
  return PETSC_SUCCESS;
}

PetscErrorCode CastCreate(const Problem *problem, PetscReal most_nodes, Cast *cast, Scene **scene)
{
  *cast = (Cast){.problem = problem};
  PetscCall(PetscCalloc1(problem->boundary_count + 1, &cast->first));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    cast->first[b + 1] = cast->first[b] + problem->boundaries[b].copy_count;
  PetscCall(PetscCalloc1(cast->first[problem->boundary_count], &cast->shapes));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const int level = (int)PetscMax(0, ceil(log2(problem->spacing / spec->spacing) - 0.1));
    cast->moves |= spec->motion != MOTION_FIXED && (spec->motion != MOTION_FLOW || problem->flow);
    for (PetscInt copy = 0; copy < spec->copy_count; copy++)
      cast->shapes[cast->count++] = (Shape){.ops = problem->dim == 2 ? &CurveModel : &SurfaceModel,
                                            .spec = spec,
                                            .placement = &spec->copies[copy],
                                            .dim = problem->dim,
                                            .order = problem->order,
                                            .level = level,
                                            .spacing = ldexp(problem->spacing, -level),
                                            .side = b ? -1 : 1};
  }
  PetscCall(SceneAllocate(cast, 0, scene));
  for (PetscInt i = 0; i < cast->count; i++) {
    const BoundarySpec *spec = cast->shapes[i].spec;
    PetscCall(FirstPose(&cast->shapes[i], most_nodes, &(*scene)->poses[i]));
    if ((spec->shape == SHAPE_PARAMETRIC || spec->motion == MOTION_MARKERS) &&
        cast->shapes[i].placement == spec->copies)
      PetscCall(CheckSimple((*scene)->poses[i], &(*scene)->scratch));
    if (FlowUsesNormals(spec->velocity)) PetscCall(FrontCheck((*scene)->poses[i]));
    if (i) PetscCall(CheckInside(*scene, i));
  }
  return SceneIndex(*scene);
}

PetscErrorCode CastDestroy(Cast *cast)
{
  for (PetscInt i = 0; i < cast->count; i++) PetscCall(cast->shapes[i].ops->destroy(&cast->shapes[i]));
  PetscCall(PetscFree(cast->shapes));
  PetscCall(PetscFree(cast->first));
  return PETSC_SUCCESS;
}

static PetscErrorCode MoveSeeds(const Scene *scene, PetscInt boundary, PetscReal time, const PetscReal given[],
                                PetscReal seeds[])
{
  const Pose *pose = scene->poses[boundary];
  const BoundarySpec *spec = pose->shape->spec;
  const PetscInt count = pose->layout->seeding.count;

  PetscCall(PetscArraycpy(seeds, given ? given : pose->seeds, 3 * count));
  if (spec->motion == MOTION_MARKERS) MarkersAt(&spec->markers, time, seeds);
  else if (FlowUsesNormals(spec->velocity))
    PetscCall(FrontFollow(pose, SEED_ORDER, scene->time, time - scene->time, seeds));
  else if (spec->motion != MOTION_CALLER)
    PetscCall(TrajectoryFollow(spec->motion == MOTION_OWN ? spec->velocity : scene->cast->problem->flow, SEED_ORDER,
                               scene->time, time - scene->time, count, seeds));
  for (PetscInt i = 0; i < 3 * count; i++)
    RunCheck(isfinite(seeds[i]), "%s has moved to a position that is not finite, at t = %g", spec->prefix, time);
  return PETSC_SUCCESS;
}

static PetscErrorCode MoveBoundary(const Scene *scene, PetscInt i, const PetscReal given[], Scene *next)
{
  Pose *pose = scene->poses[i];
  const size_t numbers = 3 * (size_t)pose->layout->seeding.count;
  PetscReal *seeds;

  if (pose->shape->spec->motion != MOTION_FIXED) {
    PetscCall(PetscMalloc1(numbers, &seeds));
    PetscErrorCode code = MoveSeeds(scene, i, next->time, given, seeds);
    if (!code && HashReals(0, numbers, seeds) != HashReals(0, numbers, pose->seeds))
      code = PoseCreateMoved(pose, seeds, &next->poses[i]);
    PetscCall(PetscFree(seeds));
    PetscCall(code);
  }
  if (!next->poses[i]) next->poses[i] = PoseShare(pose);
  /* A body that has left the domain needs no nodes until it comes back. */
  else if (BoxesMeet(&next->poses[i]->box, &next->poses[0]->box) && PoseIsDistorted(next->poses[i])) {
    RunCheck(next->poses[i]->size < PetscMin(most_boundary_nodes, 1e4 + 100 * pose->size),
             "%s stretches too fast to follow, at t = %g; use more steps", pose->shape->spec->prefix, next->time);
    next->carried[i] = next->poses[i];
    next->poses[i] = NULL;
    PetscCall(PoseCreateRenewed(next->carried[i], &next->poses[i]));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SceneAdvance(const Scene *scene, PetscReal time, PetscReal *const given[], Scene **next)
{
  PetscCall(SceneAllocate(scene->cast, time, next));
  for (PetscInt i = 0; i < scene->cast->count; i++) PetscCall(MoveBoundary(scene, i, given ? given[i] : NULL, *next));
  return SceneIndex(*next);
}

/* The time, then for each boundary the number of seeds, their sites, their anchor and their positions. */
PetscErrorCode ScenePack(const Scene *scene, PetscInt *count, PetscReal **data)
{
  PetscInt64 total = 1;

  for (PetscInt i = 0; i < scene->cast->count; i++) total += 1 + 9 * (PetscInt64)scene->poses[i]->layout->seeding.count;
  RunCheck(total < PETSC_MAX_INT, "there are too many seeds for a checkpoint; use a PETSc built --with-64-bit-indices");
  *count = (PetscInt)total;
  PetscCall(PetscMalloc1(*count, data));
  PetscReal *out = *data;
  *out++ = scene->time;
  for (PetscInt i = 0; i < scene->cast->count; i++) {
    const Seeding *seeding = &scene->poses[i]->layout->seeding;
    const PetscReal *arrays[3] = {seeding->sites, seeding->anchor, scene->poses[i]->seeds};
    *out++ = (PetscReal)seeding->count;
    for (int k = 0; k < 3; k++, out += 3 * seeding->count) PetscCall(PetscArraycpy(out, arrays[k], 3 * seeding->count));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SceneUnpack(const Cast *cast, PetscInt count, const PetscReal data[], Scene **scene)
{
  const PetscReal *end = data + count;

  InputCheck(count > 0, "the checkpoint holds no boundaries");
  PetscCall(SceneAllocate(cast, *data++, scene));
  for (PetscInt i = 0; i < cast->count; i++) {
    Seeding seeding = {0};
    InputCheck(data < end && *data >= 0 && 9 * *data < (PetscReal)(end - data),
               "the checkpoint's boundaries do not fit this case");
    const PetscInt n = (PetscInt)*data++;
    PetscCall(SeedingAllocate(n, &seeding));
    PetscCall(PetscArraycpy(seeding.sites, data, 3 * n));
    PetscCall(PetscArraycpy(seeding.anchor, data + 3 * n, 3 * n));
    PetscCall(PoseCreate(&cast->shapes[i], &seeding, data + 6 * n, &(*scene)->poses[i]));
    data += 9 * n;
  }
  return SceneIndex(*scene);
}

PetscErrorCode SceneDestroy(Scene **scene)
{
  Scene *s = *scene;

  if (!s) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < s->cast->count; i++) {
    PetscCall(PoseDestroy(&s->poses[i]));
    PetscCall(PoseDestroy(&s->carried[i]));
  }
  PetscCall(PetscFree2(s->poses, s->carried));
  PetscCall(BoxTreeDestroy(&s->tree));
  PetscCall(PetscFree(s->scratch.items));
  PetscCall(PetscFree(s->nearby.items));
  PetscCall(PetscFree(*scene));
  return PETSC_SUCCESS;
}

PetscErrorCode SceneFindCrossing(Scene *scene, const Box *box, IndexList *list)
{
  PetscInt kept = 0;

  PetscCall(BoxTreeFind(scene->tree, box, list));
  for (PetscInt k = 0; k < list->count; k++) {
    Pose *pose = scene->poses[list->items[k]];
    PetscCall(PoseSample(pose));
    if (BoxTreeMeets(pose->skin.tree, box)) list->items[kept++] = list->items[k];
  }
  list->count = kept;
  return PETSC_SUCCESS;
}

PetscErrorCode SceneFindSolid(Scene *scene, const Point x, PetscInt except, PetscInt *boundary)
{
  const Box box = BoxOfPoints(1, x);
  bool solid = false;

  if (except != 0) PetscCall(PoseIsSolid(scene->poses[0], x, &scene->scratch, &solid));
  *boundary = solid ? 0 : -1;
  PetscCall(BoxTreeFind(scene->tree, &box, &scene->nearby));
  for (PetscInt k = 0; k < scene->nearby.count && !solid; k++) {
    const PetscInt i = scene->nearby.items[k];
    if (i && i != except) PetscCall(PoseIsSolid(scene->poses[i], x, &scene->scratch, &solid));
    if (solid) *boundary = i;
  }
  return PETSC_SUCCESS;
}
