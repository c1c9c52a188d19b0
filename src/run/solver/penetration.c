/* A warning of a flow that goes through a fixed body. The mean of |u . n| over the body's wall is set against the speed
   of the stream round it, since data that should follow a wall does so only roughly. */
#include "run/solver/penetration.h"
#include "base/failure.h"
#include "run/solver/pace.h"

enum { WALL_POINTS = 64, BULK_POINTS = 256 }; /* at most so many stand for a body's wall, and for the fluid */
enum { LEAST_TIMES = 24, MOST_TIMES = 240 };  /* the more for formulas, which have no snapshots to load */
static const PetscReal most_evaluations = 2e6;

static const PetscReal most_crossing = 0.1; /* of the stream's speed; a uniform stream through a circle gives 0.64 */
static const PetscReal least_stream = 0.2;  /* of the top speed: where the fluid is nearly still, its data is noise */

static const Topic penetration_topic = {"penetration", .lasts = false};

/* One body's points: `walls` on its wall, and then some in the stream round it. */
typedef struct {
  PetscInt boundary, walls, count;
  Point points[2 * WALL_POINTS], normals[WALL_POINTS];
  bool meant; /* all its conditions are given, so a flow that only enters or only leaves is an opening */
  PetscReal crossing, stream; /* the highest speeds so far */
  PetscReal time;             /* of that crossing */
} Body;

typedef struct {
  const Problem *problem;
  PetscInt count, capacity;
  Body *bodies; /* this rank's share of the fixed ones */
  PetscInt bulk_count;
  Point bulk[BULK_POINTS];
  PetscReal top_speed;
} Survey;

/* Whether a face's conditions say what the flow carries across it. */
static bool FaceIsOpen(const Problem *problem, const BoundarySpec *spec, PetscInt face)
{
  for (PetscInt s = 0; s < problem->species_count; s++)
    if (!spec->conditions[face * problem->species_count + s].type->holds_carried) return false;
  return true;
}

static bool HasGivenConditions(const Problem *problem, const BoundarySpec *spec)
{
  for (PetscInt s = 0; s < problem->species_count; s++) {
    bool given = false;
    for (PetscInt face = 0; face < spec->face_count; face++)
      given = given || spec->conditions[face * problem->species_count + s].given;
    if (!given) return false;
  }
  return true;
}

static PetscErrorCode BodyChooseWall(Geometry *geometry, Body *body)
{
  const BoundaryState *state = geometry->states[body->boundary];
  const PetscInt wanted = PetscMin(state->count, WALL_POINTS);

  for (PetscInt k = 0; k < wanted; k++) {
    const PetscInt i = (PetscInt)((PetscInt64)k * state->count / wanted);
    PetscInt solid;
    if (FaceIsOpen(geometry->boundaries->problem, state->shape->spec, state->layout->pattern.nodes[i].face)) continue;
    PetscCall(GeometryFindSolid(geometry, &state->points[3 * i], body->boundary, &solid));
    if (solid >= 0) continue;
    Copy(&state->points[3 * i], body->points[body->walls]);
    Copy(&state->normals[3 * i], body->normals[body->walls]);
    body->walls++;
  }
  body->count = body->walls;
  return PETSC_SUCCESS;
}

