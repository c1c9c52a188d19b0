/* Singular functions in a spline. Round a small body a solution varies like log r or 1/r about a point inside it, which
   polynomials fit poorly on the scale of a stencil. So those functions, and their first derivatives, join the basis. */
#pragma once
#include "base/spline.h"

enum { MAX_POLES = 3 };

typedef struct {
  Point at;
  PetscReal depth; /* below the boundary; the functions are of order 1 at this distance */
} Pole;

/* The most important comes first. */
typedef struct {
  int count;
  Pole items[MAX_POLES];
} Poles;

/* Replaces a spline with one whose rows and interpolants are exact for the poles' functions too, as far as it has
   points to spare. Its fit, basis and weights for other functionals stay those of the plain spline. Does nothing for
   NULL. */
PetscErrorCode SplineAddPoles(const Poles *poles, Spline **spline);

/* For spline.c: these turn the plain spline's results into those with the poles. */
void SingularAmendRows(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[],
                       PetscReal weights[]);
void SingularInterpolate(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                         const PetscReal points[], PetscReal *const results[]);

/* Takes the singular functions out of values at the points. `amplitudes` may be NULL. */
void SingularRemove(const Spline *spline, const PetscReal values[], PetscReal regular[], PetscReal amplitudes[]);
