/* Points and triangles on the unit sphere. */
#include "domain/geometry/reference.h"
#include <libqhull_r/qhull_ra.h>

MaterialPoint SpherePoint(PetscInt i, PetscInt count)
{
  const PetscReal z = 1 - (2 * (PetscReal)i + 1) / count, ring = sqrt(1 - z * z);
  const PetscReal angle = PETSC_PI * (1 + sqrt(5)) * (i + 0.5);
  MaterialPoint material = {.at = {ring * cos(angle), ring * sin(angle), z}};

  Copy(material.at, material.normal);
  MaterialPointSquareUp(&material);
  return material;
}

static void HullRead(qhT *qh, Pattern *pattern)
{
  for (facetT *facet = qh->facet_list; facet && facet->next; facet = facet->next) {
    PetscInt *corners = &pattern->facets[3 * pattern->facet_count++];
    Point u, v, normal;
    for (int k = 0; k < 3; k++) corners[k] = qh_pointid(qh, SETelemt_(facet->vertices, k, vertexT)->point);
    Subtract(pattern->vertices[corners[1]].at, pattern->vertices[corners[0]].at, u);
    Subtract(pattern->vertices[corners[2]].at, pattern->vertices[corners[0]].at, v);
    Cross(u, v, normal);
    if (Dot(normal, facet->normal) < 0) {
      const PetscInt first = corners[0];
      corners[0] = corners[1];
      corners[1] = first;
    }
  }
}

PetscErrorCode SphereTriangulate(Pattern *pattern)
{
  char command[] = "qhull Qt Pp";
  PetscReal *points;
  qhT *qh;
  int unfreed_count, unfreed_bytes;

  PetscCall(PetscMalloc1(6 * pattern->vertex_count, &pattern->facets));
  PetscCall(PetscMalloc2(3 * pattern->vertex_count, &points, 1, &qh));
  for (PetscInt i = 0; i < pattern->vertex_count; i++) Copy(pattern->vertices[i].at, &points[3 * i]);
  qh_zero(qh, stderr);
  const int status = qh_new_qhull(qh, 3, (int)pattern->vertex_count, points, False, command, NULL, stderr);
  if (!status) HullRead(qh, pattern);
  qh_freeqhull(qh, !qh_ALL);
  qh_memfreeshort(qh, &unfreed_count, &unfreed_bytes);
  PetscCall(PetscFree2(points, qh));
  PetscCheck(!status, PETSC_COMM_SELF, PETSC_ERR_LIB, "Qhull could not triangulate a boundary");
  return PETSC_SUCCESS;
}
