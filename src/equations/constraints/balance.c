/* The solve leaves  r = (c - history) / gamma + c div u - sources,  which stands for div(nu grad c). A zone's defect is

     integral of r  -  integral over its border of nu dc/dn  +  integral over its walls of the flux,

   which takes no derivative at a wall with a set flux, and is 0 for polynomials. */
#include "equations/constraints/balance.h"
#include "base/failure.h"
#include "base/log.h"
#include "domain/space/boundary_nodes.h"

enum { MOST_SOLVES = 2 }; /* after the first; each leaves a small part of the defect */

/* Shares go by the square of the roughness, times these. */
static const PetscReal near_wall = 20; /* diffusion errs most where stencils are one-sided */
static const PetscReal set_value =
    100; /* spacings of fluid: at such a wall the derivative is less sure than the field */

/* Of the local range. A larger roughness varies by chance along a wall, and shares that followed it would ripple a
   layer that is even. */
static const PetscReal most_of_range = 5e-4;

static const PetscReal elsewhere = 0.01; /* of the fluid's blame, away from walls that pass a flux */

static const PetscReal unresolved = 0.01; /* of the range: the roughness of a layer that is too thin */

static const PetscReal long_step = 0.3;    /* nu gamma / h^2, above which added mass would have spread */
static const PetscReal negligible = 0.05;  /* of the integral of a zone's roughness: less may be added as it is */
static const PetscReal solver_margin = 10; /* over the solver's tolerance: a smaller defect is its error */
static const PetscReal most_gain = 0.5;    /* in spacings: the depth of fluid for which a boundary node stands */

/* A correction changes the roughness that it is shared by, so the two would flicker if it followed that at once. */
static const PetscReal step_memory = 0.8;

static const PetscReal least_sum = 1e-200; /* a division by less could overflow */

/* Sums over one zone, for one species. It is all reals, to be summed over the ranks. */
typedef struct {
  PetscReal defect, given;            /* rates */
  PetscReal fluid_blame, value_blame; /* how the defect is split between the fluid and the fluxes at set values */
  PetscReal shares;                   /* by which the fluid's part is spread */
  PetscReal doubt;                    /* of the flux, as areas are unsure where boundaries meet */
  PetscReal roughness, size;
  PetscReal stiff_nodes; /* boundary nodes for which the step is long */
} ZoneSums;

typedef struct {
  const SpeciesStep *step;
  const SpeciesOutcome *outcome;
  const Space *space;
  Balance *balance;
  PetscInt count; /* of species */
  PetscReal tolerance;
  PetscReal *rates;      /* [node][species]: r */
  PetscReal *correction; /* [own node][species] */
  PetscReal *nu;         /* [species][own boundary node], and then [species] for one that is the same everywhere */
  ZoneSums *sums;        /* [species][zone] */
  ZoneSums *first_sums;  /* this rank's part of those that further solves do not change */
  bool *again;           /* [species] */
} Balancer;

/* The sums of the zone that holds a node. */
typedef struct {
  ZoneSums *sums;
  const PetscInt *of_node; /* NULL if there is one zone */
} SpeciesZones;

static SpeciesZones ZonesOf(const Balancer *b, PetscInt s)
{
  return (SpeciesZones){&b->sums[s * b->space->zones.count],
                        SpeciesHasZones(b->space, s) ? b->space->zones.of_node : NULL};
}

static ZoneSums *SumsAt(SpeciesZones zones, PetscInt node)
{
  return zones.of_node ? &zones.sums[zones.of_node[node]] : zones.sums;
}

/* A boundary node's blame per area, if its flux is the one in doubt. A layer that is not resolved takes nearly all. */
static PetscReal ValueBlame(const Balancer *b, PetscInt s, PetscInt i)
{
  const Space *space = b->space;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];
  const Totals *totals = &b->step->fields->totals[s];
  const PetscReal roughness =
      RoughnessAtOpening(&b->balance->roughness[(size_t)s * space->cloud->own_nodes + node->node]);

  if (node->area <= 0 || roughness == 0 || !NodeHasSetValue(space, b->outcome, s, i)) return 0;
  if (b->nu[s * space->boundary_node_count + i] == 0) return 0;
  const PetscReal excess = roughness / (unresolved * (totals->max - totals->min) + roughness * DBL_EPSILON);
  return set_value * node->at->spacing * (1 + PetscSqr(excess)) * PetscSqr(roughness / FieldsScale(b->step->fields, s));
}

