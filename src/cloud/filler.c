/* Extra nodes for a boundary that passes through the fine zone of another. Without them the interior nodes there would
   see gaps in the wall. They are thinned within one block, and keep off its faces so that blocks need not agree. */
#include "cloud/content.h"
#include "geometry/thinning.h"

static const PetscReal margin = 0.3, crease_clearance = 0.35, step = 0.25; /* in spacings */

typedef struct {
  const Forest *forest;
  const Pose *pose;
  PetscInt leaf, boundary;
  Box box;
  PetscReal spacing;
  IndexList nearby;
  WallList walls;
} Filler;

static bool IsOffFaces(const Filler *f, const Wall *wall)
{
  for (int a = 0; a < f->pose->shape->dim; a++) {
    const PetscReal room = PetscMin(wall->point[a] - f->box.min[a], f->box.max[a] - wall->point[a]);
    if (room < margin * f->spacing * sqrt(PetscMax(0, 1 - PetscSqr(wall->normal[a])))) return false;
  }
  return ForestLocate(f->forest, wall->point) == f->leaf;
}

/* The distance to the nearest facet that meets the node's own at a sharp angle, or lies behind it; at most a spacing.
 */
static PetscErrorCode Room(Filler *f, const Wall *wall, PetscReal *room)
{
  const Box near = BoxGrown(BoxOfPoints(1, wall->point), f->spacing);

  *room = f->spacing;
  PetscCall(BoxTreeFind(f->pose->skin.tree, &near, &f->nearby));
  for (PetscInt k = 0; k < f->nearby.count; k++) {
    Point normal;
    SkinNormal(&f->pose->skin, f->nearby.items[k], normal);
    if (f->pose->shape->side * Dot(normal, wall->normal) < 0.7 * Norm(normal))
      *room = PetscMin(*room, SkinFacetNearest(&f->pose->skin, f->nearby.items[k], wall->point).distance);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Propose(Filler *f, PetscInt facet)
{
  const Pose *pose = f->pose;
  const Skin *skin = &pose->skin;
  PetscReal longest = 0;

  for (int k = 0; k < skin->corners; k++)
    longest = PetscMax(longest, Distance(SkinCorner(skin, facet, k), SkinCorner(skin, facet, k + 1)));
  const int n = 1 + (int)(longest / (step * f->spacing) * (skin->corners == 2 ? 3 : 1));
  for (int j = 0; j < (skin->corners == 3 ? n : 1); j++)
    for (int i = 0; i + j < n; i++) {
      Wall wall = {.boundary = f->boundary, .node = -1, .facet = facet, .u = {(i + 0.33) / n, (j + 0.33) / n}};
      Point flat = {0, 0, 0};
      PetscReal room;
      Site site;
      if (skin->corners == 2) wall.u[1] = 0;
      for (int k = 0; k < skin->corners; k++)
        AddScaled(flat, k ? wall.u[k - 1] : 1 - wall.u[0] - wall.u[1], SkinCorner(skin, facet, k), flat);
      if (BoxDistanceSquared(&f->box, flat) > PetscSqr(0.25 * longest)) continue;
      pose->shape->ops->on_facet(pose->shape, &pose->layout->pattern, facet, wall.u, &site);
      if (skin->corners == 3) SiteSquareUp(&site);
      PoseEvaluate(pose, &site, wall.point, wall.normal);
      if (!IsOffFaces(f, &wall)) continue;
      PetscCall(Room(f, &wall, &room));
      if (room < crease_clearance * f->spacing) continue;
      wall.face = site.face;
      wall.part = site.part;
      wall.offset = 0.6 * room;
      PetscCall(ArrayReserve(&f->walls.items, &f->walls.capacity, f->walls.count + 1));
      f->walls.items[f->walls.count++] = wall;
    }
  return PETSC_SUCCESS;
}

static Candidate CandidateAt(const Point x, const Point normal, PetscReal radius)
{
  Candidate c = {{x[0], x[1], x[2]}, {0, 0, 0}};
  AddScaled(c.mark, 0.52 * radius, normal, c.mark);
  return c;
}

PetscErrorCode WallsFill(const Forest *forest, Scene *scene, PetscInt leaf, PetscInt boundary, WallList *walls)
{
  const Pose *pose = scene->poses[boundary];
  Filler f = {.forest = forest, .pose = pose, .leaf = leaf, .boundary = boundary};
  IndexList found = {0}, kept = {0};
  Candidate *candidates;

  f.box = LeafBox(forest->grid, &forest->leaves[leaf]);
  f.spacing = GridSpacing(forest->grid, forest->leaves[leaf].level);
  const Box reach = BoxGrown(f.box, pose->shape->spacing);
  const PetscReal radius = 0.72 * f.spacing;
  PetscCall(BoxTreeFind(pose->skin.tree, &reach, &found));
  for (PetscInt k = 0; k < found.count; k++) PetscCall(Propose(&f, found.items[k]));
  PetscCall(BoxTreeFind(pose->nodes, &reach, &found));
  PetscCall(PetscMalloc1(found.count + f.walls.count, &candidates));
  for (PetscInt k = 0; k < found.count; k++)
    candidates[k] = CandidateAt(&pose->points[3 * found.items[k]], &pose->normals[3 * found.items[k]], radius);
  for (PetscInt i = 0; i < f.walls.count; i++)
    candidates[found.count + i] = CandidateAt(f.walls.items[i].point, f.walls.items[i].normal, radius);
  PetscCall(Thin(found.count + f.walls.count, candidates, found.count, radius, pose->shape->dim == 3, &kept));
  PetscCall(ArrayReserve(&walls->items, &walls->capacity, walls->count + kept.count));
  for (PetscInt k = 0; k < kept.count; k++) walls->items[walls->count++] = f.walls.items[kept.items[k] - found.count];
  PetscCall(PetscFree(candidates));
  PetscCall(PetscFree(found.items));
  PetscCall(PetscFree(kept.items));
  PetscCall(PetscFree(f.nearby.items));
  PetscCall(PetscFree(f.walls.items));
  return PETSC_SUCCESS;
}
