/* Questions about a closed set of segments or triangles: how far is it, and is a point inside? */
#pragma once
#include "base/box.h"

/* Borrows its arrays. */
typedef struct {
  int corners; /* per facet: 2 or 3 */
  PetscInt vertex_count, facet_count;
  const PetscReal *vertices;
  const PetscInt *facets;
  Box box;
  BoxTree tree;
} FacetMesh;

typedef struct {
  PetscInt facet; /* -1 if none is within reach */
  PetscReal distance;
  Point point;
} ClosestPoint;

PetscErrorCode FacetMeshCreate(int corners, PetscInt vertex_count, const PetscReal vertices[], PetscInt facet_count,
                               const PetscInt facets[], FacetMesh *mesh);
PetscErrorCode FacetMeshDestroy(FacetMesh *mesh);

ClosestPoint FacetMeshClosestPoint(const FacetMesh *mesh, const Point x, PetscReal reach);
ClosestPoint FacetClosestPoint(const FacetMesh *mesh, PetscInt facet, const Point x);

/* `scratch` is working space. */
PetscErrorCode FacetMeshEncloses(const FacetMesh *mesh, const Point x, IndexList *scratch, bool *inside);

/* The outward normal; its length is that of the segment, or twice the triangle's area. */
void FacetNormal(const FacetMesh *mesh, PetscInt facet, Point normal);

static inline const PetscReal *FacetCorner(const FacetMesh *mesh, PetscInt facet, int k)
{
  return &mesh->vertices[3 * mesh->facets[mesh->corners * facet + k % mesh->corners]];
}
