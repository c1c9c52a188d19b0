/* A face starts as a large part of the plane between two nodes. The other nodes cut it down, and so does the tangent
   plane of either node that lies on a boundary. */
#include "domain/stencil/cell_faces.h"
#include "domain/stencil/polytope.h"

enum { MOST_CORNERS = 32 };

static const PetscReal half_width = 2; /* of the face before it is cut */

typedef struct {
  int count;
  Point corners[MOST_CORNERS];
} Face;

static Face FaceBetween(int dim, const Point x, const Point y)
{
  const PetscReal most_along_z = 0.9;
  Face face = {.count = dim == 2 ? 2 : 4};
  Point normal, middle, u, v = {0, 0, 0};

  Subtract(y, x, normal);
  AddScaled(x, 0.5, normal, middle);
  Normalise(normal);
  Cross(normal, fabs(normal[2]) < most_along_z ? (Point){0, 0, 1} : (Point){1, 0, 0}, u);
  Normalise(u);
  if (dim == 3) Cross(normal, u, v);
  for (int k = 0; k < face.count; k++) {
    AddScaled(middle, k == 0 || k == 3 ? half_width : -half_width, u, face.corners[k]);
    AddScaled(face.corners[k], k < 2 ? half_width : -half_width, v, face.corners[k]);
  }
  return face;
}

static void FaceClip(int dim, Face *face, const Point origin, const Point normal)
{
  Point kept[MOST_CORNERS];

  if (!face->count || face->count == MOST_CORNERS) return;
  const int count = RingClip(face->count, (const Point *)face->corners, origin, normal, kept);
  face->count = count < dim ? 0 : count;
  memcpy(face->corners, kept, face->count * sizeof(Point));
}

static PetscReal FaceArea(const Face *face)
{
  PetscReal area = face->count == 2 ? Distance(face->corners[0], face->corners[1]) : 0;

  for (int k = 2; k < face->count; k++) {
    Point u, v, normal;
    Subtract(face->corners[k - 1], face->corners[0], u);
    Subtract(face->corners[k], face->corners[0], v);
    Cross(u, v, normal);
    area += Norm(normal) / 2;
  }
  return area;
}

/* Between two nodes of a boundary that bends, the mean of their normals serves. */
static void FaceClipByWalls(int dim, Face *face, const Point x, const BoundaryNode *p, const Point y,
                            const BoundaryNode *q)
{
  Point middle, normal;

  if (p && q && p->boundary == q->boundary && p->part == q->part && Dot(p->normal, q->normal) > 0) {
    for (int a = 0; a < 3; a++) middle[a] = (x[a] + y[a]) / 2;
    AddScaled(p->normal, 1, q->normal, normal);
    FaceClip(dim, face, middle, normal);
    return;
  }
  if (p) FaceClip(dim, face, x, p->normal);
  if (q) FaceClip(dim, face, y, q->normal);
}

/* Along an edge of the domain, no node need stand between a face and the wall beside it. */
static void FaceClipByDomain(const Cloud *cloud, const Block *block, const Support *support, Face *face)
{
  for (int i = 0; i < support->size && face->count; i++) {
    const BoundaryNode *node = RefBoundaryNode(cloud, block, support->refs[i]);
    if (node && node->on_convex_domain) FaceClip(cloud->grid->dim, face, support->points[i], node->normal);
  }
}

PetscReal CellFaces(const Cloud *cloud, const Block *block, const Support *support, PetscReal areas[])
{
  const int dim = cloud->grid->dim, centre = support->places[0];
  const PetscReal *x = support->points[centre];
  PetscReal volume = 0;

  areas[centre] = 0;
  for (int k = 1; k < support->size; k++) {
    const int i = support->places[k];
    Face face = FaceBetween(dim, x, support->points[i]);
    FaceClipByWalls(dim, &face, x, RefBoundaryNode(cloud, block, support->refs[centre]), support->points[i],
                    RefBoundaryNode(cloud, block, support->refs[i]));
    for (int m = 1; m < support->size && face.count; m++) {
      Point normal, middle;
      Subtract(support->points[support->places[m]], x, normal);
      AddScaled(x, 0.5, normal, middle);
      if (m != k) FaceClip(dim, &face, middle, normal);
    }
    FaceClipByDomain(cloud, block, support, &face);
    areas[i] = FaceArea(&face);
    volume += areas[i] * Distance(x, support->points[i]) / (2 * dim);
  }
  return volume;
}
