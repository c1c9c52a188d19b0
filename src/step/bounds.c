/* The range that each species' data allows, the limiter that holds it there, and the warning when it is not held.

   By the maximum principle a bound stands unless, with the species at that bound, some source or boundary condition
   would push it further out. That is asked only when a value has passed a bound. */
#include "step/system.h"

enum { BATCH = 4096 };

static const PetscReal tolerated = 0.02; /* of the range: a smooth peak between nodes can be missed by this much */
static const PetscReal runaway = 1;      /* of the range: no ringing goes this far, so it is an instability */
static const PetscReal steep = 0.9;      /* of the range, over one spacing at a boundary: a layer thinner than that */

typedef struct {
  Solver solver;
  PetscReal time;
  PetscInt species;
  bool *floored;
  PetscReal *values, *alpha, *beta;
} Question;

/* Whether a boundary pushes a species that is at `bound` further in `direction`. Value conditions are not asked. */
static PetscErrorCode FacePushes(const Question *q, PetscInt face, const Tweak *pinned, PetscReal direction,
                                 int *pushes)
{
  const Layer *layer = &q->solver->layer;
  const Places *places = &layer->faces[face];
  const Condition *condition = FaceCondition(layer, face, q->species);
  const bool robin = condition->kind == CONDITION_ROBIN;

  if (condition->kind == CONDITION_VALUE) return PETSC_SUCCESS;
  PetscCall(PlacesEvaluate(layer, places, condition->g, q->time, pinned, false, q->values));
  PetscCall(PlacesEvaluate(layer, places, condition->alpha, q->time, NULL, false, q->alpha));
  PetscCall(PlacesEvaluate(layer, places, condition->beta, q->time, NULL, false, q->beta));
  for (PetscInt i = 0; i < places->count; i++) {
    const PetscReal sign = !robin ? -1 : q->alpha[i] != 0 ? q->alpha[i] : q->beta[i];
    *pushes |= direction * sign * (q->values[i] - (robin ? q->beta[i] * pinned->shift : 0)) > 0;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode RankPushes(const Question *q, PetscReal bound, PetscReal direction, int *pushes)
{
  const Solver solver = q->solver;
  const Layer *layer = &solver->layer;
  const Formula source = solver->problem->species[q->species].source;
  const Tweak pinned = {q->species, 0, bound, q->floored};
  const bool dilutes = solver->problem->conservative && solver->dilution;

  for (PetscInt face = 0; face < LayerFaceCount(layer) && !*pushes; face++)
    PetscCall(FacePushes(q, face, &pinned, direction, pushes));
  for (PetscInt first = 0; first < layer->fluid.count && !*pushes && (dilutes || !FormulaIsZero(source));
       first += BATCH) {
    const Places part = {.count = PetscMin(BATCH, layer->fluid.count - first),
                         .spec = -1,
                         .points = &layer->fluid.points[3 * (size_t)first],
                         .nodes = &layer->fluid.nodes[first]};
    PetscCall(PlacesEvaluate(layer, &part, source, q->time, &pinned, false, q->values));
    for (PetscInt i = 0; i < part.count; i++) {
      const PetscReal dilution = dilutes && fabs(solver->dilution[part.nodes[i]]) * solver->clock.dt > 1e-9
                                     ? solver->dilution[part.nodes[i]]
                                     : 0;
      *pushes |= direction * (q->values[i] - bound * dilution) > 0;
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Holds(const Question *q, PetscReal bound, PetscReal direction, bool *holds)
{
  int pushes = 0;

  PetscCall(FailureShare(q->solver->comm, RankPushes(q, bound, direction, &pushes)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pushes, 1, MPI_INT, MPI_MAX, q->solver->comm));
  *holds = !pushes;
  return PETSC_SUCCESS;
}

/* extremes = {-min, max} of the fluid's values, then of the values that conditions set. */
static PetscErrorCode RankExtremes(const Question *q, PetscReal extremes[4])
{
  const Layer *layer = &q->solver->layer;
  const PetscInt count = layer->problem->species_count;

  for (int k = 0; k < 4; k++) extremes[k] = -HUGE_VAL;
  for (PetscInt i = 0; i < layer->fluid.count; i++) {
    const PetscReal value = layer->values[(size_t)layer->fluid.nodes[i] * count + q->species];
    extremes[0] = PetscMax(extremes[0], -value), extremes[1] = PetscMax(extremes[1], value);
  }
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) {
    const Condition *condition = FaceCondition(layer, face, q->species);
    if (condition->kind != CONDITION_VALUE) continue;
    PetscCall(PlacesEvaluate(layer, &layer->faces[face], condition->g, q->time, &(Tweak){-1, 1, 0, q->floored}, false,
                             q->values));
    for (PetscInt i = 0; i < layer->faces[face].count; i++)
      extremes[2] = PetscMax(extremes[2], -q->values[i]), extremes[3] = PetscMax(extremes[3], q->values[i]);
  }
  return PETSC_SUCCESS;
}

/* Gives every rank the place with the highest score, and the boundary that is nearest to it. */
static PetscErrorCode ShareWorst(Solver solver, PetscReal *score, Point x, const Shape **shape)
{
  struct {
    double score;
    int rank;
  } worst = {*score, solver->rank};
  PetscReal found[4] = {x[0], x[1], x[2], -1}, nearest = 6 * solver->problem->spacing;

  for (const Shore *shore = solver->layer.shores; shore < solver->layer.shores + solver->layer.shore_count; shore++)
    if (Distance(shore->wall->point, x) < nearest)
      nearest = Distance(shore->wall->point, x), found[3] = (PetscReal)shore->wall->boundary;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, solver->comm));
  PetscCallMPI(MPI_Bcast(found, 4, MPIU_REAL, worst.rank, solver->comm));
  *score = worst.score, *shape = found[3] < 0 ? NULL : &solver->cast.shapes[(PetscInt)found[3]];
  Copy(found, x);
  return PETSC_SUCCESS;
}

static void Warn(Solver solver, const char *finding, const Point x, PetscReal time, const Shape *shape)
{
  char place[96];

  (void)snprintf(place, sizeof(place), solver->problem->dim == 2 ? "(%.4g, %.4g)" : "(%.4g, %.4g, %.4g)", x[0], x[1],
                 x[2]);
  SolverWarn(solver, WARNING_RESOLUTION, "the run is under-resolved: %s at %s, t = %.4g. Set %s%sspacing below %g%s",
             finding, place, time, shape ? shape->spec->prefix : "", shape ? "_" : "-",
             shape ? shape->spacing : solver->problem->spacing,
             solver->problem->limiter ? "" : ", or keep the range with -limiter");
}

static PetscErrorCode WarnOfRange(const Question *q, PetscReal low, PetscReal high)
{
  const Layer *layer = &q->solver->layer;
  const Account *account = &q->solver->accounts[q->species];
  PetscReal score = 0;
  const Shape *shape;
  Point x = {0, 0, 0};
  char finding[256];

  for (PetscInt i = 0; i < layer->fluid.count; i++) {
    const PetscReal value = layer->values[(size_t)layer->fluid.nodes[i] * layer->problem->species_count + q->species];
    if (PetscMax(low - value, value - high) > score)
      score = PetscMax(low - value, value - high), Copy(&layer->fluid.points[3 * (size_t)i], x);
  }
  PetscCall(ShareWorst(q->solver, &score, x, &shape));
  (void)snprintf(finding, sizeof(finding), "%s is %.3g outside the range [%.4g, %.4g] that its data allows",
                 layer->problem->species[q->species].name, score, account->low, account->high);
  Warn(q->solver, finding, x, q->time, shape);
  return PETSC_SUCCESS;
}

static PetscErrorCode Enforce(const Question *q, bool may_warn)
{
  const Solver solver = q->solver;
  const Layer *layer = &solver->layer;
  Account *account = &solver->accounts[q->species];
  PetscReal extremes[4];
  bool holds = true;

  PetscCall(FailureShare(solver->comm, RankExtremes(q, extremes)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 4, MPIU_REAL, MPI_MAX, solver->comm));
  const PetscReal min = -extremes[0], max = extremes[1];
  account->low = PetscMin(account->low, -extremes[2]), account->high = PetscMax(account->high, extremes[3]);
  if (max > account->high) PetscCall(Holds(q, account->high, 1, &holds));
  if (!holds) account->high = max;
  holds = true;
  if (min < account->low) PetscCall(Holds(q, account->low, -1, &holds));
  if (!holds) {
    if (min < 0 && account->low > 0) PetscCall(Holds(q, 0, -1, &holds));
    account->low = holds ? 0 : min;
  }
  const PetscReal low = account->low, high = account->high,
                  slack = tolerated * (high - low) + 1e-6 * PetscMax(fabs(low), fabs(high));
  if (!solver->problem->limiter && may_warn && !solver->warned[WARNING_RESOLUTION] &&
      (min < low - slack || max > high + slack))
    PetscCall(WarnOfRange(q, low, high));
  if (!SolverLimits(solver) && solver->clock.step > 2 && slack > 0 &&
      PetscMax(low - min, max - high) > runaway * slack / tolerated) {
    solver->rescued = true;
    SolverWarn(solver, WARNING_RUNAWAY,
               "%s has run away from the range that its data allows; from t = %.4g the limiter is on. Add diffusion, "
               "or lower the spacing",
               layer->problem->species[q->species].name, q->time);
  }
  solver->clipped[q->species] = 0;
  for (PetscInt i = 0; SolverLimits(solver) && i < layer->fluid.count; i++) {
    PetscReal *value = &layer->values[(size_t)layer->fluid.nodes[i] * layer->problem->species_count + q->species];
    solver->clipped[q->species] +=
        solver->volumes[layer->fluid.nodes[i]] * (PetscClipInterval(*value, low, high) - *value);
    *value = PetscClipInterval(*value, low, high);
  }
  return PETSC_SUCCESS;
}

/* A surface species that starts non-negative stays so, unless its source at 0 is negative somewhere. */
static PetscErrorCode EnforceSurface(const Question *q)
{
  const Solver solver = q->solver;
  const Layer *layer = &solver->layer;
  const PetscInt spec = LayerVariableSpec(layer, q->species), j = q->species - layer->first_variable[spec];
  const BoundarySpec *boundary = &solver->problem->boundaries[spec];
  const Surface *surface = &layer->surfaces[spec];
  const Tweak pinned = {solver->problem->species_count + j, 0, 0, q->floored};
  int pushes = 0;

  if (!q->floored[q->species]) return PETSC_SUCCESS;
  PetscCall(FailureShare(solver->comm, PlacesEvaluate(layer, &surface->places, boundary->surface[j].source, q->time,
                                                      &pinned, false, q->values)));
  for (PetscInt i = 0; i < surface->solved; i++)
    pushes |= q->values[i] < 0 && surface->values[i * boundary->surface_count + j] < 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pushes, 1, MPI_INT, MPI_MAX, solver->comm));
  if (pushes) solver->accounts[q->species].low = -1;
  for (PetscInt i = 0; i < surface->solved && solver->problem->limiter && !pushes; i++)
    surface->values[i * boundary->surface_count + j] = PetscMax(0, surface->values[i * boundary->surface_count + j]);
  return PETSC_SUCCESS;
}

