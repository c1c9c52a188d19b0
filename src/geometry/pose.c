/* One boundary at one time. */
#include "geometry/pose.h"
#include "base/failure.h"
#include "base/neighbours.h"

static const PetscReal most_distortion = 1.25; /* of the distance between neighbouring seeds, either way */

static PetscErrorCode LayoutLink(int dim, Layout *layout)
{
  const Seeding *seeding = &layout->seeding;
  Neighbours search;

  layout->link_count = (int)PetscMin(seeding->count, dim == 2 ? 3 : 7);
  PetscCall(PetscMalloc1(seeding->count * layout->link_count, &layout->links));
  PetscCall(NeighboursCreate(seeding->count, seeding->sites, &search));
  PetscCall(NeighboursFind(search, seeding->count, seeding->sites, layout->link_count, layout->links, NULL));
  return NeighboursDestroy(&search);
}

static PetscErrorCode LayoutDestroy(Layout **layout)
{
  if (!*layout || --(*layout)->references) return PETSC_SUCCESS;
  PetscCall(SeedingDestroy(&(*layout)->seeding));
  PetscCall(PatternDestroy(&(*layout)->pattern));
  PetscCall(PetscFree((*layout)->links));
  PetscCall(PetscFree((*layout)->weights));
  PetscCall(PetscFree(*layout));
  return PETSC_SUCCESS;
}

/* The bounds and size that the seeds imply. The boundary strays from them by less than the longest link. */
static void Survey(Pose *pose)
{
  const Layout *layout = pose->layout;
  const int dim = pose->shape->dim;
  PetscReal longest = 0;

  for (PetscInt i = 0; i < layout->seeding.count; i++) {
    PetscReal mean = 0;
    for (int k = 1; k < layout->link_count; k++) {
      const PetscReal length =
          Distance(&pose->seeds[3 * i], &pose->seeds[3 * layout->links[i * layout->link_count + k]]);
      longest = PetscMax(longest, length);
      mean += length / (layout->link_count - 1);
    }
    pose->size += dim == 2 ? mean / pose->shape->spacing : 0.8 * PetscSqr(mean / pose->shape->spacing);
  }
  pose->box = BoxGrown(BoxOfPoints(layout->seeding.count, pose->seeds), longest);
}

static PetscErrorCode Place(const Shape *shape, Layout *layout, const PetscReal seeds[], Pose **pose)
{
  const size_t numbers = 3 * (size_t)layout->seeding.count;

  PetscCall(PetscNew(pose));
  Pose *p = *pose;
  *p = (Pose){.references = 1, .shape = shape, .layout = layout, .map = {shape, &layout->seeding, NULL}};
  layout->references++;
  PetscCall(PetscMalloc1(numbers, &p->seeds));
  PetscCall(PetscArraycpy(p->seeds, seeds, numbers));
  p->hash = HashReals(HashReals(1, numbers, layout->seeding.anchor), numbers, seeds);
  if (numbers) {
    Survey(p);
    return PETSC_SUCCESS;
  }
  PetscCall(PoseSample(p));
  p->box = BoxGrown(p->skin.box, shape->spacing);
  p->size = (PetscReal)p->count;
  return PETSC_SUCCESS;
}

PetscErrorCode PoseCreate(const Shape *shape, Seeding *seeding, const PetscReal seeds[], Pose **pose)
{
  Layout *layout;

  PetscCall(PetscNew(&layout));
  layout->seeding = *seeding;
  *seeding = (Seeding){0};
  PetscCall(LayoutLink(shape->dim, layout));
  return Place(shape, layout, seeds ? seeds : layout->seeding.anchor, pose);
}

PetscErrorCode PoseCreateMoved(const Pose *from, const PetscReal seeds[], Pose **pose)
{
  return Place(from->shape, from->layout, seeds, pose);
}

static PetscErrorCode Fit(Pose *pose)
{
  return pose->map.coefficients ? PETSC_SUCCESS : MapFit(pose->shape, &pose->layout->seeding, pose->seeds, &pose->map);
}

PetscErrorCode PoseCreateRenewed(Pose *from, Pose **pose)
{
  const Seeding *old = &from->layout->seeding;
  Seeding fresh = {0};

  if (ShapeKeepsSeeds(from->shape)) {
    PetscCall(SeedingAllocate(old->count, &fresh));
    PetscCall(PetscArraycpy(fresh.sites, old->sites, 3 * old->count));
    PetscCall(PetscArraycpy(fresh.anchor, from->seeds, 3 * old->count));
  } else {
    PetscCall(Fit(from));
    PetscCall(from->shape->ops->reseed(&from->map, &fresh));
  }
  return PoseCreate(from->shape, &fresh, NULL, pose);
}

