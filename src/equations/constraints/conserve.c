/* Mass goes back where it was lost, as far as that can be told:

   1. What the balance of diffusion still owes goes to its zone, by the zone's shares.
   2. An error in the volume changes no concentration. It is booked with what passes, or else spread evenly.
   3. What lies within the doubt of a passage is booked with it, and so is the share of inlets and set values.
   4. The rest was lost by transport and the limiter. It goes by the roughness, as in the fixer of Bermejo and Conde.

   In 1 and 4 a value stays within the range of its neighbours. */
#include "equations/constraints/conserve.h"

enum { MOST_ROUNDS = 5 }; /* of passing on to other nodes what some have no room for */

static const PetscReal most_of_passage = 0.5; /* of the volume that passes: a larger error is not of its making */
static const PetscReal most_of_range = 0.05;  /* of the local range: the cap on the roughness that shares follow */
static const PetscReal opening_depth = 1000;  /* in spacings: the fluid for which an opening counts */
static const PetscReal reactant_cap = 0.1; /* beside a very fast reaction, an even spread upsets the reactants least */
static const PetscReal rounding = 1e-14;   /* of the integral of |c| */

typedef struct {
  const Shortfall *shortfall;
  Fields *fields;
  const Space *space;
  PetscInt species;
  Range allowed;
  PetscReal cap;              /* of the species' scale: a larger value gets no larger share of what is spread */
  const Roughness *roughness; /* [own node] */
  bool *set;                  /* [own node]: a condition sets its value */
  PetscReal *shares;          /* [own node] */
  PetscReal *sums, *left;     /* 2 and 1 for each zone */
} Fixer;

static PetscReal Room(const Fixer *f, PetscInt node, Range range, PetscReal direction)
{
  const PetscReal value = *FieldsValue(f->fields, node, f->species);

  if (direction > 0) return PetscMax(0, PetscMin(range.high, f->allowed.high) - value);
  return PetscMax(0, value - PetscMax(range.low, f->allowed.low));
}

/* Gives each node its share of what is left in its zone, as far as it has room. One that fills has no further share.
   sums[zone] holds the integral of the shares, and gets the new one and then the mass given. */
static PetscErrorCode PlaceRound(const Fixer *f, PetscInt zones, bool giving)
{
  const Space *space = f->space;
  PetscReal *shares = f->sums, *next = f->sums + zones, *given = next + zones;

  PetscCall(PetscArrayzero(next, 2 * zones));
  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i], zone = zones > 1 ? space->zones.of_node[node] : 0;
    if (f->shares[node] == 0) continue;
    const PetscReal room = Room(f, node, f->roughness[node].range, f->left[zone]);
    const PetscReal wanted = giving && shares[zone] > 0 ? fabs(f->left[zone]) * (f->shares[node] / shares[zone]) : 0;
    const PetscReal change = copysign(PetscMin(wanted, room), f->left[zone]);
    *FieldsValue(f->fields, node, f->species) += change;
    given[zone] += space->volumes[node] * change;
    if (wanted >= room) f->shares[node] = 0;
    next[zone] += space->volumes[node] * f->shares[node];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, next, 2 * (int)zones, MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt zone = 0; zone < zones; zone++) {
    shares[zone] = next[zone];
    f->left[zone] -= given[zone];
  }
  return PETSC_SUCCESS;
}

/* Gives out left[zone] by the shares, and leaves there what finds no room. */
static PetscErrorCode Place(const Fixer *f, PetscInt zones, PetscReal least)
{
  for (int round = 0; round <= MOST_ROUNDS; round++) {
    bool done = true;
    for (PetscInt zone = 0; zone < zones; zone++) done &= fabs(f->left[zone]) <= least;
    if (done) break;
    PetscCall(PlaceRound(f, zones, round > 0));
  }
  return PETSC_SUCCESS;
}

typedef struct {
  PetscReal total, size, roughness;
} Integrals;

static PetscErrorCode Integrate(const Fixer *f, Integrals *integrals)
{
  const Space *space = f->space;
  PetscReal sums[3] = {0, 0, 0};

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const PetscReal mass = space->volumes[node] * *FieldsValue(f->fields, node, f->species);
    sums[0] += mass;
    sums[1] += fabs(mass);
    sums[2] += fabs(space->volumes[node]) * f->roughness[node].size;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPI_SUM, space->comm));
  *integrals = (Integrals){sums[0], sums[1], sums[2]};
  return PETSC_SUCCESS;
}

/* *placed gets the net mass. */
static PetscErrorCode PlaceOwed(const Fixer *f, const BdfStep *step, PetscReal least, Corrections *corrections,
                                PetscReal *placed)
{
  const Space *space = f->space;
  const Balance *balance = f->shortfall->balance;
  const PetscInt zones = SpeciesHasZones(space, f->species) ? space->zones.count : 1;
  const PetscReal *owed = &balance->owed[f->species * space->zones.count];
  const PetscReal *given = &balance->given[f->species * space->zones.count];

  PetscCall(PetscArraycpy(f->shares, &balance->shares[(size_t)f->species * space->cloud->own_nodes],
                          space->cloud->own_nodes));
  PetscCall(PetscArraycpy(f->left, owed, zones));
  PetscCall(Place(f, zones, least));
  *placed = 0;
  for (PetscInt zone = 0; zone < zones; zone++) {
    *placed += owed[zone] - f->left[zone];
    CorrectionsAdd(corrections, step, given[zone] + owed[zone] - f->left[zone]);
  }
  return PETSC_SUCCESS;
}