static PetscErrorCode DiffusivityFind(const Balancer *b, PetscInt s, PetscReal work[])
{
  const Space *space = b->space;
  const Formula formula = space->problem->species[s].diffusivity;
  FormulaInput input = {.count = 1, .time = b->step->step->time, .points = (Point){0, 0, 0}};

  if (!FormulaUsesSpace(formula))
    PetscCall(FormulaEvaluate(formula, &input, &b->nu[b->count * space->boundary_node_count + s]));
  for (const PointSet *face = space->faces; face < space->faces + space->problem->face_count; face++) {
    input.count = face->count;
    input.points = face->points;
    if (face->count) PetscCall(FormulaEvaluate(formula, &input, work));
    for (PetscInt i = 0; i < face->count; i++) b->nu[s * space->boundary_node_count + face->origins[i]] = work[i];
  }
  return PETSC_SUCCESS;
}

static bool WallPassesFlux(const Space *space, PetscInt s, PetscInt node)
{
  if (space->nearness.weights[node] == 0) return false;
  const Condition *nearest = SpaceCondition(space, space->nearness.faces[node], s);
  return !ConditionFixesValue(nearest) && (!nearest->type->sets_flux || !FormulaIsZero(nearest->g));
}

/* Near a set value, errors are its flux's, unless another wall that passes a flux is nearer. Nor is the fluid blamed if
   its roughness is a true kink: at a jump in the diffusivity, or at the front of a reaction that has needed a rescue.
 */
static bool FluidIsSuspect(const Balancer *b, PetscInt s, PetscInt node)
{
  const Space *space = b->space;

  if (b->outcome->rough[s] || b->step->safeguards->clipped[s] || space->volumes[node] <= 0) return false;
  return !b->balance->roughness[(size_t)s * space->cloud->own_nodes + node].meets_value ||
         WallPassesFlux(space, s, node);
}

/* A node that is cramped gets no share, as its rows would not keep it; nor does one that does not obey the PDE. */
static void SharesFind(const Balancer *b, PetscInt s)
{
  const Space *space = b->space;
  const Roughness *roughness = &b->balance->roughness[(size_t)s * space->cloud->own_nodes];
  const PetscReal unit = 1 / FieldsScale(b->step->fields, s);
  const SpeciesZones zones = ZonesOf(b, s);
  PetscReal *shares = &b->balance->shares[(size_t)s * space->cloud->own_nodes];

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const PetscReal weight = 1 + near_wall * space->nearness.weights[node];
    if (!FluidIsSuspect(b, s, node)) continue;
    SumsAt(zones, node)->fluid_blame += (WallPassesFlux(space, s, node) ? 1 : elsewhere) * space->volumes[node] *
                                        weight * PetscSqr(unit * roughness[node].size);
    if (!space->nearness.cramped[node])
      shares[node] = weight * PetscSqr(unit * RoughnessCapped(&roughness[node], most_of_range)) +
                     PetscSqr(unit * RoughnessFloor(&roughness[node]));
    SumsAt(zones, node)->roughness += space->volumes[node] * roughness[node].size;
  }
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const RuleKind rule = b->outcome->rules[s * space->boundary_node_count + i];
    if (rule != RULE_VALUE && rule != RULE_COPIED) continue;
    shares[space->boundary_nodes[i].node] = 0;
    b->correction[(size_t)space->boundary_nodes[i].node * b->count + s] = 0;
  }
}

static PetscErrorCode BalancerPrepare(const Balancer *b)
{
  PetscCall(RoughnessMeasure(b->step->fields, b->balance->roughness));
  for (PetscInt s = 0; s < b->count; s++) {
    PetscCall(DiffusivityFind(b, s, b->balance->diffusive));
    SharesFind(b, s);
  }
  PetscCall(PetscArraycpy(b->first_sums, b->sums, (size_t)b->count * b->space->zones.count));
  return PETSC_SUCCESS;
}

