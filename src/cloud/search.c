/* The nearest nodes in sight of a point. Blocks already sort the nodes in space, so a scan of the few that a ball meets
   is exact, needs no tree, and is faster than one.

   A boundary node is a screen when the point is behind it and in front of one that is back to back with it. A node is
   out of sight if it is a screen or a screen's ghost, or if the line to it passes through a screen's patch of wall.
   So a stencil follows a curved wall, and never reaches through a body. */
#include "cloud/search.h"

enum { BUCKETS = 256, CHUNK = 256 };

static const PetscReal patch_radius = 1.2; /* in spacings: the patches of neighbouring nodes overlap */

VECTORISED static int Scan(int count, const PetscReal points[], const Point x, PetscReal limit, Ref first,
                           Found found[])
{
  const PetscReal x0 = x[0], x1 = x[1], x2 = x[2];
  PetscReal squared[CHUNK];
  uint8_t near[CHUNK];
  int kept = 0;

#pragma omp simd
  for (int i = 0; i < count; i++) {
    const PetscReal d0 = points[3 * i] - x0, d1 = points[3 * i + 1] - x1, d2 = points[3 * i + 2] - x2;
    squared[i] = d0 * d0 + d1 * d1 + d2 * d2;
  }
  for (int i = 0; i < count; i++) near[kept] = (uint8_t)i, kept += squared[i] < limit;
  for (int k = 0; k < kept; k++)
    found[k] = (Found){{first.slot, (uint16_t)(first.index + near[k])}, squared[near[k]], &points[3 * near[k]]};
  return kept;
}

static PetscErrorCode Collect(Search *s, const Cloud *cloud, const Block *block, const Point x, PetscReal radius,
                              bool ghosts)
{
  s->count = 0;
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other) continue;
    const PetscReal reach = radius + (ghosts && other->content->boundary ? other->spacing : 1e-6 * other->spacing);
    if (BoxDistanceSquared(&other->box, x) > reach * reach) continue;
    const int size = ghosts ? ContentSize(other->content) : BlockFluidNodes(other);
    PetscCall(ArrayReserve(&s->spare, &s->spare_capacity, s->count + size));
    for (int first = 0; first < size; first += CHUNK)
      s->count += Scan(PetscMin(CHUNK, size - first), &cloud->points[3 * (size_t)(other->start + first)], x,
                       radius * radius, (Ref){(uint16_t)slot, (uint16_t)first}, &s->spare[s->count]);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SearchWalls(Search *s, const Cloud *cloud, const Block *block, const Box *box, PetscReal distance)
{
  const Box reach = BoxGrown(*box, distance);

  s->wall_count = 0;
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other || !other->content->boundary || !BoxesMeet(&other->box, &reach)) continue;
    PetscCall(ArrayReserve(&s->walls, &s->wall_capacity, s->wall_count + other->content->boundary));
    for (const Wall *wall = other->content->walls; wall < other->content->walls + other->content->boundary; wall++)
      if (BoxDistanceSquared(box, wall->point) < distance * distance) s->walls[s->wall_count++] = wall;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FindScreens(Search *s, const Point x, PetscReal spacing)
{
  PetscInt fronts = 0;

  s->screen_count = 0;
  PetscCall(ArrayReserve(&s->screens, &s->screen_capacity, s->wall_count));
  for (PetscInt k = 0; k < s->wall_count; k++) {
    const Wall *wall = s->walls[k];
    if (Height(x, wall->point, wall->normal) < 0.3 * spacing) s->walls[k] = s->walls[fronts], s->walls[fronts++] = wall;
  }
  for (PetscInt k = 0; k < s->wall_count; k++) {
    const Wall *back = s->walls[k];
    const PetscReal depth = Height(x, back->point, back->normal);
    for (PetscInt m = 0; m < fronts && depth > 1e-6 * spacing; m++)
      if (WallsAreBackToBack(back, s->walls[m]) && Height(x, s->walls[m]->point, s->walls[m]->normal) < depth) {
        s->screens[s->screen_count++] = back;
        break;
      }
  }
  return PETSC_SUCCESS;
}