/* Half the body's width out from the wall, a flow with no slip has gathered speed. */
static PetscErrorCode BodyChooseStream(Geometry *geometry, Body *body)
{
  const BoundaryState *state = geometry->states[body->boundary];
  const Box *box = &state->mesh.box;
  PetscReal width = HUGE_VAL;

  for (int a = 0; a < state->shape->dim; a++) width = PetscMin(width, box->max[a] - box->min[a]);
  for (PetscInt i = 0; i < body->walls; i++) {
    PetscInt solid;
    AddScaled(body->points[i], -width / 2, body->normals[i], body->points[body->count]);
    PetscCall(GeometryFindSolid(geometry, body->points[body->count], -1, &solid));
    if (solid < 0) body->count++;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SurveyAddBody(Survey *survey, Geometry *geometry, PetscInt boundary)
{
  PetscCall(BoundaryStateSample(geometry->states[boundary]));
  PetscCall(ArrayReserve(&survey->bodies, &survey->capacity, survey->count + 1));
  Body *body = &survey->bodies[survey->count];
  *body = (Body){.boundary = boundary,
                 .meant = HasGivenConditions(survey->problem, geometry->states[boundary]->shape->spec)};
  PetscCall(BodyChooseWall(geometry, body));
  PetscCall(BodyChooseStream(geometry, body));
  if (body->walls) survey->count++;
  return PETSC_SUCCESS;
}

/* The same points on every rank. */
static PetscErrorCode SurveyChooseBulk(Survey *survey, Geometry *geometry)
{
  Hash random = 1;

  PetscCall(BoundaryStateSample(geometry->states[0]));
  const Box *box = &geometry->states[0]->mesh.box;
  for (int k = 0; k < BULK_POINTS; k++) {
    PetscReal *x = survey->bulk[survey->bulk_count];
    PetscInt solid;
    for (int a = 0; a < 3; a++) x[a] = box->min[a] + HashRandom(&random) * (box->max[a] - box->min[a]);
    PetscCall(GeometryFindSolid(geometry, x, -1, &solid));
    if (solid < 0) survey->bulk_count++;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode BodyMeasure(Flow flow, PetscReal time, Body *body)
{
  Point velocity[2 * WALL_POINTS];
  PetscReal in = 0, out = 0;

  PetscCall(FlowEvaluate(flow, &(FlowInput){.time = time, .count = body->count, .points = *body->points}, *velocity));
  for (PetscInt i = 0; i < body->count; i++) body->stream = PetscMax(body->stream, Norm(velocity[i]));
  for (PetscInt i = 0; i < body->walls; i++) {
    in += PetscMax(0, Dot(velocity[i], body->normals[i]));
    out += PetscMax(0, -Dot(velocity[i], body->normals[i]));
  }
  const PetscReal crossing = (body->meant ? 2 * PetscMin(in, out) : in + out) / (PetscReal)body->walls;
  if (crossing <= body->crossing) return PETSC_SUCCESS;
  body->crossing = crossing;
  body->time = time;
  return PETSC_SUCCESS;
}

static PetscErrorCode SurveyMeasure(Survey *survey, PetscReal time)
{
  const Flow flow = survey->problem->flow;
  const FlowInput bulk = {.time = time, .count = survey->bulk_count, .points = *survey->bulk};
  Point velocity[BULK_POINTS];

  PetscCall(FlowEvaluate(flow, &bulk, *velocity));
  for (PetscInt i = 0; i < bulk.count; i++) survey->top_speed = PetscMax(survey->top_speed, Norm(velocity[i]));
  for (PetscInt k = 0; k < survey->count; k++) PetscCall(BodyMeasure(flow, time, &survey->bodies[k]));
  return FlowTrim(flow);
}

static int TimeCount(Flow flow, PetscInt bodies)
{
  if (FlowIsSteady(flow)) return 1;
  if (FlowHasEdges(flow)) return LEAST_TIMES;
  return (int)PetscClipInterval(most_evaluations / (2 * WALL_POINTS * (PetscReal)bodies), LEAST_TIMES, MOST_TIMES);
}

/* Fills in the crossing speed and its time, for each boundary of this rank's that the flow goes through. */
static PetscErrorCode SurveyRun(Survey *survey, Geometry *geometry, int rank, int ranks, PetscReal found[][2])
{
  const BoundarySet *boundaries = geometry->boundaries;

  for (PetscInt b = 1 + rank; b < boundaries->count; b += ranks)
    if (boundaries->shapes[b].mobility == MOBILITY_FIXED) PetscCall(SurveyAddBody(survey, geometry, b));
  if (!survey->count) return PETSC_SUCCESS;
  PetscCall(SurveyChooseBulk(survey, geometry));
  /* A flow that fails at some time is left to fail when the run gets there. */
  for (int k = 0; k < TimeCount(survey->problem->flow, boundaries->count); k++)
    (void)SurveyMeasure(survey, PaceSampleTime(survey->problem, k));
  for (const Body *body = survey->bodies; body < survey->bodies + survey->count; body++) {
    if (body->crossing <= most_crossing * PetscMax(body->stream, least_stream * survey->top_speed)) continue;
    found[body->boundary][0] = body->crossing;
    found[body->boundary][1] = body->time;
  }
  return PETSC_SUCCESS;
}

/* One warning names the worst body, and counts the others. */
static PetscErrorCode Warn(const BoundarySet *boundaries, PetscReal found[][2], Notices *notices)
{
  PetscInt worst = 0, count = 0;
  char row[48] = "", others[64] = "";

  for (PetscInt b = 1; b < boundaries->count; b++) {
    count += found[b][0] > 0;
    if (found[b][0] > found[worst][0]) worst = b;
  }
  if (!count) return PETSC_SUCCESS;
  const Shape *shape = &boundaries->shapes[worst];
  const BoundarySpec *spec = shape->spec;
  if (spec->copy_count > 1) (void)snprintf(row, sizeof(row), " (row %td)", shape->placement - spec->copies);
  if (count > 1) (void)snprintf(others, sizeof(others), ", and through %" PetscInt_FMT " more", count - 1);
  return NoticesWarn(notices, penetration_topic, "",
                     "the flow goes through the fixed body %s%s%s: it crosses the wall at a mean speed of %.3g at t = "
                     "%.4g, and carries the species across. Give a flow that goes round the body, or let the body move "
                     "with %s_motion flow. If the fluid is meant to cross, say what it carries with %s_S_total_flux "
                     "for each species S",
                     spec->name, row, others, found[worst][0], found[worst][1], spec->prefix, spec->prefix);
}

PetscErrorCode PenetrationCheck(MPI_Comm comm, Geometry *geometry, Notices *notices)
{
  const BoundarySet *boundaries = geometry->boundaries;
  Survey survey = {.problem = boundaries->problem};
  PetscReal(*found)[2];
  int rank, ranks;

  if (!survey.problem->flow) return PETSC_SUCCESS;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscCalloc1(boundaries->count, &found));
  PetscErrorCode code = FailureShare(comm, SurveyRun(&survey, geometry, rank, ranks, found));
  if (!code) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, *found, 2 * (int)boundaries->count, MPIU_REAL, MPI_SUM, comm));
  if (!code) code = Warn(boundaries, found, notices);
  PetscCall(PetscFree(survey.bodies));
  PetscCall(PetscFree(found));
  return code;
}
