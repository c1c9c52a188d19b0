/* Triangles from a face with any number of corners, by cutting off ears. */
#include "input/readers/surface_formats.h"

/* The search for ears is cut short, so that a face which crosses itself takes no longer than a sound one. */
enum { TRIES_PER_CORNER = 16, SPARE_TRIES = 1000 };

static const PetscReal flat_turn = 1e-12; /* of the face's area: a smaller triangle is rounding */

typedef struct {
  const PetscReal *vertices;
  const PetscInt *corners;
  int count;
} Polygon;

static const PetscReal *Corner(const Polygon *face, int k)
{
  return &face->vertices[3 * face->corners[k % face->count]];
}

static PetscReal Turn(const Point normal, const Point a, const Point b, const Point c)
{
  Point area;

  AreaVector(a, b, c, area);
  return Dot(area, normal);
}

/* Whether the triangle of corners k, k + 1 and k + 2 lies within the face. */
static bool IsEar(const Polygon *face, const Point normal, int k)
{
  const PetscReal *a = Corner(face, k), *b = Corner(face, k + 1), *c = Corner(face, k + 2);
  const PetscReal slack = flat_turn * Dot(normal, normal);

  if (Turn(normal, a, b, c) <= slack) return false;
  for (int other = k + 3; other < k + face->count; other++) {
    const PetscReal *x = Corner(face, other);
    if (Turn(normal, c, a, x) < -slack || Turn(normal, a, b, x) < -slack || Turn(normal, b, c, x) < -slack) continue;
    if (Distance(x, a) > 0 && Distance(x, b) > 0 && Distance(x, c) > 0) return false;
  }
  return true;
}

/* A face that has no ears crosses itself, which is found later. */
PetscErrorCode SurfaceFileAddPolygon(SurfaceFile *file, int count, PetscInt corners[])
{
  Polygon face = {file->mesh.vertices, corners, count};
  Point normal = {0}, area;
  int k = 0, tries = TRIES_PER_CORNER * count + SPARE_TRIES;

  for (int i = 2; i < count; i++) {
    AreaVector(Corner(&face, 0), Corner(&face, i - 1), Corner(&face, i), area);
    AddScaled(normal, 1, area, normal);
  }
  for (int n = count; n >= 3; n--) {
    face.count = n;
    while (n > 3 && tries-- > 0 && !IsEar(&face, normal, k)) k = (k + 1) % n;
    const int tip = (k + 1) % n;
    PetscCall(SurfaceFileAddTriangle(file, corners[k % n], corners[tip], corners[(k + 2) % n]));
    memmove(corners + tip, corners + tip + 1, (size_t)(n - 1 - tip) * sizeof(*corners));
    k = tip % (n - 1);
  }
  return PETSC_SUCCESS;
}
