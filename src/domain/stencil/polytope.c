/* Convex polygons and polyhedra that can be cut by planes. Lengths are of order one. */
#include "domain/stencil/polytope.h"

static const PetscReal on_plane = 1e-10;    /* a vertex this near a plane lies on it */
static const PetscReal cap_band = 2;        /* times that: vertices this near a cut belong to the new face */
static const PetscReal thinnest_part = 100; /* times that: a plane that would cut off less misses */
static const PetscReal same_vertex = 1e-18; /* the squared distance within which two vertices are one */

static int FaceStart(const Polytope *p, int face)
{
  return face ? p->ends[face - 1] : 0;
}

void PolytopeFromBox(int dim, const Box *box, Polytope *p)
{
  p->dim = dim;
  p->face_count = dim == 2 ? 1 : 6;
  for (int face = 0; face < p->face_count; face++) {
    const int axis = 2 - face / 2, u = (axis + 1) % 3, v = (axis + 2) % 3;
    for (int k = 0; k < 4; k++) {
      PetscReal *x = p->vertices[4 * face + k];
      x[axis] = face % 2 ? box->max[axis] : box->min[axis];
      x[u] = k == 1 || k == 2 ? box->max[u] : box->min[u];
      x[v] = k >= 2 ? box->max[v] : box->min[v];
    }
    p->ends[face] = 4 * face + 4;
  }
}

int RingClip(int count, const Point ring[], const Point origin, const Point normal, Point kept[])
{
  PetscReal height = Height(ring[0], origin, normal);
  int size = 0;

  for (int i = 0; i < count; i++) {
    const PetscReal *from = ring[i], *to = ring[i + 1 < count ? i + 1 : 0], next = Height(to, origin, normal);
    if (height <= on_plane && size <= count) Copy(from, kept[size++]);
    if (((height < -on_plane && next > on_plane) || (height > on_plane && next < -on_plane)) && (count > 2 || !i) &&
        size <= count) {
      for (int a = 0; a < 3; a++) kept[size][a] = from[a] + height / (height - next) * (to[a] - from[a]);
      size++;
    }
    height = next;
  }
  return size;
}

/* The new face: the distinct vertices on the plane, in order of their angle about their middle. */
static int PolytopeCap(const Polytope *part, const Point origin, const Point normal, Point cap[])
{
  PetscReal angles[POLYTOPE_FACES];
  Point middle = {0, 0, 0}, u, v;
  int count = 0;

  for (int i = 0; i < FaceStart(part, part->face_count) && count < POLYTOPE_FACES; i++) {
    bool fresh = fabs(Height(part->vertices[i], origin, normal)) <= cap_band * on_plane;
    for (int k = 0; k < count && fresh; k++) fresh = DistanceSquared(cap[k], part->vertices[i]) > same_vertex;
    if (fresh) Copy(part->vertices[i], cap[count++]);
  }
  if (count < 3) return 0;
  for (int k = 0; k < count; k++) AddScaled(middle, 1.0 / count, cap[k], middle);
  Subtract(cap[0], middle, u);
  Cross(normal, u, v);
  for (int k = 0; k < count; k++) {
    const Point x = {cap[k][0], cap[k][1], cap[k][2]};
    const PetscReal c = Height(x, middle, u), s = Height(x, middle, v);
    const PetscReal angle = copysign(1 - c / PetscMax(fabs(c) + fabs(s), DBL_MIN), s);
    int place = k;
    for (; place > 0 && angles[place - 1] > angle; place--) {
      angles[place] = angles[place - 1];
      Copy(cap[place - 1], cap[place]);
    }
    angles[place] = angle;
    Copy(x, cap[place]);
  }
  return count;
}

Split PolytopeSplit(const Polytope *whole, const Point origin, const Point normal, Polytope parts[2])
{
  const int total = FaceStart(whole, whole->face_count);
  PetscReal lowest = 0, highest = 0;
  Point cap[POLYTOPE_FACES];

  for (int i = 0; i < total; i++) {
    const PetscReal height = Height(whole->vertices[i], origin, normal);
    lowest = PetscMin(lowest, height);
    highest = PetscMax(highest, height);
  }
  if (lowest > -thinnest_part * on_plane || highest < thinnest_part * on_plane) return SPLIT_MISSED;
  if (whole->face_count == POLYTOPE_FACES || total + whole->face_count + POLYTOPE_FACES > POLYTOPE_VERTICES)
    return SPLIT_NO_ROOM;
  for (int side = 0, cap_size = 0; side < 2; side++) {
    const Point outward = {side ? -normal[0] : normal[0], side ? -normal[1] : normal[1], side ? -normal[2] : normal[2]};
    Polytope *part = &parts[side];
    int used = 0;
    part->dim = whole->dim;
    part->face_count = 0;
    for (int face = 0; face < whole->face_count; face++) {
      const int start = FaceStart(whole, face);
      const int size =
          RingClip(whole->ends[face] - start, &whole->vertices[start], origin, outward, &part->vertices[used]);
      if (size < 3) continue;
      used += size;
      part->ends[part->face_count++] = used;
    }
    if (!side && whole->dim == 3) cap_size = PolytopeCap(part, origin, normal, cap);
    if (!cap_size) continue;
    memcpy(part->vertices[used], cap, cap_size * sizeof(Point));
    part->ends[part->face_count++] = used + cap_size;
  }
  return parts[0].face_count && parts[1].face_count ? SPLIT_DONE : SPLIT_MISSED;
}

void PolytopeMiddle(const Polytope *p, Point middle)
{
  const int total = FaceStart(p, p->face_count);

  middle[0] = middle[1] = middle[2] = 0;
  for (int i = 0; i < total; i++) AddScaled(middle, 1.0 / total, p->vertices[i], middle);
}

/* Cones from the first vertex over a fan on each face. Faces at that vertex give flat ones. */
int PolytopeSimplices(const Polytope *p, const PetscReal *simplices[][4])
{
  int count = 0;

  for (int face = 0; face < p->face_count; face++)
    for (int start = FaceStart(p, face), i = start + 2; i < p->ends[face]; i++) {
      simplices[count][0] = p->vertices[start];
      simplices[count][1] = p->vertices[i - 1];
      simplices[count][2] = p->vertices[i];
      simplices[count][3] = p->vertices[0];
      count++;
    }
  return count;
}