/* The roughness bounds the error of interpolation, so a larger lack has some other cause, and is left in *lack. */
static PetscErrorCode PlaceByRoughness(const Fixer *f, const Integrals *integrals, PetscReal *lack)
{
  const Space *space = f->space;
  const PetscReal scale = FieldsScale(f->fields, f->species);

  if (integrals->roughness == 0) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    f->shares[node] =
        f->set[node] || space->nearness.cramped[node] || space->volumes[node] <= 0
            ? 0
            : (RoughnessCapped(&f->roughness[node], most_of_range) + RoughnessFloor(&f->roughness[node])) / scale;
  }
  f->left[0] = *lack / (1 + PetscSqr(*lack / integrals->roughness));
  *lack -= f->left[0];
  PetscCall(Place(f, 1, rounding * integrals->size));
  *lack += f->left[0];
  return PETSC_SUCCESS;
}

/* In proportion to |c|, up to the fixer's cap. If `bounded`, also to the room within the species' range, and what has
   none is left in *lack. */
static PetscErrorCode Spread(const Fixer *f, bool bounded, PetscReal *lack)
{
  const Space *space = f->space;
  const PetscReal scale = FieldsScale(f->fields, f->species);
  PetscReal sum = 0;

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const PetscReal size = f->set[node] ? 0 : PetscMin(fabs(*FieldsValue(f->fields, node, f->species)), f->cap * scale);
    f->shares[node] = bounded ? PetscMin(1, size / scale) * Room(f, node, f->allowed, *lack) : size;
    sum += space->volumes[node] * f->shares[node];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPI_SUM, space->comm));
  if (!(sum > 0)) return PETSC_SUCCESS;
  const PetscReal factor = PetscClipInterval(*lack / sum, -1, 1);
  for (PetscInt i = 0; i < space->fluid.count; i++)
    *FieldsValue(f->fields, space->fluid.nodes[i], f->species) += factor * f->shares[space->fluid.nodes[i]];
  *lack -= factor * sum;
  return PETSC_SUCCESS;
}

/* What passes an opening is in doubt: an inlet, as the history of entering fluid is made up, or a set value that
   diffusion feels. A condition on the total flux leaves no doubt. */
static bool IsOpening(const Fixer *f, PetscInt i)
{
  const Space *space = f->space;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];

  if (SpaceCondition(space, node->face, f->species)->type->holds_carried) return false;
  return f->shortfall->flow->crossings[i].enters || f->set[node->node];
}

/* The openings' share of an error of transport. */
static PetscErrorCode OpeningShare(const Fixer *f, PetscReal *share)
{
  const Space *space = f->space;
  const PetscReal unit = 1 / FieldsScale(f->fields, f->species);
  PetscReal sums[2] = {0, 0};

  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    if (!IsOpening(f, i)) continue;
    sums[0] += opening_depth * node->at->spacing * fabs(node->area) *
               PetscSqr(unit * RoughnessAtOpening(&f->roughness[node->node]));
  }
  for (PetscInt i = 0; i < space->fluid.count; i++)
    sums[1] += fabs(space->volumes[space->fluid.nodes[i]]) * PetscSqr(unit * f->roughness[space->fluid.nodes[i]].size);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, space->comm));
  *share = sums[0] > 0 ? sums[0] / (sums[0] + sums[1]) : 0;
  return PETSC_SUCCESS;
}

/* Takes out of *lack what the passages account for, and returns the part of the rest that is due to the volume. */
static PetscReal BookPassages(const Booking *booking, PetscReal mean, Budget *budget, PetscReal *lack)
{
  PetscReal volume_error = booking->volume_error;

  for (Passage p = 0; p < PASSAGES; p++) {
    const PetscReal most = most_of_passage * booking->passages[p].volume;
    const PetscReal volume = PetscClipInterval(volume_error, -most, most);
    BudgetAmend(budget, p, volume * booking->passages[p].value);
    *lack += volume * booking->passages[p].value;
    volume_error -= volume;
  }
  const PetscReal by_volume = -volume_error * mean;
  for (Passage p = 0; p < PASSAGES; p++) {
    const PetscReal doubt = booking->passages[p].doubt;
    const PetscReal mass = PetscClipInterval(by_volume - *lack, -doubt, doubt);
    BudgetAmend(budget, p, mass);
    *lack += mass;
  }
  return by_volume;
}

/* For what has no place of its own. A uniform species that nothing acts on stays so, and the volume's error is booked
   as the expansion that it is. What the limiter leaves no room for is put down to the boundaries or the source, which
   cannot take what is not there. Only a species that has neither is scaled beyond its range. */
