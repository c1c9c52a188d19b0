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
  PetscReal lowest = 0, highest = 0, heights[POLYTOPE_VERTICES];
  Point cap[POLYTOPE_FACES];

  for (int i = 0; i < total; i++) {
    const PetscReal height = Height(whole->vertices[i], origin, normal);
    heights[i] = height;
    lowest = PetscMin(lowest, height);
    highest = PetscMax(highest, height);
  }
  if (lowest > -thinnest_part * on_plane || highest < thinnest_part * on_plane) return SPLIT_MISSED;
  if (whole->face_count == POLYTOPE_FACES || total + whole->face_count + POLYTOPE_FACES > POLYTOPE_VERTICES)
    return SPLIT_NO_ROOM;
  int used[2] = {0, 0};
  for (int side = 0; side < 2; side++) {
    parts[side].dim = whole->dim;
    parts[side].face_count = 0;
  }
  for (int face = 0; face < whole->face_count; face++) {
    const int start = FaceStart(whole, face), count = whole->ends[face] - start;
    bool reaches[2] = {false, false}, touches = false;
    for (int i = start; i < start + count; i++) {
      reaches[0] |= heights[i] < 0;
      reaches[1] |= heights[i] > 0;
      touches |= fabs(heights[i]) <= on_plane;
    }
    for (int side = 0; side < 2; side++) {
      const PetscReal sign = side ? -1 : 1;
      Point *kept = &parts[side].vertices[used[side]];
      int size = reaches[side] ? count : 0;
      if (touches || (reaches[0] && reaches[1]))
        size = RingClip(count, &whole->vertices[start], origin,
                        (Point){sign * normal[0], sign * normal[1], sign * normal[2]}, kept);
      else memcpy(kept, whole->vertices[start], size * sizeof(Point));
      if (size < 3) continue;
      used[side] += size;
      parts[side].ends[parts[side].face_count++] = used[side];
    }
  }
  const int cap_size = whole->dim == 3 ? PolytopeCap(parts, origin, normal, cap) : 0;
  for (int side = 0; side < 2 && cap_size; side++) {
    memcpy(parts[side].vertices[used[side]], cap, cap_size * sizeof(Point));
    parts[side].ends[parts[side].face_count++] = used[side] + cap_size;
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
