/* Distance to a facet mesh through a tree of its facets, and the winding number along a ray. */
#include "domain/geometry/facet_mesh.h"

PetscErrorCode FacetMeshCreate(int corners, PetscInt vertex_count, const PetscReal vertices[], PetscInt facet_count,
                               const PetscInt facets[], FacetMesh *mesh)
{
  Box *boxes;

  *mesh = (FacetMesh){corners, vertex_count, facet_count, vertices, facets, BoxOfPoints(vertex_count, vertices), NULL};
  PetscCall(PetscMalloc1(facet_count, &boxes));
  for (PetscInt f = 0; f < facet_count; f++) {
    boxes[f] = BoxEmpty();
    for (int k = 0; k < corners; k++) BoxInclude(&boxes[f], FacetCorner(mesh, f, k));
  }
  PetscCall(BoxTreeCreate(facet_count, boxes, &mesh->tree));
  PetscCall(PetscFree(boxes));
  return PETSC_SUCCESS;
}

PetscErrorCode FacetMeshDestroy(FacetMesh *mesh)
{
  return BoxTreeDestroy(&mesh->tree);
}

void FacetNormal(const FacetMesh *mesh, PetscInt facet, Point normal)
{
  Point u, v = {0, 0, 1};
  Subtract(FacetCorner(mesh, facet, 1), FacetCorner(mesh, facet, 0), u);
  if (mesh->corners == 3) Subtract(FacetCorner(mesh, facet, 2), FacetCorner(mesh, facet, 0), v);
  Cross(u, v, normal);
}

ClosestPoint FacetClosestPoint(const FacetMesh *mesh, PetscInt facet, const Point x)
{
  ClosestPoint closest = {facet, HUGE_VAL, {0, 0, 0}};
  Point normal = {0, 0, 0};

  if (mesh->corners == 3) FacetNormal(mesh, facet, normal);
  const bool flat = Dot(normal, normal) == 0;
  for (int k = 0; k < (mesh->corners == 3 ? 3 : 1); k++) {
    const PetscReal *from = FacetCorner(mesh, facet, k);
    Point edge, outward, y;
    Subtract(FacetCorner(mesh, facet, k + 1), from, edge);
    Cross(edge, normal, outward);
    if (!flat && Height(x, from, outward) <= 0) continue;
    const PetscReal share = Height(x, from, edge) / PetscMax(Dot(edge, edge), DBL_MIN);
    AddScaled(from, PetscClipInterval(share, 0, 1), edge, y);
    if (DistanceSquared(x, y) < closest.distance) {
      closest.distance = DistanceSquared(x, y);
      Copy(y, closest.point);
    }
  }
  if (closest.distance == HUGE_VAL)
    AddScaled(x, -Height(x, FacetCorner(mesh, facet, 0), normal) / Dot(normal, normal), normal, closest.point);
  closest.distance = Distance(x, closest.point);
  return closest;
}

typedef struct {
  const FacetMesh *mesh;
  const PetscReal *x;
  PetscReal limit;
  ClosestPoint best;
} Search;

static void SearchVisitFacet(void *context, PetscInt facet)
{
  Search *search = context;
  const ClosestPoint closest = FacetClosestPoint(search->mesh, facet, search->x);
  if (closest.distance < search->best.distance) {
    search->best = closest;
    search->limit = closest.distance * closest.distance;
  }
}

ClosestPoint FacetMeshClosestPoint(const FacetMesh *mesh, const Point x, PetscReal reach)
{
  Search search = {mesh, x, reach * reach, {-1, reach, {0, 0, 0}}};
  BoxTreeVisitNear(mesh->tree, x, &search.limit, SearchVisitFacet, &search);
  return search.best;
}

/* The side of an edge on which a ray along x passes. Both facets at an edge get the same answer, even on the edge. */
static int EdgeSide(const FacetMesh *mesh, PetscInt facet, int k, const Point x)
{
  const PetscReal *p = FacetCorner(mesh, facet, k), *q = FacetCorner(mesh, facet, k + 1);
  const bool swap = p[1] > q[1] || (p[1] == q[1] && p[2] > q[2]);
  const PetscReal *low = swap ? q : p, *high = swap ? p : q;
  const PetscReal area = (high[1] - low[1]) * (x[2] - low[2]) - (high[2] - low[2]) * (x[1] - low[1]);
  return (area >= 0) != swap ? 1 : -1;
}

PetscErrorCode FacetMeshEncloses(const FacetMesh *mesh, const Point x, IndexList *scratch, bool *inside)
{
  const Box ray = {{x[0], x[1], x[2]}, {HUGE_VAL, x[1], x[2]}};
  int winding = 0;

  *inside = false;
  if (BoxDistanceSquared(&mesh->box, x) > 0) return PETSC_SUCCESS;
  PetscCall(BoxTreeFindUnsorted(mesh->tree, &ray, scratch));
  for (PetscInt i = 0; i < scratch->count; i++) {
    const PetscInt facet = scratch->items[i];
    Point normal;
    int crossing = (FacetCorner(mesh, facet, 1)[1] > x[1]) - (FacetCorner(mesh, facet, 0)[1] > x[1]);
    if (mesh->corners == 3)
      crossing = (EdgeSide(mesh, facet, 0, x) + EdgeSide(mesh, facet, 1, x) + EdgeSide(mesh, facet, 2, x)) / 3;
    FacetNormal(mesh, facet, normal);
    if (crossing * Height(x, FacetCorner(mesh, facet, 0), normal) < 0) winding += crossing;
  }
  *inside = winding > 0;
  return PETSC_SUCCESS;
}