bool PoseIsDistorted(const Pose *pose)
{
  const Layout *layout = pose->layout;
  const PetscReal *anchor = layout->seeding.anchor, limit = most_distortion * most_distortion;

  for (PetscInt link = 0; link < layout->seeding.count * layout->link_count; link++) {
    const PetscInt i = link / layout->link_count, j = layout->links[link];
    const PetscReal now = DistanceSquared(&pose->seeds[3 * i], &pose->seeds[3 * j]);
    const PetscReal then = DistanceSquared(&anchor[3 * i], &anchor[3 * j]);
    if (then > 1e-12 * PetscSqr(pose->shape->spacing) && (now > limit * then || then > limit * now)) return true;
  }
  return false;
}

Pose *PoseShare(Pose *pose)
{
  pose->references++;
  return pose;
}

PetscErrorCode PoseDestroy(Pose **pose)
{
  Pose *p = *pose;

  *pose = NULL;
  if (!p || --p->references) return PETSC_SUCCESS;
  PetscCall(LayoutDestroy(&p->layout));
  PetscCall(PetscFree(p->seeds));
  PetscCall(PetscFree(p->map.coefficients));
  PetscCall(PetscFree5(p->points, p->normals, p->stretch, p->depth, p->vertices));
  PetscCall(BoxTreeDestroy(&p->nodes));
  PetscCall(SkinDestroy(&p->skin));
  PetscCall(PetscFree(p));
  return PETSC_SUCCESS;
}

PetscReal PoseEvaluate(const Pose *pose, const Site *site, Point x, Point normal)
{
  return MapEvaluate(&pose->map, site, x, normal);
}

typedef struct {
  Pose *pose;
  PetscInt node;
} Touch;

static void ShrinkBall(void *context, PetscInt other)
{
  const Touch *touch = context;
  const PetscReal *x = &touch->pose->points[3 * touch->node], *y = &touch->pose->points[3 * other];
  const PetscReal height = Height(y, x, &touch->pose->normals[3 * touch->node]);
  PetscReal *depth = &touch->pose->depth[touch->node];

  if (DistanceSquared(x, y) < 2 * height * *depth) *depth = DistanceSquared(x, y) / (2 * height);
}

static PetscErrorCode IndexNodes(Pose *pose)
{
  const PetscReal spacing = pose->shape->spacing, limit = 4 * spacing * spacing;
  Box *boxes;

  PetscCall(PetscMalloc1(pose->count, &boxes));
  for (PetscInt i = 0; i < pose->count; i++) boxes[i] = BoxOfPoints(1, &pose->points[3 * i]);
  PetscCall(BoxTreeCreate(pose->count, boxes, &pose->nodes));
  PetscCall(PetscFree(boxes));
  for (PetscInt i = 0; i < pose->count; i++) {
    pose->depth[i] = spacing;
    BoxTreeVisitNear(pose->nodes, &pose->points[3 * i], &limit, ShrinkBall, &(Touch){pose, i});
  }
  return PETSC_SUCCESS;
}

PetscErrorCode PoseSample(Pose *pose)
{
  const Shape *shape = pose->shape;
  Pattern *pattern = &pose->layout->pattern;

  if (pose->points) return PETSC_SUCCESS;
  PetscCall(Fit(pose));
  if (!pattern->nodes) {
    Map first;
    PetscCall(MapFit(shape, &pose->layout->seeding, pose->layout->seeding.anchor, &first));
    PetscCall(shape->ops->lay_out(&first, pattern));
    PetscCall(PetscFree(first.coefficients));
  }
  const PetscInt n = pose->count = pattern->node_count;
  RunCheck(n > 0, "%s has collapsed to nothing", shape->spec->prefix);
  PetscCall(PetscMalloc5(3 * n, &pose->points, 3 * n, &pose->normals, n, &pose->stretch, n, &pose->depth,
                         3 * pattern->vertex_count, &pose->vertices));
  for (PetscInt i = 0; i < n; i++)
    pose->stretch[i] = PoseEvaluate(pose, &pattern->nodes[i], &pose->points[3 * i], &pose->normals[3 * i]);
  for (PetscInt i = 0; i < pattern->vertex_count; i++) {
    Point normal;
    if (shape->smooth) Copy(&pose->points[3 * i], &pose->vertices[3 * i]);
    else PoseEvaluate(pose, &pattern->vertices[i], &pose->vertices[3 * i], normal);
  }
  PetscCall(SkinCreate(shape->dim, pattern->vertex_count, pose->vertices, pattern->facet_count, pattern->facets,
                       &pose->skin));
  return IndexNodes(pose);
}

PetscErrorCode PoseIsSolid(Pose *pose, const Point x, IndexList *scratch, bool *solid)
{
  bool inside = false;

  if (BoxDistanceSquared(&pose->box, x) == 0) {
    PetscCall(PoseSample(pose));
    PetscCall(SkinEncloses(&pose->skin, x, scratch, &inside));
  }
  *solid = inside == (pose->shape->side < 0);
  return PETSC_SUCCESS;
}
