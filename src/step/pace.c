/* Surveys the flow over the whole run, to choose the step and to learn whether the flow expands. */
#include "step/derivative.h"
#include "step/state.h"

enum { SAMPLE_NODES = 1500, SAMPLE_TIMES = 24, LEAST_STEPS = 20 };
enum { SPEED, CROSSING, DIVERGENCE, SHEAR, MEASURES };

static const PetscReal default_cfl = 0.3;

/* The ends of the run, then a sequence that no periodic flow keeps time with. */
static PetscReal SampleTime(const Problem *problem, int k)
{
  return problem->final_time * (k < 2 ? k : fmod(0.5 + (k - 2) * (sqrt(5) - 1) / 2, 1));
}

/* Nodes chosen by their block and place in it, so that they are the same on any number of ranks. */
static PetscErrorCode SampleNodes(Solver solver, PetscInt *count, PetscReal **points)
{
  const Cloud *cloud = solver->cloud;
  const PetscReal share = SAMPLE_NODES / (cloud->forest.nodes + 1);
  PetscInt capacity = 0;

  *count = 0;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    Hash state = cloud->forest.leaves[block->leaf].key;
    for (int i = 0; i < BlockFluidNodes(block); i++) {
      if (HashRandom(&state) > share * (i < block->nodes->interior ? 1 : 3)) continue;
      PetscCall(ArrayReserve(points, &capacity, 3 * *count + 3));
      Copy(&cloud->points[3 * (size_t)(block->start + i)], &(*points)[3 * (*count)++]);
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SurveyFlow(const Problem *problem, int k, PetscInt count, const PetscReal points[],
                                 PetscReal work[], PetscReal largest[])
{
  PetscCall(FlowEvaluate(problem->flow, SampleTime(problem, k), count, points, work));
  for (PetscInt i = 0; i < count; i++) largest[SPEED] = PetscMax(largest[SPEED], Norm(&work[3 * i]));
  if (k % 4 != 1 && k) return PETSC_SUCCESS;
  PetscCall(FlowDivergence(problem, SampleTime(problem, k), count, points, work, work + count));
  for (PetscInt i = 0; i < count; i++) {
    largest[DIVERGENCE] = PetscMax(largest[DIVERGENCE], fabs(work[i]));
    largest[SHEAR] = PetscMax(largest[SHEAR], work[count + i]);
  }
  return PETSC_SUCCESS;
}

/* A boundary's own speed counts like the fluid's. Fluid that crosses a refined boundary counts in its fine spacings. */
static PetscErrorCode SurveyFace(Solver solver, const Places *face, int k, PetscReal work[], PetscReal largest[])
{
  const Problem *problem = solver->problem;
  const BoundarySpec *spec = &problem->boundaries[face->spec];
  const int level = solver->boundaries.shapes[solver->boundaries.first[face->spec]].level;
  PetscReal *own = work + 3 * face->count;

  if (spec->motion != MOTION_OWN && (spec->motion != MOTION_FIXED || !level)) return PETSC_SUCCESS;
  PetscCall(FlowEvaluate(problem->flow, SampleTime(problem, k), face->count, face->points, work));
  PetscCall(
      FlowEvaluateOnBoundary(spec->velocity, SampleTime(problem, k), face->count, face->points, face->normals, own));
  for (PetscInt i = 0; i < face->count; i++) {
    largest[SPEED] = PetscMax(largest[SPEED], Norm(&own[3 * i]));
    largest[CROSSING] =
        PetscMax(largest[CROSSING], 0.6 * (1 << level) * Height(&own[3 * i], &work[3 * i], &face->normals[3 * i]));
  }
  return PETSC_SUCCESS;
}

static PetscReal MarkerSpeed(const Markers *markers)
{
  PetscReal speed = 0;

  for (PetscInt k = 1; k < markers->time_count; k++)
    for (PetscInt i = k * markers->count; i < (k + 1) * markers->count; i++)
      speed = PetscMax(speed, Distance(&markers->positions[3 * i], &markers->positions[3 * (i - markers->count)]) /
                                  (markers->times[k] - markers->times[k - 1]));
  return speed;
}

static PetscErrorCode Survey(Solver solver, PetscReal largest[])
{
  const Problem *problem = solver->problem;
  const Layer *layer = &solver->layer;
  PetscReal *points = NULL, *work;
  PetscInt count;

  PetscCall(SampleNodes(solver, &count, &points));
  PetscCall(PetscMalloc1(3 * count + 6 * layer->shore_count, &work));
  PetscErrorCode code = PETSC_SUCCESS;
  for (int k = 0; k < SAMPLE_TIMES && !code; k++) {
    if (problem->flow && (!k || !FlowIsSteady(problem->flow)))
      code = SurveyFlow(problem, k, count, points, work, largest);
    for (PetscInt face = 0; face < LayerFaceCount(layer) && !code; face++)
      code = SurveyFace(solver, &layer->faces[face], k, work, largest);
    if (!code) code = FlowTrim(problem->flow);
    /* A flow that fails only later is left to fail when the run gets there. */
    if (code && k && code != PETSC_ERR_USER_INPUT) code = PETSC_SUCCESS;
  }
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    largest[SPEED] = PetscMax(largest[SPEED], MarkerSpeed(&problem->boundaries[b].markers));
  PetscCall(PetscFree(points));
  PetscCall(PetscFree(work));
  return code;
}

PetscErrorCode PaceSurvey(Solver solver, bool choose_step)
{
  const Problem *problem = solver->problem;
  PetscReal largest[MEASURES] = {0}, steps = (PetscReal)problem->steps;

  PetscCall(FailureShare(solver->comm, Survey(solver, largest)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, MEASURES, MPIU_REAL, MPI_MAX, solver->comm));
  /* A survey can miss a local expansion, so it is trusted only where the mass budget alone depends on it. */
  solver->expands = problem->flow && (problem->conservative || largest[DIVERGENCE] > 1e-6 * largest[SHEAR]);
  if (!choose_step) return PETSC_SUCCESS;
  const PetscReal speed = PetscMax(largest[SPEED], largest[CROSSING]);
  if (!problem->steps && problem->dt > 0) steps = ProblemStepsOfDt(problem);
  else if (!problem->steps) {
    steps = ceil(problem->final_time * speed / ((problem->cfl > 0 ? problem->cfl : default_cfl) * problem->spacing) *
                 (1 - 1e-9));
    steps = PetscMax(steps, problem->cfl > 0 && speed > 0 ? 1 : LEAST_STEPS);
  }
  InputCheck(steps <= MAX_STEPS,
             "the run would take %.1e steps, and the limit is %d; set -steps, or check -final_time and the velocity",
             steps, MAX_STEPS);
  solver->clock.dt = problem->final_time / steps;
  return PETSC_SUCCESS;
}
