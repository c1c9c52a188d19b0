/* Which nodes a block has, given the boundaries near it. */
#include "cloud/content.h"

/* In spacings. */
static const PetscReal ghost_offset = 0.5, clearance = 0.5; /* of interior nodes from a boundary */
static const PetscReal closed_gap = 0.3;                    /* boundaries that face each other this near have met */
static const PetscReal coarse_clearance = 0.8;              /* of tile nodes from those of a coarser block */

static PetscErrorCode Allocate(const WallList *walls, PetscInt exposed, Content **content)
{
  PetscCall(PetscCalloc(sizeof(Content) + (size_t)walls->count * sizeof(Wall), content));
  (*content)->boundary = (int)exposed;
  (*content)->covered = (int)(walls->count - exposed);
  for (PetscInt i = 0; i < walls->count; i++) (*content)->walls[i] = walls->items[i];
  memset((*content)->place, -1, sizeof((*content)->place));
  return PETSC_SUCCESS;
}

static void SwitchOn(const Tile *tile, int node, Content *content)
{
  content->place[node] = (int16_t)content->interior++;
  for (int row = (int)tile->nodes[node][tile->dim - 1] + 1; row <= tile->side; row++) content->rows[row]++;
  content->hash = HashMix(content->hash, (uint64_t)node);
}

PetscErrorCode ContentsCreate(const Grid *grid, Contents *contents)
{
  const WallList none = {0};

  *contents = (Contents){0};
  PetscCall(CacheCreate(NULL, &contents->cache));
  PetscCall(Allocate(&none, 0, &contents->empty));
  PetscCall(Allocate(&none, 0, &contents->full));
  for (int i = 0; i < grid->tile.count; i++) SwitchOn(&grid->tile, i, contents->full);
  return PETSC_SUCCESS;
}

PetscErrorCode ContentsDestroy(Contents *contents)
{
  PetscCall(CacheDestroy(&contents->cache));
  PetscCall(PetscFree(contents->full));
  PetscCall(PetscFree(contents->empty));
  PetscCall(PetscFree(contents->crossing.items));
  PetscCall(PetscFree(contents->found.items));
  return PETSC_SUCCESS;
}

typedef struct {
  Contents *contents;
  const Forest *forest;
  Scene *scene;
  PetscInt leaf;
  Box box;
  PetscReal spacing;
  int coarse_count, fine_count;
  PetscInt coarse[MAX_NEIGHBOURS], fine[MAX_NEIGHBOURS]; /* neighbours of the levels above and below */
} Maker;

static PetscErrorCode IsBuried(const Maker *m, Pose *burier, const Point x, const Point normal, bool *buried)
{
  Point front;

  AddScaled(x, -0.01 * m->spacing, normal, front);
  return PoseIsSolid(burier, front, &m->scene->scratch, buried);
}

/* Whether another boundary has a node beside this one, other than those that this one's boundary buries. */
static PetscErrorCode HasTwin(const Maker *m, const Wall *wall, const Pose *other, bool *twin)
{
  const Box beside = BoxGrown(BoxOfPoints(1, wall->point), 0.25 * m->spacing);
  IndexList *found = &m->contents->found;
  bool buried = true;

  PetscCall(BoxTreeFind(other->nodes, &beside, found));
  for (PetscInt k = 0; k < found->count && buried; k++)
    PetscCall(IsBuried(m, m->scene->poses[wall->boundary], &other->points[3 * found->items[k]],
                       &other->normals[3 * found->items[k]], &buried));
  *twin = !buried;
  return PETSC_SUCCESS;
}

/* Boundaries act as their union. A node goes if another boundary covers it, has closed the gap in front of it, or
   comes earlier and has a node beside it. */
static PetscErrorCode IsCovered(Maker *m, Wall *wall, bool *covered)
{
  const IndexList *crossing = &m->contents->crossing;

  *covered = false;
  wall->burier = -1;
  for (PetscInt k = 0; k < crossing->count && !*covered; k++) {
    Pose *other = m->scene->poses[crossing->items[k]];
    if (crossing->items[k] == wall->boundary) continue;
    PetscCall(IsBuried(m, other, wall->point, wall->normal, covered));
    if (*covered) wall->burier = crossing->items[k];
    const Foot foot = SkinNearest(&other->skin, wall->point, 0.4 * m->spacing);
    if (*covered || foot.facet < 0) continue;
    Point normal;
    SkinNormal(&other->skin, foot.facet, normal);
    Normalise(normal);
    const PetscReal facing = other->shape->side * Dot(normal, wall->normal);
    *covered = facing < -0.5 && foot.distance < closed_gap * m->spacing;
    if (facing >= -0.5 && crossing->items[k] < wall->boundary) PetscCall(HasTwin(m, wall, other, covered));
  }
  return PETSC_SUCCESS;
}

