/* Gauss rules on the unit cube and the unit simplex, in one to three dimensions. */
#pragma once
#include "base/base.h"

enum { RULE_MAX_SIDE = 6, RULE_MAX_POINTS = RULE_MAX_SIDE * RULE_MAX_SIDE * RULE_MAX_SIDE };

/* The weights sum to the volume. `side` points along each axis are exact to degree 2 side - 1. */
typedef struct {
  int count;
  Point points[RULE_MAX_POINTS];
  PetscReal weights[RULE_MAX_POINTS];
} Rule;

PetscErrorCode RuleOnCube(int dim, int side, Rule *rule);
PetscErrorCode RuleOnSimplex(int dim, int side, Rule *rule);