static PetscErrorCode SpreadRest(const Fixer *f, const Integrals *integrals, Safeguards *safeguards, Budget *budget,
                                 PetscReal *lack, Notices *notices)
{
  const Problem *problem = f->space->problem;
  const Booking *booking = &f->shortfall->bookings[f->species];
  Range *range = &safeguards->ranges[f->species];
  const bool limited = SafeguardsLimit(safeguards, f->species), uniform = range->low == range->high;
  const bool open = budget->exchanged > 0 || booking->passages[PASSAGE_CROSSING].volume > 0;
  const bool reacts = !FormulaIsZero(problem->species[f->species].source);

  if (limited) PetscCall(Spread(f, true, lack));
  if (fabs(*lack) <= rounding * integrals->size) return PETSC_SUCCESS;
  if (integrals->size == 0 || (uniform && !problem->conservative) || (limited && (open || reacts))) {
    BudgetAmend(budget, open && !(reacts && *lack < 0) ? PASSAGE_CROSSING : PASSAGE_EXPANSION, -*lack);
    return PETSC_SUCCESS;
  }
  const PetscReal share = *lack / integrals->size;
  PetscCall(Spread(f, false, lack));
  if (!limited) return PETSC_SUCCESS;
  range->low = PetscMin(range->low, range->low + share * fabs(range->low));
  range->high = PetscMax(range->high, range->high + share * fabs(range->high));
  return NoticesRecord(notices, FALLBACK_MASS_RESTORED, problem->species[f->species].name);
}

static void MarkSetNodes(const Fixer *f)
{
  const Space *space = f->space;

  for (PetscInt i = 0; i < space->boundary_node_count; i++)
    f->set[space->boundary_nodes[i].node] = NodeHasSetValue(space, f->shortfall->outcome, f->species, i);
}

/* Takes the openings' share out of what transport has lost. `explained` is the part of *lack that has other causes. */
static PetscErrorCode BookOpenings(const Fixer *f, PetscReal explained, Budget *budget, PetscReal *lack)
{
  PetscReal share = 0;

  PetscCall(OpeningShare(f, &share));
  const PetscReal mass = share * (explained - *lack);
  BudgetAmend(budget, PASSAGE_CROSSING, mass);
  *lack += mass;
  return PETSC_SUCCESS;
}

static PetscErrorCode SpeciesCorrect(const Fixer *f, Safeguards *safeguards, Budget *budget, Corrections *corrections,
                                     Notices *notices)
{
  const BdfStep *step = &f->shortfall->outcome->steps[f->species];
  const Booking *booking = &f->shortfall->bookings[f->species];
  const PetscReal booked = budget->source[0] - budget->outflow[0];
  Integrals integrals = {0};
  PetscReal placed = 0;

  CorrectionsAdvance(corrections, step);
  MarkSetNodes(f);
  PetscCall(Integrate(f, &integrals));
  PetscCall(PlaceOwed(f, step, rounding * integrals.size, corrections, &placed));
  PetscReal lack = budget->inherited - BudgetImbalance(budget, integrals.total + placed);
  const PetscReal by_volume = BookPassages(booking, integrals.total / f->space->totals.volume, budget, &lack);
  PetscCall(BookOpenings(f, by_volume, budget, &lack));
  const PetscReal first_lack = lack;
  lack -= by_volume;
  /* At the front of a very fast reaction, mass would upset the balance of the reactants. */
  if (!safeguards->clipped[f->species]) PetscCall(PlaceByRoughness(f, &integrals, &lack));
  lack += by_volume;
  PetscCall(SpreadRest(f, &integrals, safeguards, budget, &lack, notices));
  CorrectionsAdd(corrections, step, booking->clipped);
  CorrectionsAdd(corrections, step, first_lack - lack);
  CorrectionsAmend(corrections,
                   f->shortfall->balance->amended[f->species] + budget->source[0] - budget->outflow[0] - booked);
  return PETSC_SUCCESS;
}

PetscErrorCode MassCorrect(const Shortfall *shortfall, Safeguards *safeguards, Budget budgets[],
                           Corrections corrections[], Fields *fields, Notices *notices)
{
  const Space *space = fields->space;
  const size_t nodes = (size_t)space->cloud->own_nodes;
  Fixer f = {.shortfall = shortfall, .fields = fields, .space = space};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscCall(
      PetscCalloc4(nodes, &f.set, nodes, &f.shares, 3 * space->zones.count, &f.sums, space->zones.count, &f.left));
  for (PetscInt s = 0; s < space->problem->species_count && !code; s++) {
    f.species = s;
    f.cap = safeguards->clipped[s] ? reactant_cap : HUGE_VAL;
    f.allowed = safeguards->ranges[s];
    f.roughness = &shortfall->balance->roughness[s * nodes];
    code = SpeciesCorrect(&f, safeguards, &budgets[s], &corrections[s], notices);
  }
  PetscCall(PetscFree4(f.set, f.shares, f.sums, f.left));
  return code;
}