/* Beside a finer block, ghosts lie as near as its own do. Those would otherwise take over a node's derivative. */
static PetscReal GhostOffset(const Maker *m, const Point x)
{
  for (int k = 0; k < m->fine_count; k++) {
    const Box box = LeafBox(m->forest->grid, &m->forest->leaves[m->fine[k]]);
    if (BoxDistanceSquared(&box, x) < PetscSqr(m->spacing)) return ghost_offset * m->spacing / 2;
  }
  return ghost_offset * m->spacing;
}

static PetscErrorCode CollectWalls(Maker *m, WallList *walls, PetscInt *exposed)
{
  Contents *c = m->contents;
  const Box reach = BoxGrown(m->box, 0.01 * m->spacing);
  for (PetscInt k = 0; k < c->crossing.count; k++) {
    const PetscInt boundary = c->crossing.items[k];
    const Pose *pose = m->scene->poses[boundary];
    PetscCall(BoxTreeFind(pose->nodes, &reach, &c->found));
    PetscCall(ArrayReserve(&walls->items, &walls->capacity, walls->count + c->found.count));
    for (PetscInt j = 0; j < c->found.count; j++) {
      const PetscInt node = c->found.items[j];
      Wall wall = {.offset = 0.6 * pose->depth[node], .boundary = boundary, .node = node};
      wall.face = pose->layout->pattern.nodes[node].face;
      wall.part = pose->layout->pattern.nodes[node].part;
      Copy(&pose->points[3 * node], wall.point);
      Copy(&pose->normals[3 * node], wall.normal);
      if (ForestLocate(m->forest, wall.point) == m->leaf) walls->items[walls->count++] = wall;
    }
    if (pose->shape->level < m->forest->leaves[m->leaf].level)
      PetscCall(WallsFill(m->forest, m->scene, m->leaf, boundary, walls));
  }
  for (PetscInt i = 0; i < walls->count; i++) {
    Wall *wall = &walls->items[i];
    bool covered;
    wall->spacing = m->spacing;
    wall->offset = PetscClipInterval(wall->offset, 0.05 * m->spacing, GhostOffset(m, wall->point));
    PetscCall(IsCovered(m, wall, &covered));
    if (covered) continue;
    const Wall kept = *wall;
    *wall = walls->items[*exposed];
    walls->items[(*exposed)++] = kept;
  }
  return PETSC_SUCCESS;
}

static bool IsBesideCoarseNode(const Maker *m, const Point x)
{
  const Grid *grid = m->forest->grid;
  const PetscReal limit = PetscSqr(coarse_clearance * m->spacing);

  for (int k = 0; k < m->coarse_count; k++) {
    const Box box = LeafBox(grid, &m->forest->leaves[m->coarse[k]]);
    for (int i = 0; i < grid->tile.count && BoxDistanceSquared(&box, x) < limit; i++) {
      Point y;
      AddScaled(box.min, 2 * m->spacing, grid->tile.nodes[i], y);
      if (DistanceSquared(x, y) < limit) return true;
    }
  }
  return false;
}

static PetscErrorCode IsSwitchedOff(Maker *m, const WallList *walls, const Point x, bool *off)
{
  const IndexList *crossing = &m->contents->crossing;

  *off = IsBesideCoarseNode(m, x);
  for (PetscInt k = 0; k < crossing->count && !*off; k++) {
    Pose *pose = m->scene->poses[crossing->items[k]];
    PetscCall(PoseIsSolid(pose, x, &m->scene->scratch, off));
    *off = *off || SkinNearest(&pose->skin, x, clearance * m->spacing).facet >= 0;
  }
  /* A coarse skin can lie well off the true boundary, on the scale of a fine block. */
  for (PetscInt i = 0; i < walls->count && !*off; i++)
    *off = walls->items[i].node < 0 && Distance(x, walls->items[i].point) < m->spacing &&
           Height(x, walls->items[i].point, walls->items[i].normal) > -0.4 * m->spacing &&
           Height(x, walls->items[i].point, walls->items[i].normal) < 2 * walls->items[i].offset;
  return PETSC_SUCCESS;
}