/* Finds r, to which a steady solve's advection is added. All of its integral goes to zone 0 for now. */
static void SumOverNodes(const Balancer *b, PetscInt s)
{
  const Space *space = b->space;
  const Fields *fields = b->step->fields;
  const BdfStep *step = &b->outcome->steps[s];
  const SpeciesZones zones = ZonesOf(b, s);
  const size_t first = (size_t)s * space->cloud->own_nodes;
  const PetscReal per_gamma = 1 / step->gamma;
  PetscReal integral = 0;

  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const size_t entry = (size_t)node * b->count + s;
    const PetscReal value = fields->values[entry], volume = space->volumes[node];
    const PetscReal history = LevelsCombine(step->order, step->history, b->count, &FieldsHistory(fields, node)[s]);
    ZoneSums *sums = SumsAt(zones, node);
    const PetscReal advection = b->step->flow->eulerian ? b->rates[entry] : 0;
    b->rates[entry] = (value - history) * per_gamma + advection +
                      value * NodalFlowDilution(b->step->flow, space->problem, node) -
                      b->outcome->sources[first + node] - b->correction[entry];
    integral += volume * b->rates[entry];
    sums->given += volume * b->correction[entry];
    sums->shares += volume * b->balance->shares[first + node];
    sums->size += fabs(volume * value);
  }
  zones.sums[0].defect += integral;
}

/* At a set value the ghost is only extrapolated, and the flux is better if it is moved to where the PDE holds. But
   where fluid enters, the node's history is made up, so there it is r that is replaced. */
static void SetValueReconcile(const Balancer *b, PetscInt s, PetscInt i)
{
  const Space *space = b->space;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];
  const PetscInt entry = s * space->boundary_node_count + i;
  PetscReal gain, *rate = &b->rates[(size_t)node->node * b->count + s];
  const PetscReal change =
      b->nu[entry] * BoundaryNodeLaplacian(space, node, b->count, &b->step->fields->values[s], &gain) - *rate;

  if (b->step->flow->crossings[i].enters) {
    ZonesOf(b, s).sums[0].defect += space->volumes[node->node] * change;
    *rate += change;
  } else if (gain > 0 && gain < most_gain * node->at->spacing && b->nu[entry] > 0 &&
             !FormulaUsesSpace(space->problem->species[s].diffusivity))
    b->balance->diffusive[entry] += gain * change;
}

/* A flux on a boundary with surface species is taken as it is, for they may have had just that. */
static PetscReal FluxDoubt(const Balancer *b, PetscInt s, PetscInt i)
{
  const Space *space = b->space;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];

  if (node->area_doubt == 0 || node->area <= 0) return 0;
  if (space->problem->boundaries[space->faces[node->face].spec].surface_count) return 0;
  if (SpaceCondition(space, node->face, s)->type->holds_carried) return 0;
  return node->area_doubt * fabs(b->balance->diffusive[s * space->boundary_node_count + i]);
}

static void SumOverWalls(const Balancer *b, PetscInt s)
{
  const Space *space = b->space;
  const SpeciesZones zones = ZonesOf(b, s);

  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    const PetscInt entry = s * space->boundary_node_count + i;
    ZoneSums *sums = SumsAt(zones, node->node);
    sums->defect += node->area * b->balance->diffusive[entry];
    sums->doubt += FluxDoubt(b, s, i);
    sums->value_blame += node->area * ValueBlame(b, s, i);
    sums->stiff_nodes += b->nu[entry] * b->outcome->steps[s].gamma > long_step * PetscSqr(node->at->spacing);
  }
}

/* Moves each zone's part out of zone 0. */
static void SumOverZones(const Balancer *b, PetscInt s)
{
  const Zones *zones = &b->space->zones;
  const PetscReal nu = b->nu[b->count * b->space->boundary_node_count + s];
  ZoneSums *sums = ZonesOf(b, s).sums;

  for (const ZoneWeight *weight = zones->weights; weight < zones->weights + zones->weight_count; weight++) {
    const size_t entry = (size_t)weight->node * b->count + s;
    sums[weight->zone].defect +=
        weight->volume * b->rates[entry] - nu * weight->border * b->step->fields->values[entry];
  }
  for (PetscInt zone = 1; zone < zones->count; zone++) sums[0].defect -= sums[zone].defect;
}

