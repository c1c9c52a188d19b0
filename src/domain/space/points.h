/* A list of points at which formulas are evaluated, with the way from each to its values. */
#pragma once
#include "base/base.h"

/* Starts as {.spec = ...}. A set in the fluid has only `points` and `nodes`. */
typedef struct {
  PetscInt spec; /* the BoundarySpec that the points lie on, or -1 in the fluid */
  PetscInt count, capacity;
  PetscReal *points, *normals;
  PetscInt *nodes;          /* in the cloud; -1 where another boundary covers a surface node */
  PetscInt *surface_points; /* among the spec's SurfacePoints, or -1 */
  PetscInt *origins;        /* among the own boundary nodes; for a surface node, among its boundary's nodes */
} PointSet;

typedef struct {
  const PetscReal *point, *normal;
  PetscInt node, surface_point, origin;
} PointSetEntry;

PetscErrorCode PointSetReserve(PointSet *set, PetscInt capacity);
PetscErrorCode PointSetAppend(PointSet *set, PointSetEntry entry);
PetscErrorCode PointSetDestroy(PointSet *set);
