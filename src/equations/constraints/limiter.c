/* Holds the solution within the range that its data allows. */
#include "equations/constraints/limiter.h"

enum { RINGING_STEPS = 3 }; /* rough initial data may ring as far as an instability goes, but not for longer */

static const PetscReal tolerated = 0.02; /* of the range: a smooth peak between nodes can be missed by this much */
static const PetscReal noise = 1e-6;     /* of the values: the solver's error, for a species that is uniform */
static const PetscReal runaway = 1;      /* of the range: no ringing goes this far, so it is an instability */

static const Topic runaway_topic = {"runaway", .lasts = true};

static PetscReal RangeExcess(Range allowed, Range found)
{
  return PetscMax(allowed.low - found.low, found.high - allowed.high);
}

/* How far a species may leave its range unremarked. */
static PetscReal RangeSlack(Range allowed)
{
  return tolerated * (allowed.high - allowed.low) + noise * PetscMax(fabs(allowed.low), fabs(allowed.high));
}

static bool IsUnstable(Range allowed, Range found)
{
  const PetscReal slack = RangeSlack(allowed);
  return slack > 0 && RangeExcess(allowed, found) > runaway * slack / tolerated;
}

static void FindWorst(const Fields *fields, PetscInt s, Range allowed, Limiting *result)
{
  const PointSet *fluid = &fields->space->fluid;

  for (PetscInt i = 0; i < fluid->count; i++) {
    const PetscReal value = *FieldsValue(fields, fluid->nodes[i], s);
    const PetscReal excess = RangeExcess(allowed, (Range){value, value});
    if (!(excess > result->excess)) continue;
    result->excess = excess;
    Copy(&fluid->points[3 * (size_t)i], result->place);
  }
}

/* Returns the mass that it has added. */
static PetscReal ClipSpecies(Fields *fields, PetscInt s, Range allowed)
{
  const Space *space = fields->space;
  PetscReal added = 0;

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    PetscReal *value = FieldsValue(fields, space->fluid.nodes[i], s);
    const PetscReal clipped = PetscClipInterval(*value, allowed.low, allowed.high);
    added += space->volumes[space->fluid.nodes[i]] * (clipped - *value);
    *value = clipped;
  }
  return added;
}

/* In a gap or a wedge that the nodes do not resolve there is no order to lose, so the range is always kept there.
   Returns the mass that it has added. */
static PetscReal ClipCramped(Fields *fields, PetscInt s, Range allowed, Tally *tally)
{
  const Space *space = fields->space;
  const PetscReal least = noise * PetscMax(fabs(allowed.low), fabs(allowed.high));
  PetscReal added = 0;

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    if (!space->nearness.cramped[node]) continue;
    PetscReal *value = FieldsValue(fields, node, s);
    const PetscReal change = PetscClipInterval(*value, allowed.low - least, allowed.high + least) - *value;
    if (fabs(change) > least) TallyAdd(tally, FALLBACK_GAP_CLIPPED, SpaceNode(space, node));
    added += space->volumes[node] * change;
    *value += change;
  }
  return added;
}

/* The same on every rank. */
static PetscErrorCode FindRange(const Fields *fields, PetscInt s, Range *found)
{
  const PointSet *fluid = &fields->space->fluid;
  PetscReal extremes[2] = {-HUGE_VAL, -HUGE_VAL};

  for (PetscInt i = 0; i < fluid->count; i++) {
    extremes[0] = PetscMax(extremes[0], -*FieldsValue(fields, fluid->nodes[i], s));
    extremes[1] = PetscMax(extremes[1], *FieldsValue(fields, fluid->nodes[i], s));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPIU_REAL, MPI_MAX, fields->space->comm));
  *found = (Range){-extremes[0], extremes[1]};
  return PETSC_SUCCESS;
}

static PetscErrorCode LimitSpecies(const RangeInput *input, PetscReal age, PetscInt s, Safeguards *safeguards,
                                   Fields *fields, Limiting *result, Notices *notices)
{
  const char *name = safeguards->problem->species[s].name;
  Range found;

  PetscCall(RangeWiden(input, s, &safeguards->ranges[s], &found));
  const Range allowed = safeguards->ranges[s];
  *result = (Limiting){0};
  if (RangeExcess(allowed, found) > 0 && !SafeguardsLimit(safeguards, s)) {
    Tally tally = {0};
    result->added = ClipCramped(fields, s, allowed, &tally);
    PetscCall(NoticesCount(notices, &tally, name));
    PetscCall(FindRange(fields, s, &found));
  }
  result->overshoots = RangeExcess(allowed, found) > RangeSlack(allowed);
  if (result->overshoots) FindWorst(fields, s, allowed, result);
  if (!SafeguardsLimit(safeguards, s) && age >= RINGING_STEPS && IsUnstable(allowed, found)) {
    safeguards->forced[s] = true;
    PetscCall(NoticesWarn(notices, runaway_topic, name,
                          "%s has run away from the range that its data allows; from t = %.4g the limiter is on for "
                          "it. Add diffusion, or lower the spacing",
                          name, input->time));
  }
  if (SafeguardsLimit(safeguards, s)) result->added += ClipSpecies(fields, s, allowed);
  return safeguards->forced[s] ? NoticesRecord(notices, FALLBACK_FORCED_LIMITER, name) : PETSC_SUCCESS;
}

static PetscErrorCode LimitSurfaceSpecies(const RangeInput *input, PetscInt variable, Safeguards *safeguards,
                                          Fields *fields)
{
  const Problem *problem = safeguards->problem;
  const PetscInt spec = ProblemVariableSpec(problem, variable), stride = problem->boundaries[spec].surface_count;
  const PetscInt j = variable - problem->boundaries[spec].first_variable;
  PetscReal *values = fields->surface_values[spec];

  PetscCall(RangeWidenOnSurface(input, variable, &safeguards->ranges[variable]));
  if (safeguards->ranges[variable].low < 0 || !SafeguardsLimit(safeguards, variable)) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < fields->space->surfaces[spec].solved; i++)
    values[i * stride + j] = PetscMax(0, values[i * stride + j]);
  return PETSC_SUCCESS;
}

PetscErrorCode LimiterApply(const Bdf *bdf, PetscReal time, const NodalFlow *flow, Safeguards *safeguards,
                            Fields *fields, Limiting results[], Notices *notices)
{
  const Problem *problem = safeguards->problem;
  const RangeInput input = {fields, flow, safeguards->non_negative, time, bdf->dt};

  for (PetscInt s = 0; s < problem->species_count; s++)
    PetscCall(LimitSpecies(&input, bdf->level_times[0] - bdf->start, s, safeguards, fields, &results[s], notices));
  for (PetscInt v = problem->species_count; v < problem->variable_count; v++)
    PetscCall(LimitSurfaceSpecies(&input, v, safeguards, fields));
  return PETSC_SUCCESS;
}
