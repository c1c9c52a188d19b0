/* The range that each species' data allows. */
#include "equations/constraints/range.h"
#include "base/failure.h"
#include "equations/fields/average.h"

enum { BATCH = 4096 }; /* sources are asked in parts, as the first push settles the matter */

enum { HALVINGS = 8 };

static const PetscReal least_leap = 0.01;     /* of the range: a bound that moves by less is not searched for */
static const PetscReal least_dilution = 1e-9; /* in a step: less is the error of the differences that give div u */

typedef struct {
  const RangeInput *input;
  const Space *space;
  PetscInt species;
  PetscReal *values, *alpha, *beta;
} Question;

/* With one species at a bound, and with the others no lower than their data allows. */
static Evaluation PinnedEvaluation(const RangeInput *input, const Perturbation *pin)
{
  return (Evaluation){.time = input->time, .tentative = true, .floored = input->non_negative, .perturbation = pin};
}

/* Whether a boundary pushes the pinned species further in `direction`. Value conditions are not asked. */
static PetscErrorCode FacePushes(const Question *q, PetscInt face, const Perturbation *pin, PetscReal direction,
                                 bool *pushes)
{
  const PointSet *set = &q->space->faces[face];
  const Condition *condition = SpaceCondition(q->space, face, q->species);
  const Evaluation how = PinnedEvaluation(q->input, pin);
  const PetscReal any_diffusivity = 1; /* only the sign of alpha counts */

  if (condition->type->sets_value) return PETSC_SUCCESS;
  PetscCall(FieldsEvaluate(q->input->fields, set, condition->g, &how, q->values));
  PetscCall(FieldsEvaluate(q->input->fields, set, condition->alpha, &how, q->alpha));
  PetscCall(FieldsEvaluate(q->input->fields, set, condition->beta, &how, q->beta));
  for (PetscInt i = 0; i < set->count; i++) {
    const PetscReal inflow = q->input->flow->crossings[set->origins[i]].inflow;
    const Coefficients c =
        condition->type->coefficients(&(ConditionInput){{q->alpha[i], q->beta[i]}, any_diffusivity, inflow});
    const PetscReal sign = c.alpha != 0 ? c.alpha : c.beta;
    *pushes |= direction * sign * (q->values[i] - c.beta * pin->shift) > 0;
  }
  return PETSC_SUCCESS;
}

/* A narrow source may be 0 at every node. */
static PetscErrorCode AveragePushes(const Question *q, const Evaluation *how, PetscReal direction, bool *pushes)
{
  const Average *average = q->input->fields->sources[q->species];
  PetscReal *values;

  if (*pushes || !average || !average->count) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1(q->space->fluid.count, &values));
  const PetscErrorCode code =
      AverageApply(average, q->input->fields, q->space->problem->species[q->species].source, how, values);
  for (PetscInt i = 0; i < average->count; i++) *pushes |= direction * values[average->places[i]] > 0;
  PetscCall(PetscFree(values));
  return code;
}

static PetscErrorCode SourcePushes(const Question *q, const Perturbation *pin, PetscReal direction, bool *pushes)
{
  const Problem *problem = q->space->problem;
  const PointSet *fluid = &q->space->fluid;
  const Formula source = problem->species[q->species].source;
  const Evaluation how = PinnedEvaluation(q->input, pin);

  if (FormulaIsZero(source) && !problem->conservative) return PETSC_SUCCESS;
  for (PetscInt first = 0; first < fluid->count && !*pushes; first += BATCH) {
    const PointSet part = {.spec = -1,
                           .count = PetscMin(BATCH, fluid->count - first),
                           .points = &fluid->points[3 * (size_t)first],
                           .nodes = &fluid->nodes[first]};
    PetscCall(FieldsEvaluate(q->input->fields, &part, source, &how, q->values));
    for (PetscInt i = 0; i < part.count; i++) {
      const PetscReal dilution = NodalFlowDilution(q->input->flow, problem, part.nodes[i]);
      const PetscReal lost = fabs(dilution) * q->input->dt > least_dilution ? pin->shift * dilution : 0;
      *pushes |= direction * (q->values[i] - lost) > 0;
    }
  }
  return AveragePushes(q, &how, direction, pushes);
}

static PetscErrorCode RankPushes(const Question *q, PetscReal bound, PetscReal direction, bool *pushes)
{
  const Perturbation pin = {q->species, 0, bound};

  for (PetscInt face = 0; face < q->space->problem->face_count && !*pushes; face++)
    PetscCall(FacePushes(q, face, &pin, direction, pushes));
  return SourcePushes(q, &pin, direction, pushes);
}

/* Whether any data pushes the species from a bound, upward for a direction of 1 and downward for -1. */
static PetscErrorCode DataPushes(const Question *q, PetscReal bound, PetscReal direction, bool *pushes)
{
  *pushes = false;
  PetscCall(FailureShare(q->space->comm, RankPushes(q, bound, direction, pushes)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pushes, 1, MPI_C_BOOL, MPI_LOR, q->space->comm));
  return PETSC_SUCCESS;
}

