/* Each bulk species' budget. */
#include "equations/constraints/budget.h"

/* Rates, of the fluid that comes by a passage. Those that are gross add what goes either way. */
typedef struct {
  PetscReal mass, gross_volume, gross_mass, gross_size;
} Passing;

/* Of one species. It is all reals, to be summed over the ranks. */
typedef struct {
  PetscReal source, clipped, growth; /* the last is that of the volume */
  Passing passing[PASSAGES];
} Rates;

static void PassingAdd(Passing *passing, PetscReal volume, PetscReal value)
{
  passing->mass += volume * value;
  passing->gross_volume += fabs(volume);
  passing->gross_mass += fabs(volume) * value;
  passing->gross_size += fabs(volume * value);
}

/* Without the dilution term, a flow that expands makes mass at the rate c div u, which counts as a source. What crosses
   under a condition on the total flux is known exactly, so it is no passage. */
static Rates RankRates(const BudgetEntry *entry, PetscInt s)
{
  const Space *space = entry->fields->space;
  const PetscReal *sources = &entry->outcome->sources[(size_t)s * space->cloud->own_nodes];
  Rates rates = {.clipped = entry->limiting[s].added};

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    rates.source += space->volumes[node] * sources[node];
    if (!entry->flow->divergence) continue;
    const PetscReal growth = space->volumes[node] * entry->flow->divergence[node];
    rates.growth += growth;
    if (!space->problem->conservative)
      PassingAdd(&rates.passing[PASSAGE_EXPANSION], growth, *FieldsValue(entry->fields, node, s));
  }
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    const PetscReal growth = node->area * entry->flow->crossings[i].inflow;
    rates.growth += growth;
    if (!SpaceCondition(space, node->face, s)->type->holds_carried)
      PassingAdd(&rates.passing[PASSAGE_CROSSING], growth, *FieldsValue(entry->fields, node->node, s));
  }
  rates.source += rates.passing[PASSAGE_EXPANSION].mass;
  return rates;
}

static void SumAdvance(const BdfStep *step, PetscReal added, PetscReal levels[MAX_BDF])
{
  LevelsPush(MAX_BDF, 1, LevelsCombine(step->order, step->history, 1, levels) + added, levels);
}

static PetscReal VolumeError(const BdfStep *step, PetscReal volume, PetscReal growth, const PetscReal levels[])
{
  PetscReal error = -step->gamma * growth;

  for (int j = 0; j < step->order; j++) error += step->history[j] * (volume - levels[j]);
  return levels[step->order - 1] > 0 ? error : 0;
}

static Booking BudgetBook(const BudgetEntry *entry, PetscInt s, const Rates *rates, Budget *budget)
{
  const Space *space = entry->fields->space;
  const BdfStep *step = &entry->outcome->steps[s];
  const PetscInt count = space->problem->species_count;
  const Passing *passing = rates->passing;
  Booking booking = {.clipped =
                         rates->clipped + LevelsCombine(step->order, step->history, count, &entry->limited_history[s]),
                     .volume_error = VolumeError(step, space->totals.volume, rates->growth, budget->volume)};

  for (int j = 0; j < space->problem->bdf; j++) budget->limiter[j] += entry->limited_history[j * count + s];
  SumAdvance(step, rates->clipped, budget->limiter);
  SumAdvance(step, step->gamma * rates->source, budget->source);
  SumAdvance(step, step->gamma * entry->fluxes->outflow[s], budget->outflow);
  budget->exchanged += step->span * entry->fluxes->exchange[s];
  LevelsPush(MAX_BDF, 1, space->totals.volume, budget->volume);
  for (int p = 0; p < PASSAGES; p++) {
    /* The formula's error is a fraction of how far the rate is from its extrapolation. */
    const PetscReal surprise = passing[p].mass - LevelsCombine(step->order, step->guess, 1, budget->passing[p]);
    booking.passages[p].volume = step->gamma * passing[p].gross_volume;
    booking.passages[p].value = passing[p].gross_volume > 0 ? passing[p].gross_mass / passing[p].gross_volume : 0;
    booking.passages[p].doubt = step->gamma * PetscMin(fabs(surprise), passing[p].gross_size);
    LevelsPush(MAX_BDF, 1, passing[p].mass, budget->passing[p]);
  }
  return booking;
}

PetscErrorCode BudgetsBook(const BudgetEntry *entry, Budget budgets[], Booking bookings[])
{
  const Space *space = entry->fields->space;
  const PetscInt count = space->problem->species_count;
  Rates *rates;

  PetscCall(PetscMalloc1(count, &rates));
  for (PetscInt s = 0; s < count; s++) rates[s] = RankRates(entry, s);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rates, (int)(count * sizeof(Rates) / sizeof(PetscReal)), MPIU_REAL, MPI_SUM,
                             space->comm));
  for (PetscInt s = 0; s < count; s++) bookings[s] = BudgetBook(entry, s, &rates[s], &budgets[s]);
  return PetscFree(rates);
}

void BudgetAmend(Budget *budget, Passage passage, PetscReal mass)
{
  if (passage == PASSAGE_CROSSING) budget->outflow[0] -= mass;
  else budget->source[0] += mass;
}

static void LaggedAdd(PetscReal mass, PetscReal *sum, PetscReal lags[MAX_BDF])
{
  *sum += mass;
  for (int j = 1; j < MAX_BDF; j++) lags[j] -= mass;
}

static void LaggedAdvance(const BdfStep *step, PetscReal *sum, PetscReal lags[MAX_BDF])
{
  const PetscReal change = LevelsCombine(step->order, step->history, 1, lags);

  LevelsPush(MAX_BDF, 1, 0, lags);
  LaggedAdd(change, sum, lags);
}

void CorrectionsAdvance(Corrections *corrections, const BdfStep *step)
{
  LaggedAdvance(step, &corrections->restored, corrections->restored_lags);
  LaggedAdvance(step, &corrections->amended, corrections->amended_lags);
}

/* The formula multiplies a change by span / gamma in the end, as it does a source. */
void CorrectionsAdd(Corrections *corrections, const BdfStep *step, PetscReal mass)
{
  LaggedAdd(mass, &corrections->restored, corrections->restored_lags);
  corrections->corrected += fabs(mass) * step->span / step->gamma;
}

void CorrectionsAmend(Corrections *corrections, PetscReal mass)
{
  LaggedAdd(mass, &corrections->amended, corrections->amended_lags);
}
