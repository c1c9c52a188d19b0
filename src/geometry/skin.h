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
} Skin;

typedef struct {
  PetscInt facet; /* -1 if none is within reach */
  PetscReal distance;
  Point point;
} Foot;

PetscErrorCode SkinCreate(int corners, PetscInt vertex_count, const PetscReal vertices[], PetscInt facet_count,
                          const PetscInt facets[], Skin *skin);
PetscErrorCode SkinDestroy(Skin *skin);

Foot SkinNearest(const Skin *skin, const Point x, PetscReal reach);
Foot SkinFacetNearest(const Skin *skin, PetscInt facet, const Point x);

/* `scratch` is working space. */
PetscErrorCode SkinEncloses(const Skin *skin, const Point x, IndexList *scratch, bool *inside);

/* The outward normal; its length is that of the segment, or twice the triangle's area. */
void SkinNormal(const Skin *skin, PetscInt facet, Point normal);

static inline const PetscReal *SkinCorner(const Skin *skin, PetscInt facet, int k)
{
  return &skin->vertices[3 * skin->facets[skin->corners * facet + k % skin->corners]];
}