static PetscErrorCode Make(Maker *m, Hash key, Content **content)
{
  const Tile *tile = &m->forest->grid->tile;
  WallList walls = {0};
  PetscInt exposed = 0;

  PetscCall(CollectWalls(m, &walls, &exposed));
  PetscCall(Allocate(&walls, exposed, content));
  walls.count = exposed;
  Content *c = *content;
  PetscCall(CacheInsert(m->contents->cache, key, c));
  for (int i = 0; i < tile->count; i++) {
    Point x;
    bool off;
    AddScaled(m->box.min, m->spacing, tile->nodes[i], x);
    PetscCall(IsSwitchedOff(m, &walls, x, &off));
    if (!off) SwitchOn(tile, i, c);
  }
  if (c->covered) c->hash = HashMix(c->hash, (uint64_t)c->boundary);
  const BoundarySpec *domain = m->scene->cast->shapes[0].spec;
  const bool convex = domain->motion == MOTION_FIXED &&
                      (domain->shape == SHAPE_ELLIPSOID || domain->shape == SHAPE_BOX || domain->shape == SHAPE_PIPE);
  for (int i = 0; i < c->boundary + c->covered; i++) {
    c->walls[i].hollow = convex && !c->walls[i].boundary;
    c->screens += !c->walls[i].hollow;
  }
  for (int i = 0; i < c->boundary + c->covered; i++)
    c->hash =
        HashReals(HashReals(HashReals(c->hash, 3, c->walls[i].point), 3, c->walls[i].normal), 1, &c->walls[i].offset);
  PetscCall(PetscFree(walls.items));
  return PETSC_SUCCESS;
}

/* Lists the boundaries that come near the block, and tells whether one of the others has swallowed it. */
static PetscErrorCode Survey(Maker *m, Hash *geometry, bool *solid)
{
  Contents *c = m->contents;
  const Box reach = BoxGrown(m->box, m->spacing);
  Point middle;

  BoxMiddle(&m->box, middle);
  PetscCall(SceneFindCrossing(m->scene, &reach, &c->crossing));
  PetscCall(BoxTreeFind(m->scene->tree, &reach, &c->found));
  *geometry = 0;
  *solid = !c->found.count || c->found.items[0] != 0;
  for (PetscInt k = 0, next = 0; k < c->found.count && !*solid; k++) {
    Pose *pose = m->scene->poses[c->found.items[k]];
    if (next < c->crossing.count && c->crossing.items[next] == c->found.items[k])
      *geometry = HashMix(HashMix(*geometry, (uint64_t)c->crossing.items[next++]), pose->hash);
    else PetscCall(PoseIsSolid(pose, middle, &m->scene->scratch, solid));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ContentsGet(Contents *contents, const Forest *forest, Scene *scene, PetscInt leaf,
                           const Content **content, Hash *geometry)
{
  const Leaf *own = &forest->leaves[leaf];
  Maker m = {
      contents, forest, scene, leaf, LeafBox(forest->grid, own), .spacing = GridSpacing(forest->grid, own->level)};
  PetscInt neighbours[MAX_NEIGHBOURS];
  bool solid;

  PetscCall(Survey(&m, geometry, &solid));
  Hash key = HashMix(HashMix(*geometry, own->key), (uint64_t)own->level);
  const int count = (own->level || *geometry) && !solid ? ForestNeighbours(forest, leaf, neighbours) : 0;
  for (int k = GridDirections(forest->grid); k < count; k++) {
    const Leaf *other = &forest->leaves[neighbours[k]];
    if (other->level < own->level) {
      m.coarse[m.coarse_count++] = neighbours[k];
      key = HashMix(key, other->key);
    } else if (*geometry) {
      m.fine[m.fine_count++] = neighbours[k];
      key = HashMix(key, ~other->key);
    }
  }
  if (solid) *geometry = 0;
  if (solid || (!*geometry && !m.coarse_count)) {
    *content = solid ? contents->empty : contents->full;
    return PETSC_SUCCESS;
  }
  Content *made = CacheFind(contents->cache, key);
  if (!made) PetscCall(Make(&m, key, &made));
  *content = made;
  return PETSC_SUCCESS;
}
