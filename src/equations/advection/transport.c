/* Carries the history with the flow. Species that share their departure points go together, which as a rule is all. */
#include "equations/advection/transport.h"
#include "base/failure.h"
#include "base/log.h"
#include "domain/stencil/interpolate.h"

/* How far the history of a cramped node may leave its range: by ringing, of the range, and by noise, of the values. */
static const PetscReal ringing = 0.1, noise = 1e-6;

typedef struct {
  const Advection *advection;
  const Fields *old;
  bool *members;   /* [species]: those that these departure points are for */
  PetscReal *rows; /* [node][level][species], for every species */
  bool plain;      /* the interpolants go without poles */
  PetscReal **clipped;
  Departures departures;
  Tally tally;
} Transport;

/* The levels were interpolated at the place of entry, so they tell how fluid changes on its way in. That course is
   shifted to the time of entry, and to the boundary's value then. */
static void ShiftToEntry(const Bdf *bdf, PetscReal time, PetscReal value, PetscInt stride, PetscReal c[])
{
  const PetscReal *times = bdf->level_times;
  PetscReal rate = 0, bend = 0;

  if (bdf->levels > 1) rate = (c[0] - c[stride]) / (times[0] - times[1]);
  if (bdf->levels > 2) bend = (rate - (c[stride] - c[2 * stride]) / (times[1] - times[2])) / (times[0] - times[2]);
  for (int j = 0; j < bdf->levels; j++) {
    const PetscReal tau = times[j] - time / bdf->dt;
    c[j * stride] = value + tau * (rate + bend * (tau + times[0] - times[1]));
  }
}

/* Whether a condition gives the value of entering fluid. Surface species are not known at the place of entry. */
static bool GivesValue(const Problem *problem, const BoundarySpec *spec, const Condition *condition)
{
  for (PetscInt j = 0; j < spec->surface_count; j++)
    if (FormulaUsesSpecies(condition->g, problem->species_count + j)) return false;
  return ConditionFixesValue(condition);
}

