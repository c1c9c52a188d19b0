/* Shapes and their motion from files. Results go into the pool. */
#pragma once
#include "problem/pool.h"
#include "problem/problem.h"

/* A CSV outline. edges[i] is the place in the file's order of the edge from vertex i to the next. */
PetscErrorCode OutlineRead(Pool *pool, const char *path, Mesh *mesh, PetscInt **edges);

/* STL or OBJ. */
PetscErrorCode SurfaceRead(Pool *pool, const char *path, Mesh *mesh);

/* A row of a table of bodies. What the table does not give is 0. */
typedef struct {
  Point centre, radius, degrees;
  bool turned; /* whether it gives the angles */
} TableRow;

PetscErrorCode TableRead(Pool *pool, const char *path, int dim, PetscInt *count, TableRow **rows);
PetscErrorCode MarkersRead(Pool *pool, const char *path, int dim, PetscReal final_time, Markers *markers);
