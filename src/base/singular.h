/* Singular functions in a spline. Round a small body a solution varies like log r or 1/r about a point inside it, which
   polynomials fit poorly on the scale of a stencil. So those functions, and their first derivatives, join the basis. */
#pragma once
#include "base/spline.h"

enum { MAX_POLES = 3, SINGULAR_MAX_FUNCTIONS = 24 };

typedef struct {
  Point at;
  PetscReal depth; /* below the boundary; the functions are of order 1 at this distance */
} Pole;

/* The most important comes first. */
struct Poles {
  int count;
  Pole items[MAX_POLES];
};

/* singular_lanes.h explains the matrices. */
struct Singular {
  int count;
  Poles poles;
  int terms[MAX_POLES]; /* how many functions each pole has */
  PetscReal *head;      /* G at the first points */
  PetscReal *missed;    /* T */
  PetscReal *whitened;  /* H^T */
  PetscReal *gram;      /* the factor of H^T H */
};

/* As many of the poles' functions as a spline has points to spare for, with no matrices. `poles` may be NULL. */
Singular SingularChoose(const Poles *poles, int dim, int degree, int points);
