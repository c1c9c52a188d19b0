/* The 2D boundary model: a closed curve that is smooth throughout, or made of smooth pieces that meet at corners.
   A seed's material point is (parameter, 2 * piece, 0). A corner is a seed of both its pieces. */
#pragma once
#include "domain/geometry/model.h"

enum { CURVE_DEGREE = 7, LEAST_CURVE_SEEDS = 32, MOST_CURVE_SEEDS = 1 << 18 };

typedef struct {
  bool closed; /* a single periodic piece */
  int degree;  /* of local interpolation; 0 asks for the periodic spline, which needs even parameters */
  PetscInt piece_count;
  PetscInt faces[]; /* one per piece */
} Curve;

/* Replaces the shape's curve with one of so many pieces, all on face 0. */
PetscErrorCode CurveAllocate(Shape *shape, PetscInt pieces, bool closed);

/* The first seeds, from the problem's description of the shape. */
PetscErrorCode OutlineCreate(Shape *shape, Seeding *first);