static PetscErrorCode BalancerSum(const Balancer *b)
{
  const Space *space = b->space;
  const size_t sums = (size_t)b->count * space->zones.count;

  PetscCall(FailureShare(space->comm, FluxesAtNodes(b->step->fields, b->step->flow, b->step->step->time, b->outcome,
                                                    b->balance->diffusive)));
  PetscCall(PetscArraycpy(b->sums, b->first_sums, sums));
  if (b->step->flow->eulerian) EulerianApply(b->step->flow->eulerian, b->step->fields->values, b->rates);
  for (PetscInt s = 0; s < b->count; s++) {
    SumOverNodes(b, s);
    for (PetscInt i = 0; i < space->boundary_node_count; i++)
      if (NodeHasSetValue(space, b->outcome, s, i)) SetValueReconcile(b, s, i);
  }
  if (space->zones.count > 1) PetscCall(CloudShare(space->cloud, b->count, b->rates));
  for (PetscInt s = 0; s < b->count; s++) {
    if (SpeciesHasZones(space, s)) SumOverZones(b, s);
    SumOverWalls(b, s);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, b->sums, (int)(sums * sizeof(ZoneSums) / sizeof(PetscReal)), MPIU_REAL,
                             MPI_SUM, space->comm));
  return PETSC_SUCCESS;
}

/* The part of a zone's defect that is put down to its areas. */
static PetscReal DefectOfAreas(const ZoneSums *sums)
{
  return PetscClipInterval(sums->defect, -sums->doubt, sums->doubt);
}

/* The rate at which a zone lacks mass beyond that, for each unit of its blame. */
static PetscReal LackPerBlame(const ZoneSums *sums)
{
  const PetscReal blame = sums->fluid_blame + sums->value_blame;
  return blame > least_sum ? (DefectOfAreas(sums) - sums->defect) / blame : 0;
}

/* The fluid's part of that, for each unit of its shares. */
static PetscReal LackPerShare(const ZoneSums *sums)
{
  return sums->shares > least_sum ? LackPerBlame(sums) * sums->fluid_blame / sums->shares : 0;
}

/* Corrects the fluxes that are in doubt, and finds what the fluid is owed. Tells whether that needs another solve. */
static bool SpeciesSettle(const Balancer *b, PetscInt s)
{
  const Space *space = b->space;
  const SpeciesZones zones = ZonesOf(b, s);
  const PetscReal gamma = b->outcome->steps[s].gamma;
  PetscReal *given = &b->balance->given[s * space->zones.count], *owed = &b->balance->owed[s * space->zones.count];
  bool again = false;

  if (FormulaIsZero(space->problem->species[s].diffusivity)) return false;
  b->balance->amended[s] = 0;
  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    const ZoneSums *sums = SumsAt(zones, node->node);
    const PetscReal doubt = FluxDoubt(b, s, i);
    PetscReal *flux = &b->balance->diffusive[s * space->boundary_node_count + i];
    if (doubt > 0) *flux -= DefectOfAreas(sums) * (doubt / sums->doubt) / node->area;
    *flux += LackPerBlame(sums) * ValueBlame(b, s, i);
  }
  for (PetscInt zone = 0; zone < space->zones.count; zone++) {
    const ZoneSums *sums = &zones.sums[zone];
    const PetscReal least = negligible * sums->roughness + solver_margin * b->tolerance * sums->size;
    b->balance->amended[s] += gamma * (DefectOfAreas(sums) - LackPerBlame(sums) * sums->value_blame);
    given[zone] = gamma * sums->given;
    owed[zone] = gamma * LackPerShare(sums) * sums->shares - given[zone];
    again |= sums->stiff_nodes > 0 && fabs(owed[zone]) > least;
  }
  return again;
}

/* Makes the correction what each zone lacks, where the step is long. Up to `memory` of that stays where it has been
   given so far. Tells whether the step is long anywhere. */
