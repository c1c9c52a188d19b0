/* The planes of the facets near a cube. */
#include "domain/geometry/walls.h"

static const PetscReal corner_cosine = 0.9; /* facets whose normals are closer belong to one wall */

static Plane FacetPlane(const BoundaryState *state, const ClosestPoint *closest)
{
  Plane plane;

  Copy(closest->point, plane.point);
  FacetNormal(&state->mesh, closest->facet, plane.normal);
  Normalise(plane.normal);
  for (int a = 0; a < 3; a++) plane.normal[a] *= state->shape->side;
  return plane;
}

/* Beyond an edge the facet's own plane may face away, so the line to the closest point gives the normal. */
static PetscErrorCode WallsFindNearest(const WallFinder *finder, Geometry *geometry, const Point x, PetscReal reach,
                                       Walls *walls)
{
  for (PetscInt k = 0; k < finder->crossing.count; k++) {
    const BoundaryState *state = geometry->states[finder->crossing.items[k]];
    const ClosestPoint closest = FacetMeshClosestPoint(&state->mesh, x, reach);
    PetscInt covering = -1;
    if (closest.facet >= 0 && geometry->boundaries->count > 1)
      PetscCall(GeometryFindSolid(geometry, closest.point, finder->crossing.items[k], &covering));
    if (closest.facet < 0 || covering >= 0) continue;
    reach = closest.distance;
    walls->count = 1;
    walls->planes[0] = FacetPlane(state, &closest);
    Point toward;
    Subtract(closest.point, x, toward);
    Normalise(toward);
    if (closest.distance == 0 || fabs(Dot(toward, walls->planes[0].normal)) > corner_cosine) continue;
    PetscCall(GeometryFindSolid(geometry, x, -1, &covering));
    if (covering < 0) Copy(toward, walls->planes[0].normal);
  }
  return PETSC_SUCCESS;
}

/* Whether a facet turns from each of the planes so as to enclose the fluid. */
static bool FacetMakesCorner(const FacetMesh *mesh, PetscInt facet, const Plane *plane, const Walls *walls)
{
  const PetscReal least_share = 0.01; /* of its first side: a corner that is less far in the fluid is on the plane */
  const PetscReal margin = least_share * Distance(FacetCorner(mesh, facet, 0), FacetCorner(mesh, facet, 1));

  for (const Plane *wall = walls->planes; wall < walls->planes + walls->count; wall++) {
    PetscReal lowest = HUGE_VAL;
    for (int k = 0; k < mesh->corners; k++)
      lowest = PetscMin(lowest, Height(FacetCorner(mesh, facet, k), wall->point, wall->normal));
    if (Dot(wall->normal, plane->normal) > corner_cosine || lowest >= -margin) return false;
  }
  return true;
}

PetscErrorCode WallsFind(WallFinder *finder, Geometry *geometry, const Box *cube, PetscReal reach, Walls *walls)
{
  const int most = PETSC_STATIC_ARRAY_LENGTH(walls->planes);
  Point middle;

  BoxMiddle(cube, middle);
  const Box around = BoxGrown(BoxOfPoints(1, middle), reach), near = BoxGrown(*cube, cube->max[0] - cube->min[0]);
  walls->count = 0;
  PetscCall(GeometryFindCrossing(geometry, &around, &finder->crossing));
  PetscCall(WallsFindNearest(finder, geometry, middle, reach, walls));
  for (PetscInt k = 0; k < finder->crossing.count && walls->count; k++) {
    const BoundaryState *state = geometry->states[finder->crossing.items[k]];
    PetscCall(BoxTreeFind(state->mesh.tree, &near, &finder->facets));
    for (PetscInt f = 0; f < finder->facets.count && walls->count < most; f++) {
      const ClosestPoint closest = FacetClosestPoint(&state->mesh, finder->facets.items[f], middle);
      const Plane plane = FacetPlane(state, &closest);
      if (FacetMakesCorner(&state->mesh, closest.facet, &plane, walls)) walls->planes[walls->count++] = plane;
    }
  }
  return PETSC_SUCCESS;
}
