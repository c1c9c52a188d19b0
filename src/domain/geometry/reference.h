/* The reference surface of a 3D shape: the unit sphere, or a mesh of flat triangles. */
#pragma once
#include "domain/geometry/model.h"

typedef struct {
  bool sphere;
  PetscReal affine[4][3]; /* the shape's first position is affine[0] + sum of at[a] affine[1 + a] */
  PetscInt sectors;       /* if not 0, the mesh is a prism that stands for a cylinder about the x axis */
  PetscReal cylinder_radius;
  PetscInt vertex_count, triangle_count, crease_count;
  PetscReal *vertices;
  PetscInt *triangles;
  PetscInt *faces, *parts; /* per triangle */
  PetscReal *normals;      /* [triangle][corner][3], smoothed within a patch */
  PetscInt *creases;       /* 2 vertices for each sharp edge */
} Reference;

PetscErrorCode ReferenceCreate(const Shape *shape, Reference *reference);
PetscErrorCode ReferenceDestroy(Reference *reference);

/* The material point at coordinates u of the unit simplex on a triangle of the mesh, with its tangents along u. */
void ReferencePoint(const Reference *reference, PetscInt triangle, const PetscReal u[], MaterialPoint *material);

/* Point i of an even spiral of `count` on the unit sphere. */
MaterialPoint SpherePoint(PetscInt i, PetscInt count);

/* The triangles of the convex hull of a pattern's vertices, which lie on the unit sphere. */
PetscErrorCode SphereTriangulate(Pattern *pattern);
