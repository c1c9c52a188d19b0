/* A velocity field, behind a table of operations. */
#include "input/flow/flow.h"

PetscErrorCode FlowEvaluate(Flow flow, const FlowInput *input, PetscReal velocity[])
{
  return flow ? flow->ops->evaluate(flow->data, input, velocity) : PetscArrayzero(velocity, 3 * input->count);
}

bool FlowUsesNormals(Flow flow)
{
  return flow && flow->uses_normals;
}

bool FlowIsSteady(Flow flow)
{
  return !flow || flow->steady;
}

bool FlowHasEdges(Flow flow)
{
  return flow && flow->ops->check_covers;
}

PetscErrorCode FlowCheckCovers(Flow flow, const FlowInput *input)
{
  return FlowHasEdges(flow) ? flow->ops->check_covers(flow->data, input) : PETSC_SUCCESS;
}

PetscErrorCode FlowTrim(Flow flow)
{
  return flow && flow->ops->trim ? flow->ops->trim(flow->data) : PETSC_SUCCESS;
}