PetscErrorCode BoundsEnforce(Solver solver, const Stage *stage)
{
  const PetscInt count = LayerVariableCount(&solver->layer);
  PetscInt room = solver->layer.shore_count + BATCH;
  Question q = {.solver = solver, .time = stage->time, .floored = solver->signs};
  PetscErrorCode code = PETSC_SUCCESS;

  for (PetscInt spec = 0; spec < solver->problem->boundary_count; spec++) room += solver->layer.surfaces[spec].solved;
  PetscCall(PetscMalloc3(room, &q.values, room, &q.alpha, room, &q.beta));

  /* A layer rings as it first forms, however fine the spacing, and that is soon forgotten. */
  for (; q.species < count && !code; q.species++)
    code = q.species >= solver->problem->species_count
               ? EnforceSurface(&q)
               : Enforce(&q, stage->tick >= 1 + 0.1 * (PetscReal)solver->clock.steps);
  PetscCall(PetscFree3(q.values, q.alpha, q.beta));
  return code;
}

/* A layer is thin whenever it first forms, so this waits for the second half of the run. */
PetscErrorCode BoundsCheckLayers(Solver solver)
{
  const Layer *layer = &solver->layer;

  for (PetscInt s = 0; s < solver->problem->species_count && 2 * solver->clock.step >= solver->clock.steps; s++) {
    const Account *account = &solver->accounts[s];
    const PetscReal range = account->high - account->low;
    PetscReal score = 0;
    const Shape *shape;
    Point x = {0, 0, 0};
    char finding[256];
    if (solver->warned[WARNING_RESOLUTION] || FormulaIsZero(solver->problem->species[s].diffusivity) ||
        !(range > 1e-6 * fabs(account->high)))
      continue;
    for (const Shore *shore = layer->shores; shore < layer->shores + layer->shore_count; shore++) {
      const PetscReal rise = fabs(WallSlope(solver, shore, s)) * solver->cloud->blocks[shore->block].spacing / range;
      if (rise > score) score = rise, Copy(shore->wall->point, x);
    }
    PetscReal worst = score;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPI_MAX, solver->comm));
    if (worst < steep) continue;
    PetscCall(ShareWorst(solver, &score, x, &shape));
    (void)snprintf(finding, sizeof(finding), "the boundary layer of %s is thinner than the spacing",
                   solver->problem->species[s].name);
    Warn(solver, finding, x, solver->report.time, shape);
  }
  return PETSC_SUCCESS;
}