static PetscErrorCode EntryTakeValues(const Transport *transport, const Entry *entry, const PetscReal *species[])
{
  const Problem *problem = transport->old->space->problem;
  const BoundarySpec *spec = SpaceGeometry(transport->old->space)->states[entry->boundary]->shape->spec;
  const PetscInt count = problem->species_count;
  const FormulaInput input = {1, entry->time, entry->point, entry->normal, species};
  PetscReal *levels = &transport->rows[(size_t)HistoryWidth(problem) * entry->node];

  for (PetscInt s = 0; s < count; s++) species[s] = &levels[s];
  for (PetscInt s = 0; s < count; s++) {
    const Condition *condition = &spec->conditions[entry->face * count + s];
    PetscReal g, beta = 1;
    if (!GivesValue(problem, spec, condition)) continue;
    PetscCall(FormulaEvaluate(condition->g, &input, &g));
    if (condition->beta) PetscCall(FormulaEvaluate(condition->beta, &input, &beta));
    if (beta != 0) ShiftToEntry(transport->advection->bdf, entry->time, g / beta, count, &levels[s]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode EntriesTakeValues(const Transport *transport)
{
  PetscErrorCode code = PETSC_SUCCESS;
  const PetscReal **species;

  PetscCall(PetscCalloc1(transport->old->space->problem->variable_count, &species));
  for (PetscInt e = 0; e < transport->departures.entry_count && !code; e++)
    code = EntryTakeValues(transport, &transport->departures.entries[e], species);
  PetscCall(PetscFree(species));
  return code;
}

/* Where nothing was in sight, fluid takes the mean concentration, and a ghost its boundary node's history. */
static void FillGaps(Transport *transport)
{
  const Space *space = transport->advection->space;
  const Cloud *cloud = space->cloud;
  const PetscInt width = HistoryWidth(space->problem), count = space->problem->species_count;
  const PetscReal volume = transport->old->space->totals.volume;

  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
    for (int i = 0; i < BlockNodeCount(block->nodes); i++) {
      PetscReal *levels = &transport->rows[(size_t)width * (block->start + i)];
      const bool ghost = i >= BlockFluidNodes(block);
      if (!isnan(levels[0])) continue;
      for (PetscInt f = 0; f < width; f++) {
        const Totals *totals = &transport->old->totals[f % count];
        if (ghost) levels[f] = levels[f - width * block->nodes->boundary];
        else levels[f] = PetscClipInterval(totals->integral / volume, totals->min, totals->max);
      }
      if (!ghost) TallyAdd(&transport->tally, FALLBACK_DEPARTURE_LOST, SpaceNode(space, block->start + i));
    }
}

static PetscErrorCode TransportBookClip(const Transport *transport, size_t entry, PetscReal change)
{
  const Space *space = transport->advection->space;

  if (!*transport->clipped)
    PetscCall(PetscCalloc1((size_t)space->cloud->own_nodes * HistoryWidth(space->problem), transport->clipped));
  (*transport->clipped)[entry] += change;
  return PETSC_SUCCESS;
}

/* Each of `pairs` holds a node's bounded values and then its raw ones. A species keeps the first if the limiter acts on
   it, and the difference is booked at each level. */
static PetscErrorCode KeepLimited(const Transport *transport, const PetscReal pairs[])
{
  const Space *space = transport->advection->space;
  const PetscInt width = HistoryWidth(space->problem), count = space->problem->species_count;

  for (PetscInt f = 0; f < width; f++) {
    const bool limits = transport->members[f % count] && SafeguardsLimit(transport->advection->safeguards, f % count);
    for (size_t node = 0; node < (size_t)space->cloud->own_nodes; node++) {
      const PetscReal bounded = pairs[2 * node * width + f], raw = pairs[(2 * node + 1) * width + f];
      if (limits && !isnan(raw)) PetscCall(TransportBookClip(transport, node * width + f, bounded - raw));
      transport->rows[node * width + f] = limits ? bounded : raw;
    }
  }
  return PETSC_SUCCESS;
}

/* A pocket that opens takes its history from afar. If even the newest level is far outside the range, the others would
   come back as an overshoot once that had been clipped. Otherwise they may be outside by right, as at an inlet. */
static PetscErrorCode ClipPocketHistory(Transport *transport, PetscInt s)
{
  const Space *space = transport->advection->space;
  const PetscInt width = HistoryWidth(space->problem), count = space->problem->species_count;
  const Range allowed = transport->advection->safeguards->ranges[s];
  const PetscReal slack =
      ringing * (allowed.high - allowed.low) + noise * PetscMax(fabs(allowed.low), fabs(allowed.high));

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    PetscReal *levels = &transport->rows[(size_t)node * width];
    if (!space->nearness.cramped[node] || (levels[s] >= allowed.low - slack && levels[s] <= allowed.high + slack))
      continue;
    for (PetscInt f = s; f < width; f += count) {
      const PetscReal clipped = PetscClipInterval(levels[f], allowed.low, allowed.high);
      PetscCall(TransportBookClip(transport, (size_t)node * width + f, clipped - levels[f]));
      levels[f] = clipped;
    }
    TallyAdd(&transport->tally, FALLBACK_GAP_CLIPPED, SpaceNode(space, node));
  }
  return PETSC_SUCCESS;
}

static bool AnyIsLimited(const Safeguards *safeguards)
{
  for (PetscInt s = 0; s < safeguards->problem->species_count; s++)
    if (SafeguardsLimit(safeguards, s)) return true;
  return false;
}

/* Whether fluid comes out of a wall with a pole too fast for any species to diffuse back. The solution there is not
   like the pole's functions, and they would spoil the extrapolation of its history. */
static PetscErrorCode PolesAreSwept(const Advection *advection, bool *swept)
{
  const PetscReal most_peclet = 2; /* over a spacing */
  const Space *space = advection->space;

  *swept = false;
  for (PetscInt i = 0; i < space->boundary_node_count && !*swept; i++) {
    const BoundaryNode *at = space->boundary_nodes[i].at;
    const Crossing *crossing = &advection->flow->crossings[i];
    const FormulaInput input = {.count = 1, .time = advection->step->time, .points = at->point};
    *swept = crossing->enters && at->radius > 0;
    for (PetscInt s = 0; s < space->problem->species_count && *swept; s++) {
      PetscReal nu = 0;
      PetscCall(FormulaTry(space->problem->species[s].diffusivity, &input, &nu));
      *swept = crossing->inflow * at->spacing > most_peclet * nu;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, swept, 1, MPI_C_BOOL, MPI_LOR, space->comm));
  return PETSC_SUCCESS;
}

static PetscErrorCode TransportInterpolate(Transport *transport)
{
  const Space *old = transport->old->space;
  const Interpolation request = {.cloud = old->cloud,
                                 .width = HistoryWidth(old->problem),
                                 .fields = transport->old->history,
                                 .bounded = AnyIsLimited(transport->advection->safeguards),
                                 .plain = transport->plain,
                                 .count = transport->advection->space->cloud->own_nodes,
                                 .points = transport->departures.points,
                                 .tally = &transport->tally};
  PetscReal *pairs;

  if (!request.bounded) return Interpolate(old->discretiser->interpolants, &request, transport->rows);
  PetscCall(PetscMalloc1(2 * (size_t)request.count * request.width, &pairs));
  const PetscErrorCode code = Interpolate(old->discretiser->interpolants, &request, pairs);
  if (!code) PetscCall(KeepLimited(transport, pairs));
  PetscCall(PetscFree(pairs));
  return code;
}

static PetscErrorCode TransportCarry(Transport *transport, PetscInt species)
{
  const MPI_Comm comm = transport->old->space->comm;

  TimedCall(EVENT_TRACE, FailureShare(comm, DeparturesCreate(transport->advection, species, &transport->tally,
                                                             &transport->departures)));
  TimedCall(EVENT_INTERPOLATE, TransportInterpolate(transport));
  FillGaps(transport);
  for (PetscInt s = 0; s < transport->old->space->problem->species_count; s++)
    if (transport->members[s]) PetscCall(ClipPocketHistory(transport, s));
  return FailureShare(comm, EntriesTakeValues(transport));
}

static bool ShareDepartures(const Safeguards *safeguards, PetscInt s, PetscInt other)
{
  for (PetscInt face = 0; face < safeguards->problem->face_count; face++) {
    const bool held = *SafeguardsInflow(safeguards, face, s) == INFLOW_FIRST_ORDER;
    if (held != (*SafeguardsInflow(safeguards, face, other) == INFLOW_FIRST_ORDER)) return false;
  }
  return true;
}

/* Carries a species, and those that go with it, unless an earlier one is among them. The first species writes the whole
   history, and later ones replace their own part. */
static PetscErrorCode TransportCarryWith(Transport *transport, PetscInt species, Fields *trial)
{
  const Problem *problem = trial->space->problem;
  const size_t numbers = (size_t)trial->space->cloud->own_nodes * HistoryWidth(problem);

  for (PetscInt s = 0; s < problem->species_count; s++) {
    transport->members[s] = ShareDepartures(transport->advection->safeguards, species, s);
    if (transport->members[s] && s < species) return PETSC_SUCCESS;
  }
  if (species == 0) transport->rows = trial->history;
  else PetscCall(PetscMalloc1(numbers, &transport->rows));
  const PetscErrorCode code = TransportCarry(transport, species);
  PetscCall(DeparturesDestroy(&transport->departures));
  if (species == 0) return code;
  for (size_t e = 0; e < numbers && !code; e++)
    if (transport->members[e % problem->species_count]) trial->history[e] = transport->rows[e];
  PetscCall(PetscFree(transport->rows));
  return code;
}

PetscErrorCode AdvectHistory(const Advection *advection, const Fields *old, Fields *trial, PetscReal **clipped,
                             Notices *notices)
{
  const Space *space = trial->space;
  const PetscInt width = HistoryWidth(space->problem);
  Transport transport = {.advection = advection, .old = old, .clipped = clipped};
  PetscErrorCode code = PETSC_SUCCESS;

  if (!space->problem->flow && space == old->space)
    return PetscArraycpy(trial->history, old->history, (size_t)space->cloud->own_nodes * width);
  PetscCall(PolesAreSwept(advection, &transport.plain));
  PetscCall(PetscMalloc1(space->problem->species_count, &transport.members));
  for (PetscInt s = 0; s < space->problem->species_count && !code; s++) code = TransportCarryWith(&transport, s, trial);
  PetscCall(PetscFree(transport.members));
  PetscCall(code);
  return NoticesCount(notices, &transport.tally, "the departure points");
}

PetscErrorCode AdvectTotalClipped(const Space *space, const PetscReal clipped[], PetscReal limited[])
{
  const PetscInt width = HistoryWidth(space->problem);

  PetscCall(PetscArrayzero(limited, width));
  for (size_t node = 0; node < (size_t)space->cloud->own_nodes && clipped; node++)
    AddMultiple((int)width, space->volumes[node], &clipped[node * width], limited);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, limited, (int)width, MPIU_REAL, MPI_SUM, space->comm));
  return PETSC_SUCCESS;
}
