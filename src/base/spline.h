/* The local system of RBF-FD: a polyharmonic spline r^power plus Legendre polynomials, factored on a set of points. */
#pragma once
#include "base/base.h"

enum { SPLINE_MAX_DEGREE = 10, SPLINE_MAX_POINTS = 448, SPLINE_MAX_BASIS = 672 };

typedef struct Kernels Kernels;
typedef struct Singular Singular;
typedef struct Poles Poles;

/* One allocation: free it with PetscFree. */
typedef struct {
  int dim, degree, power;
  int points, terms, basis; /* basis = points + terms, the length of a basis or coefficient vector */
  Point centre;
  PetscReal radius;
  int *order;      /* order[i] is the caller's index of the point that the factors hold in place i */
  PetscReal *x[3]; /* the points in that order, centred and scaled; 7 numbers past the end must be readable */
  PetscReal *lu, *null, *mixed, *cholesky;
  const Kernels *kernels;
  const Singular *singular; /* see singular.h; NULL for a plain spline */
} Spline;

/* The number of polynomials up to a degree. A stencil has 2 SplineTerms + 1 points. */
int SplineTerms(int dim, int degree);

/* The power that suits derivatives at a degree: the largest odd number up to it, and at least 3. */
int SplinePower(int degree);

typedef struct {
  int dim, degree, power, count;
  const PetscReal *points; /* the first `dim` (1 to 3) of three components are used */
  const PetscReal *centre;
  /* May be NULL. Rows, interpolants and roughness are exact for their functions too, as far as there are points to
     spare. The basis, the fit and the weights of other functionals stay those of the plain spline. */
  const Poles *poles;
} SplineSpec;

/* Gives NULL if the points do not determine the spline. */
PetscErrorCode SplineCreate(const SplineSpec *spec, Spline **spline);

/* Takes its singular functions away, and tells whether it had any. */
static inline bool SplineDropPoles(Spline *spline)
{
  const bool had = spline->singular != NULL;

  spline->singular = NULL;
  return had;
}

/* The basis at x. Its dot product with a field's coefficients is the interpolant's value. */
void SplineBasis(const Spline *spline, const Point x, PetscReal basis[]);

/* values[f * points + i], in the caller's order, give coefficients[f * basis + j]. */
void SplineFit(const Spline *spline, int fields, const PetscReal values[], PetscReal coefficients[]);

/* From rows[i][field] at the spline's points to results[p][field] at other points. */
void SplineInterpolate(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                       const PetscReal points[], PetscReal *const results[]);

/* laplacian * (the Laplacian) + (gradient + the point's direction) . (the gradient) */
typedef struct {
  PetscReal laplacian;
  Point gradient;
  const PetscReal *directions; /* one for each point, or NULL */
} SplineOperator;

/* weights[p * points + i] for an operator at each point; a NULL operator takes the value. `oscillation`, which may be
   NULL, gets the native-space indicator of each row. */
void SplineRows(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[],
                PetscReal weights[], PetscReal oscillation[]);

/* Weights for any functional, given its values on the basis. */
void SplineWeights(const Spline *spline, const PetscReal functional[], PetscReal weights[]);

/* Adds a weighted sum of values at points to the polynomial part of a functional. */
void SplineAddMoments(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[]);

/* The same for its part of the spline. */
void SplineAddKernels(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[]);

/* How far each field of rows[i][field] is from a polynomial of the spline's degree plus its singular functions: the
   root mean square of what such a fit to some of the points misses at the others. */
void SplineRoughness(const Spline *spline, int fields, const PetscReal *const rows[], PetscReal sizes[]);

/* The sum of the magnitudes: how much a row amplifies noise. */
PetscReal WeightSum(int count, const PetscReal weights[]);
