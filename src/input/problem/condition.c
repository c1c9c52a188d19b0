/* The types of boundary condition. */
#include "input/problem/condition.h"

/* -nu dc/dn = g */
static Coefficients FluxCoefficients(const ConditionInput *input)
{
  return (Coefficients){.alpha = -input->diffusivity};
}

/* (c (u - w) - nu grad c) . n = g, where w is the boundary's velocity */
static Coefficients TotalFluxCoefficients(const ConditionInput *input)
{
  return (Coefficients){.alpha = -input->diffusivity, .beta = -input->inflow};
}

/* c = g */
static Coefficients ValueCoefficients(const ConditionInput *input)
{
  (void)input;
  return (Coefficients){.beta = 1};
}

static Coefficients RobinCoefficients(const ConditionInput *input)
{
  return input->given;
}

const ConditionType condition_types[] = {
    [CONDITION_FLUX] = {.g = "flux", .sets_flux = true, .coefficients = FluxCoefficients},
    [CONDITION_TOTAL_FLUX] = {.g = "total_flux",
                              .sets_flux = true,
                              .holds_carried = true,
                              .coefficients = TotalFluxCoefficients},
    {.g = "value", .sets_value = true, .coefficients = ValueCoefficients},
    {.g = "g", .alpha = "alpha", .beta = "beta", .coefficients = RobinCoefficients},
};
const int condition_type_count = PETSC_STATIC_ARRAY_LENGTH(condition_types);

bool ConditionFixesValue(const Condition *condition)
{
  return condition->type->sets_value || (condition->type->alpha && FormulaIsZero(condition->alpha));
}
