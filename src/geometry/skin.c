/* Distance to a skin through a tree of its facets, and the winding number along a ray. */
#include "geometry/skin.h"

PetscErrorCode SkinCreate(int corners, PetscInt vertex_count, const PetscReal vertices[], PetscInt facet_count,
                          const PetscInt facets[], Skin *skin)
{
  Box *boxes;

  *skin = (Skin){corners, vertex_count, facet_count, vertices, facets, BoxOfPoints(vertex_count, vertices), NULL};
  PetscCall(PetscMalloc1(facet_count, &boxes));
  for (PetscInt f = 0; f < facet_count; f++) {
    boxes[f] = BoxEmpty();
    for (int k = 0; k < corners; k++) BoxInclude(&boxes[f], SkinCorner(skin, f, k));
  }
  PetscCall(BoxTreeCreate(facet_count, boxes, &skin->tree));
  PetscCall(PetscFree(boxes));
  return PETSC_SUCCESS;
}

PetscErrorCode SkinDestroy(Skin *skin)
{
  return BoxTreeDestroy(&skin->tree);
}

void SkinNormal(const Skin *skin, PetscInt facet, Point normal)
{
  Point u, v = {0, 0, 1};
  Subtract(SkinCorner(skin, facet, 1), SkinCorner(skin, facet, 0), u);
  if (skin->corners == 3) Subtract(SkinCorner(skin, facet, 2), SkinCorner(skin, facet, 0), v);
  Cross(u, v, normal);
}

Foot SkinFacetNearest(const Skin *skin, PetscInt facet, const Point x)
{
  Foot foot = {facet, HUGE_VAL, {0, 0, 0}};
  Point normal = {0, 0, 0};

  if (skin->corners == 3) SkinNormal(skin, facet, normal);
  const bool flat = Dot(normal, normal) == 0;
  for (int k = 0; k < (skin->corners == 3 ? 3 : 1); k++) {
    const PetscReal *from = SkinCorner(skin, facet, k);
    Point edge, outward, y;
    Subtract(SkinCorner(skin, facet, k + 1), from, edge);
    Cross(edge, normal, outward);
    if (!flat && Height(x, from, outward) <= 0) continue;
    const PetscReal share = Height(x, from, edge) / PetscMax(Dot(edge, edge), DBL_MIN);
    AddScaled(from, PetscClipInterval(share, 0, 1), edge, y);
    if (DistanceSquared(x, y) < foot.distance) {
      foot.distance = DistanceSquared(x, y);
      Copy(y, foot.point);
    }
  }
  if (foot.distance == HUGE_VAL)
    AddScaled(x, -Height(x, SkinCorner(skin, facet, 0), normal) / Dot(normal, normal), normal, foot.point);
  foot.distance = Distance(x, foot.point);
  return foot;
}

typedef struct {
  const Skin *skin;
  const PetscReal *x;
  PetscReal limit;
  Foot best;
} Search;

static void Visit(void *context, PetscInt facet)
{
  Search *search = context;
  const Foot foot = SkinFacetNearest(search->skin, facet, search->x);
  if (foot.distance < search->best.distance) {
    search->best = foot;
    search->limit = foot.distance * foot.distance;
  }
}

Foot SkinNearest(const Skin *skin, const Point x, PetscReal reach)
{
  Search search = {skin, x, reach * reach, {-1, reach, {0, 0, 0}}};
  BoxTreeVisitNear(skin->tree, x, &search.limit, Visit, &search);
  return search.best;
}

/* The side of an edge on which a ray along x passes. Both facets at an edge get the same answer, even on the edge. */
static int EdgeSide(const Skin *skin, PetscInt facet, int k, const Point x)
{
  const PetscReal *p = SkinCorner(skin, facet, k), *q = SkinCorner(skin, facet, k + 1);
  const bool swap = p[1] > q[1] || (p[1] == q[1] && p[2] > q[2]);
  const PetscReal *low = swap ? q : p, *high = swap ? p : q;
  const PetscReal area = (high[1] - low[1]) * (x[2] - low[2]) - (high[2] - low[2]) * (x[1] - low[1]);
  return (area >= 0) != swap ? 1 : -1;
}

PetscErrorCode SkinEncloses(const Skin *skin, const Point x, IndexList *scratch, bool *inside)
{
  const Box ray = {{x[0], x[1], x[2]}, {HUGE_VAL, x[1], x[2]}};
  int winding = 0;

  *inside = false;
  if (BoxDistanceSquared(&skin->box, x) > 0) return PETSC_SUCCESS;
  PetscCall(BoxTreeFindUnsorted(skin->tree, &ray, scratch));
  for (PetscInt i = 0; i < scratch->count; i++) {
    const PetscInt facet = scratch->items[i];
    Point normal;
    int crossing = (SkinCorner(skin, facet, 1)[1] > x[1]) - (SkinCorner(skin, facet, 0)[1] > x[1]);
    if (skin->corners == 3)
      crossing = (EdgeSide(skin, facet, 0, x) + EdgeSide(skin, facet, 1, x) + EdgeSide(skin, facet, 2, x)) / 3;
    SkinNormal(skin, facet, normal);
    if (crossing * Height(x, SkinCorner(skin, facet, 0), normal) < 0) winding += crossing;
  }
  *inside = winding > 0;
  return PETSC_SUCCESS;
}
