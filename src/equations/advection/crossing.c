/* What the flow does at a space's own nodes. */
#include "equations/advection/crossing.h"
#include "input/flow/derivative.h"

/* Courant numbers across the boundary: spacings in a step. */
static const PetscReal rounding_inflow = 1e-6;   /* below this it is the error of a normal, and no inflow at all */
static const PetscReal least_inflow = 1e-3;      /* below this it is noise in a flow that should follow the wall */
static const PetscReal most_extrapolated = 0.53; /* a little beyond the ghost */

/* For a boundary that is known by its positions alone: how fast it has moved along its normal since the old space. */
static PetscErrorCode SpeedFromPositions(const NodalFlowInput *input, const BoundaryNode *at, PetscReal *speed)
{
  BoundaryState *before = SpaceGeometry(input->old_space)->states[at->boundary];
  const BoundaryState *now = SpaceGeometry(input->space)->states[at->boundary];
  Point x, normal;

  PetscCall(BoundaryStateSample(before));
  if (before->layout == now->layout && at->node >= 0)
    BoundaryStateEvaluate(before, &now->layout->pattern.nodes[at->node], x, normal);
  else Copy(FacetMeshClosestPoint(&before->mesh, at->point, HUGE_VAL).point, x);
  *speed = Height(at->point, x, at->normal) / input->span;
  return PETSC_SUCCESS;
}

static void CrossingClassify(PetscReal courant, const Point place, Tally *tally, Crossing *crossing)
{
  crossing->enters = courant > least_inflow;
  crossing->too_fast = courant > most_extrapolated;
  if (crossing->too_fast) TallyAdd(tally, FALLBACK_INFLOW_CLAMPED, place);
  if (!crossing->enters && courant > rounding_inflow) TallyAdd(tally, FALLBACK_INFLOW_IGNORED, place);
}

/* `fluid` and `own` are room for the velocities of the fluid and of the boundary. */
static PetscErrorCode CrossFace(const NodalFlowInput *input, const PointSet *face, Tally *tally, PetscReal fluid[],
                                PetscReal own[], Crossing crossings[])
{
  const Problem *problem = input->space->problem;
  const MotionOps *motion = MotionOfSpec(input->motion, face->spec);
  FlowInput at_face = {input->time, face->count, face->points, face->normals, tally};

  if (!face->count || motion->with_fluid) return PETSC_SUCCESS;
  if (motion->velocity) PetscCall(motion->velocity(&problem->boundaries[face->spec], &at_face, own));
  else at_face.time -= input->span / 2; /* a speed from two positions is that of the time between them */
  PetscCall(FlowEvaluate(problem->flow, &at_face, fluid));
  for (PetscInt i = 0; i < face->count; i++) {
    const OwnBoundaryNode *node = &input->space->boundary_nodes[face->origins[i]];
    Crossing *crossing = &crossings[face->origins[i]];
    PetscReal speed = 0;
    if (motion->velocity) speed = Dot(&own[3 * i], node->at->normal);
    else if (input->old_space) PetscCall(SpeedFromPositions(input, node->at, &speed));
    crossing->inflow = speed - Dot(&fluid[3 * i], node->at->normal);
    Copy(&fluid[3 * i], crossing->velocity);
    CrossingClassify(crossing->inflow * input->dt / SpaceSpacingAt(input->space, node), node->at->point, tally,
                     crossing);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode NodalFlowFindDivergence(const NodalFlowInput *input, NodalFlow *flow)
{
  const Problem *problem = input->space->problem;
  const Cloud *cloud = input->space->cloud;

  PetscCall(PetscMalloc1(cloud->own_nodes, &flow->divergence));
  if (input->old_space == input->space && FlowIsSteady(problem->flow))
    return PetscArraycpy(flow->divergence, input->old->divergence, cloud->own_nodes);
  return FlowDivergence(problem->flow, problem->dim, problem->spacing,
                        &(FlowInput){.time = input->time, .count = cloud->own_nodes, .points = cloud->points},
                        flow->divergence, NULL);
}

PetscErrorCode NodalFlowCreate(const NodalFlowInput *input, Tally *tally, NodalFlow *flow)
{
  const Space *space = input->space;
  const PetscInt count = space->boundary_node_count;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *fluid, *own;

  PetscCall(PetscCalloc1(count, &flow->crossings));
  PetscCall(PetscMalloc2(3 * count, &fluid, 3 * count, &own));
  for (PetscInt face = 0; face < space->problem->face_count && !code; face++)
    code = CrossFace(input, &space->faces[face], tally, fluid, own, flow->crossings);
  PetscCall(PetscFree2(fluid, own));
  PetscCall(code);
  return input->expands ? NodalFlowFindDivergence(input, flow) : PETSC_SUCCESS;
}

PetscErrorCode NodalFlowDestroy(NodalFlow *flow)
{
  PetscCall(PetscFree(flow->crossings));
  return PetscFree(flow->divergence);
}