static bool SpeciesRenewCorrection(const Balancer *b, PetscInt s, PetscReal memory)
{
  const Space *space = b->space;
  const SpeciesZones zones = ZonesOf(b, s);
  const PetscReal *shares = &b->balance->shares[(size_t)s * space->cloud->own_nodes];
  bool stiff = false;

  for (PetscInt zone = 0; zone < space->zones.count; zone++) stiff |= zones.sums[zone].stiff_nodes > 0;
  for (PetscInt i = 0; i < space->fluid.count; i++) {
    const PetscInt node = space->fluid.nodes[i];
    const ZoneSums *sums = SumsAt(zones, node);
    const PetscReal lack = sums->stiff_nodes > 0 ? LackPerShare(sums) * sums->shares : 0;
    const PetscReal kept = fabs(sums->given) > least_sum ? memory * PetscClipInterval(lack / sums->given, 0, 1) : 0;
    PetscReal *correction = &b->correction[(size_t)node * b->count + s];
    *correction = lack == 0 ? 0 : kept * *correction + (lack - kept * sums->given) * (shares[node] / sums->shares);
  }
  return stiff;
}

static PetscErrorCode BalancerRound(const Balancer *b, bool last, bool *again)
{
  *again = false;
  PetscCall(BalancerSum(b));
  for (PetscInt s = 0; s < b->count; s++) {
    b->again[s] = SpeciesSettle(b, s) && !last;
    if (b->again[s]) SpeciesRenewCorrection(b, s, 1);
    *again |= b->again[s];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode BalancerRun(const Balancer *b, SpeciesSystems systems, SpeciesOutcome *outcome, bool *keeps)
{
  const Fields *old = b->step->old;
  SpeciesStep corrected = *b->step;
  bool again = true;

  if (old->space == b->space && old->correction) {
    PetscCall(PetscArraycpy(b->correction, old->correction, (size_t)b->count * b->space->cloud->own_nodes));
    corrected.correction = b->correction;
  }
  PetscCall(SpeciesSolve(systems, &corrected, outcome));
  corrected.correction = b->correction;
  for (int solves = 0; again; solves++) {
    if (solves) PetscCall(SpeciesSolveAgain(systems, &corrected, b->again, outcome));
    if (outcome->failure) return PETSC_SUCCESS;
    TimedCall(EVENT_MEASURE, FieldsTotal(b->step->fields));
    if (!solves) TimedCall(EVENT_MEASURE, FailureShare(b->space->comm, BalancerPrepare(b)));
    TimedCall(EVENT_MEASURE, BalancerRound(b, solves == MOST_SOLVES, &again));
  }
  for (PetscInt s = 0; s < b->count && old->space == b->space; s++)
    *keeps |= SpeciesRenewCorrection(b, s, b->space->problem->steady ? 1 : step_memory);
  return PETSC_SUCCESS;
}

PetscErrorCode BalancedSolve(SpeciesSystems systems, const SpeciesStep *step, SpeciesOutcome *outcome, Balance *balance)
{
  const Space *space = step->fields->space;
  const size_t count = (size_t)space->problem->species_count, in_fluid = count * space->cloud->own_nodes;
  const size_t on_walls = count * space->boundary_node_count, in_zones = count * space->zones.count;
  Balancer b = {step, outcome, space, balance, (PetscInt)count, .tolerance = SpeciesSystemsTolerance(systems)};
  bool keeps = false;

  PetscCall(PetscMalloc1(in_fluid, &balance->roughness));
  PetscCall(PetscCalloc5(in_fluid, &balance->shares, count, &balance->amended, on_walls, &balance->diffusive, in_zones,
                         &balance->given, in_zones, &balance->owed));
  PetscCall(PetscCalloc5(in_zones, &b.first_sums, count * space->cloud->node_count, &b.rates, on_walls + count, &b.nu,
                         in_zones, &b.sums, count, &b.again));
  PetscCall(PetscCalloc1(in_fluid + 1, &b.correction)); /* not NULL on a rank without nodes */
  const PetscErrorCode code = BalancerRun(&b, systems, outcome, &keeps);
  if (keeps) step->fields->correction = b.correction;
  else PetscCall(PetscFree(b.correction));
  PetscCall(PetscFree5(b.first_sums, b.rates, b.nu, b.sums, b.again));
  return code;
}

PetscErrorCode BalanceDestroy(Balance *balance)
{
  PetscCall(PetscFree(balance->roughness));
  return PetscFree5(balance->shares, balance->amended, balance->diffusive, balance->given, balance->owed);
}
