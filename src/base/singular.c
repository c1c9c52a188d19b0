/* Which singular functions a spline takes. */
#include "base/singular.h"

static const PetscReal spare_share = 0.5; /* of the points that the polynomials leave: the most functions */

/* Each pole in turn gets a monopole and dipoles, and then the first the rest, while there are points to spare. A
   cubic in 3D is unstable with the rest. */
Singular SingularChoose(const Poles *poles, int dim, int degree, int points)
{
  const int most = PetscMin(SINGULAR_MAX_FUNCTIONS, (int)(spare_share * (points - SplineTerms(dim, degree))));
  const int basic = 1 + dim, further = dim == 2 ? 3 : 6;
  Singular singular = {0};

  if (!poles) return singular;
  singular.poles = *poles;
  singular.poles.count = PetscMin(poles->count, most / basic);
  for (int p = 0; p < singular.poles.count; p++) singular.terms[p] = basic;
  singular.count = singular.poles.count * basic;
  if (singular.count && singular.count + further <= most && (dim == 2 || degree > 3)) {
    singular.terms[0] += further;
    singular.count += further;
  }
  return singular;
}
