/* The range that each species' data allows, and the limiter that holds it there.

   By the maximum principle a bound stands unless, with the species at that bound, some source or boundary condition
   would push it further out. That is asked only when a value has passed a bound. */
#include "step/system.h"

enum { BATCH = 4096 };

static const PetscReal tolerated = 0.02; /* of the range: a smooth peak between nodes can be missed by this much */
static const PetscReal runaway = 1;      /* of the range: no ringing goes this far, so it is an instability */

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
    extremes[0] = PetscMax(extremes[0], -value);
    extremes[1] = PetscMax(extremes[1], value);
  }
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) {
    const Condition *condition = FaceCondition(layer, face, q->species);
    if (condition->kind != CONDITION_VALUE) continue;
    PetscCall(PlacesEvaluate(layer, &layer->faces[face], condition->g, q->time, &(Tweak){-1, 1, 0, q->floored}, false,
                             q->values));
    for (PetscInt i = 0; i < layer->faces[face].count; i++) {
      extremes[2] = PetscMax(extremes[2], -q->values[i]);
      extremes[3] = PetscMax(extremes[3], q->values[i]);
    }
  }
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
  account->low = PetscMin(account->low, -extremes[2]);
  account->high = PetscMax(account->high, extremes[3]);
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
    PetscCall(ResolutionWarnOfRange(solver, q->species, q->time));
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
