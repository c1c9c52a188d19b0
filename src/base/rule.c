/* Products of Gauss-Jacobi rules. A simplex is a cube with collapsed sides, and the Jacobi weight is its Jacobian. */
#include "base/rule.h"
#include <petscdt.h>

static PetscErrorCode RuleFromProduct(int dim, int side, bool collapse, Rule *rule)
{
  PetscReal x[3][RULE_MAX_SIDE], w[3][RULE_MAX_SIDE];

  PetscCheck(side <= RULE_MAX_SIDE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "too many Gauss points");
  rule->count = 1;
  for (int a = 0; a < dim; a++) {
    const int power = collapse ? dim - 1 - a : 0;
    PetscCall(PetscDTGaussJacobiQuadrature(side, -1, 1, power, 0, x[a], w[a]));
    for (int i = 0; i < side; i++) {
      x[a][i] = (x[a][i] + 1) / 2;
      w[a][i] /= 2 << power;
    }
    rule->count *= side;
  }
  for (int q = 0; q < rule->count; q++) {
    PetscReal rest = 1;
    rule->weights[q] = 1;
    memset(rule->points[q], 0, sizeof(Point));
    for (int a = 0, digits = q; a < dim; a++) {
      rule->points[q][a] = rest * x[a][digits % side];
      rule->weights[q] *= w[a][digits % side];
      if (collapse) rest -= rule->points[q][a];
      digits /= side;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RuleOnCube(int dim, int side, Rule *rule)
{
  return RuleFromProduct(dim, side, false, rule);
}

PetscErrorCode RuleOnSimplex(int dim, int side, Rule *rule)
{
  return RuleFromProduct(dim, side, true, rule);
}
