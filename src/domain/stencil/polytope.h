/* Convex polygons and polyhedra that can be cut by planes. */
#pragma once
#include "base/box.h"

enum { POLYTOPE_FACES = 40, POLYTOPE_VERTICES = 200 };

/* A polygon has one face. Each face lists its own vertices in order round it. */
typedef struct {
  int dim, face_count;
  int ends[POLYTOPE_FACES];
  Point vertices[POLYTOPE_VERTICES];
} Polytope;

void PolytopeFromBox(int dim, const Box *box, Polytope *polytope);

typedef enum { SPLIT_DONE, SPLIT_MISSED, SPLIT_NO_ROOM } Split;

/* Cuts it into the parts below and above a plane, unless the plane misses it or the parts would not fit their arrays.
 */
Split PolytopeSplit(const Polytope *whole, const Point origin, const Point normal, Polytope parts[2]);

/* Keeps the part of a ring of points that lies below a plane, which has at most one point more. Two points make a
   segment. Returns the new count. */
int RingClip(int count, const Point ring[], const Point origin, const Point normal, Point kept[]);

void PolytopeMiddle(const Polytope *polytope, Point middle);

/* Simplices that fill it, as 4 points each, of which 2D uses 3. Returns their count, at most POLYTOPE_VERTICES. */
int PolytopeSimplices(const Polytope *polytope, const PetscReal *simplices[][4]);