static void RangeInclude(Range *range, PetscReal value)
{
  range->low = -PetscMax(-range->low, -value);
  range->high = PetscMax(range->high, value);
}

static PetscErrorCode RankRanges(const Question *q, Range *found, Range *set)
{
  const Space *space = q->space;
  const Evaluation how = PinnedEvaluation(q->input, NULL);

  for (PetscInt i = 0; i < space->fluid.count; i++)
    RangeInclude(found, *FieldsValue(q->input->fields, space->fluid.nodes[i], q->species));
  for (PetscInt face = 0; face < space->problem->face_count; face++) {
    const Condition *condition = SpaceCondition(space, face, q->species);
    if (!condition->type->sets_value) continue;
    PetscCall(FieldsEvaluate(q->input->fields, &space->faces[face], condition->g, &how, q->values));
    for (PetscInt i = 0; i < space->faces[face].count; i++) RangeInclude(set, q->values[i]);
  }
  return PETSC_SUCCESS;
}

/* Finds the range of the values, and takes those that conditions set into the allowed one. */
static PetscErrorCode FindRanges(const Question *q, Range *range, Range *found)
{
  *found = (Range){HUGE_VAL, -HUGE_VAL};
  PetscCall(FailureShare(q->space->comm, RankRanges(q, found, range)));
  PetscReal extremes[4] = {-found->low, found->high, -range->low, range->high};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 4, MPIU_REAL, MPI_MAX, q->space->comm));
  *found = (Range){-extremes[0], extremes[1]};
  *range = (Range){-extremes[2], extremes[3]};
  return PETSC_SUCCESS;
}

/* The data pushes from `bound`, and a value has leapt from there to *reached. If the push ends on the way, as a
   saturating flux does, *reached is brought back to where. */
static PetscErrorCode FindEndOfPush(const Question *q, PetscReal bound, PetscReal width, PetscReal *reached)
{
  const PetscReal direction = *reached > bound ? 1 : -1;
  bool pushes = true;

  if (fabs(*reached - bound) > least_leap * width) PetscCall(DataPushes(q, *reached, direction, &pushes));
  if (pushes) return PETSC_SUCCESS;
  for (int halving = 0; halving < HALVINGS; halving++) {
    const PetscReal middle = (bound + *reached) / 2;
    PetscCall(DataPushes(q, middle, direction, &pushes));
    if (pushes) bound = middle;
    else *reached = middle;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WidenWhereDataPushes(const Question *q, Range found, Range *range)
{
  const PetscReal width = range->high - range->low;
  bool rises = false, falls = false;

  if (found.high > range->high) PetscCall(DataPushes(q, range->high, 1, &rises));
  if (rises) PetscCall(FindEndOfPush(q, range->high, width, &found.high));
  if (rises) range->high = found.high;
  if (found.low < range->low) PetscCall(DataPushes(q, range->low, -1, &falls));
  if (!falls) return PETSC_SUCCESS;
  /* A decay that has overshot 0 takes the bound only that far. */
  if (found.low < 0 && range->low > 0) PetscCall(DataPushes(q, 0, -1, &falls));
  if (falls) PetscCall(FindEndOfPush(q, range->low, width, &found.low));
  range->low = falls ? found.low : 0;
  return PETSC_SUCCESS;
}

PetscErrorCode RangeWiden(const RangeInput *input, PetscInt species, Range *range, Range *found)
{
  const Space *space = input->fields->space;
  const PetscInt room = PetscMax(space->boundary_node_count, BATCH);
  Question q = {.input = input, .space = space, .species = species};

  PetscCall(PetscMalloc3(room, &q.values, room, &q.alpha, room, &q.beta));
  PetscErrorCode code = FindRanges(&q, range, found);
  if (!code) code = WidenWhereDataPushes(&q, *found, range);
  PetscCall(PetscFree3(q.values, q.alpha, q.beta));
  return code;
}

PetscErrorCode RangeWidenOnSurface(const RangeInput *input, PetscInt variable, Range *range)
{
  const Space *space = input->fields->space;
  const Problem *problem = space->problem;
  const PetscInt spec = ProblemVariableSpec(problem, variable);
  const PetscInt j = variable - problem->boundaries[spec].first_variable,
                 stride = problem->boundaries[spec].surface_count;
  const SurfacePoints *surface = &space->surfaces[spec];
  const Perturbation pin = {problem->species_count + j, 0, 0};
  const Evaluation how = PinnedEvaluation(input, &pin);
  bool falls = false;
  PetscReal *sources;

  if (range->low < 0) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(surface->set.count, &sources));
  const PetscErrorCode code =
      FieldsEvaluate(input->fields, &surface->set, ProblemVariable(problem, variable)->source, &how, sources);
  for (PetscInt i = 0; i < surface->solved && !code; i++)
    falls |= sources[i] < 0 && input->fields->surface_values[spec][i * stride + j] < 0;
  PetscCall(PetscFree(sources));
  PetscCall(FailureShare(space->comm, code));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &falls, 1, MPI_C_BOOL, MPI_LOR, space->comm));
  if (falls) range->low = -1;
  return PETSC_SUCCESS;
}