static bool IsHidden(const Search *s, const Point x, const Point y, const Wall *own, PetscReal spacing)
{
  for (PetscInt k = 0; k < s->screen_count; k++) {
    const Wall *screen = s->screens[k];
    if (screen == own) return true;
    const PetscReal beyond = Height(y, screen->point, screen->normal);
    if (beyond >= 0) continue;
    const PetscReal depth = Height(x, screen->point, screen->normal);
    Point crossing;
    Subtract(y, x, crossing);
    AddScaled(x, depth / (depth - beyond), crossing, crossing);
    if (DistanceSquared(crossing, screen->point) < PetscSqr(patch_radius * spacing)) return true;
  }
  return false;
}

static PetscErrorCode DropHidden(Search *s, const Cloud *cloud, const Block *block, const Point x, PetscReal radius)
{
  const Box centre = BoxOfPoints(1, x);
  PetscInt kept = 0;

  PetscCall(SearchWalls(s, cloud, block, &centre, radius + block->spacing));
  PetscCall(FindScreens(s, x, block->spacing));
  if (!s->screen_count) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < s->count; i++) {
    const Found *node = &s->spare[i];
    const PetscReal spacing = PetscMax(block->spacing, BlockNeighbour(cloud, block, node->ref.slot)->spacing);
    if (node->squared == 0 || !IsHidden(s, x, node->point, RefWall(cloud, block, node->ref), spacing))
      s->spare[kept++] = *node;
  }
  s->count = kept;
  return PETSC_SUCCESS;
}

/* Buckets leave the nodes nearly in order, and insertion finishes. Both are stable. */
static PetscErrorCode Sort(Search *s, PetscReal radius)
{
  const PetscReal scale = (BUCKETS - 1) / (radius * radius);
  int starts[BUCKETS + 1] = {0};

  PetscCall(ArrayReserve(&s->found, &s->capacity, s->count));
  for (PetscInt i = 0; i < s->count; i++) starts[(int)(scale * s->spare[i].squared) + 1]++;
  for (int b = 1; b < BUCKETS; b++) starts[b] += starts[b - 1];
  for (PetscInt i = 0; i < s->count; i++) s->found[starts[(int)(scale * s->spare[i].squared)]++] = s->spare[i];
  for (PetscInt i = 1; i < s->count; i++) {
    const Found node = s->found[i];
    PetscInt place = i;
    for (; place > 0 && s->found[place - 1].squared > node.squared; place--) s->found[place] = s->found[place - 1];
    s->found[place] = node;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SearchNearest(Search *s, const Cloud *cloud, const Block *block, const Point x, int wanted, bool ghosts)
{
  const PetscReal ideal = cloud->grid->dim == 2 ? sqrt(wanted / PETSC_PI) : cbrt(wanted * 0.75 / PETSC_PI);
  const PetscReal farthest = (3 * ideal + 3) * block->spacing;
  PetscReal radius = (1.1 * ideal + 0.2) * block->spacing;

  for (;; radius *= 1.25) {
    PetscCall(Collect(s, cloud, block, x, radius, ghosts));
    if (s->count >= wanted || radius > farthest) PetscCall(DropHidden(s, cloud, block, x, radius));
    if (s->count >= wanted || radius > farthest) break;
  }
  PetscCall(Sort(s, radius));
  s->count = PetscMin(s->count, wanted);
  return PETSC_SUCCESS;
}

PetscErrorCode SearchDestroy(Search *search)
{
  PetscCall(PetscFree(search->found));
  PetscCall(PetscFree(search->spare));
  PetscCall(PetscFree(search->walls));
  PetscCall(PetscFree(search->screens));
  return PETSC_SUCCESS;
}
