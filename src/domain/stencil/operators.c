/* Overlapped RBF-FD, block by block. The tile's stencils come first wherever they fit. Each node that is left becomes a
   centre in turn, and claims the rows near it that no earlier centre has. Nothing but the block's neighbourhood enters,
   so a plan can be kept under its signature, and weights under the places of their nodes. */
#include "domain/stencil/operators.h"
#include "domain/stencil/monotone.h"
#include <petsclog.h>

/* The least powers of the spline. Among ghosts, the cusp in the Laplacian of r^3 can leave a growing mode. */
enum { LEAST_POWER = 3, LEAST_POWER_AT_BOUNDARY = 5 };

enum { MONOTONE_DEGREE = 2 }; /* monotone rows take as many nodes as a stencil of this degree */

static const PetscReal indicator_reach = 0.6; /* the indicators judge nodes within this share of the radius */

/* Nodes that barely support a degree give rows whose weights far outweigh that of the centre, or of the ghost for a
   normal derivative. The limits lie above the ratios that occur along a smooth boundary. */
static PetscReal MostForLaplacian(int dim, int degree)
{
  return (degree > 3 ? 4 : 3) + dim + 0.5 * PetscMax(0, degree - 5);
}

/* Degree 4 has room for the tip of a wedge, where lower degrees do no better. */
static PetscReal MostForDerivative(int dim, int degree)
{
  return (degree == 4 ? 10 : 4) + 2 * dim + 2 * PetscMax(0, degree - 4);
}

/* In 3D, a normal derivative of degree 2 is unstable with poles, and poor without them. */
static int DerivativeDegree(int dim, int order)
{
  return dim == 3 && order == 2 ? 3 : order;
}

/* The degrees that a row tries in turn. Beside a sharp corner the ratios are high at every degree, so before it falls
   back on monotone rows, which are degree 0, it tries once more with wider limits. */
typedef struct {
  int degree, lowest, retry;
  PetscReal leniency;
} Attempt;

static const PetscReal retry_leniency = 2; /* the factor on the limits in that last try */

/* The lowest degrees that rows try, and the highest at which they try again. */
enum { LAPLACIAN_LOWEST = 3, LAPLACIAN_RETRY = 5, DERIVATIVE_LOWEST = 2, DERIVATIVE_RETRY = 4 };

static Attempt AttemptNext(Attempt a)
{
  if (a.leniency > 1) a.degree = 0;
  else if (a.degree > a.lowest) a.degree--;
  else {
    a.degree = a.retry;
    a.leniency = retry_leniency;
  }
  return a;
}

static Hash AttemptHash(Attempt a)
{
  return HashReals((Hash)a.degree, 1, &a.leniency);
}

struct OperatorCache {
  int dim, order, kinds;
  PetscReal overlap;
  bool reuse;
  Cache plans, weights;
  Plan *tile;
  Search search;
  PetscReal *work;
  PetscInt fresh; /* rows computed for the cloud in hand */
};

typedef struct {
  OperatorCache *cache;
  const Cloud *cloud;
  const Block *block;
  Plan *plan;
  bool *claimed;
  int *orders; /* the highest that each node may have; 0 asks for monotone rows */
  Support support;
} Builder;

typedef struct {
  PetscReal lebesgue, oscillation;
} RowQuality;

/* A row is kept when it amplifies noise and oscillates no more than the centre's own row. */
static bool RowIsStable(RowQuality row, RowQuality centre)
{
  return row.lebesgue <= centre.lebesgue && row.oscillation <= centre.oscillation;
}

static PetscErrorCode WeightsRelease(void *pointer)
{
  Weights *weights = pointer;

  weights->references--;
  return weights->references > 0 ? PETSC_SUCCESS : PetscFree(weights);
}

static PetscErrorCode PlanCreate(Plan **plan)
{
  PetscCall(PetscNew(plan));
  (*plan)->references = 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode PlanRelease(void *pointer)
{
  Plan *plan = pointer;

  if (!plan) return PETSC_SUCCESS;
  plan->references--;
  if (plan->references > 0) return PETSC_SUCCESS;
  for (PetscInt s = 0; s < plan->count; s++) PetscCall(WeightsRelease(plan->stencils[s].weights));
  PetscCall(PetscFree(plan->stencils));
  PetscCall(PetscFree(plan->refs));
  PetscCall(PetscFree(plan->claims));
  PetscCall(PetscFree(plan));
  return PETSC_SUCCESS;
}

/* With no rows, it records that a degree failed on these nodes. */
static PetscErrorCode WeightsCreate(int degree, int size, int rows, int kinds, Weights **weights)
{
  const size_t numbers = (size_t)rows * kinds * size;

  PetscCall(PetscCalloc(sizeof(Weights) + numbers * sizeof(PetscReal) + rows * sizeof(int), weights));
  **weights = (Weights){1, FALLBACK_NONE, degree, size, rows, kinds, (int *)((*weights)->values + numbers)};
  return PETSC_SUCCESS;
}

/* Rows at the offered nodes, of which the first is the centre. */
static PetscErrorCode SolveInterior(const OperatorCache *cache, const Support *support, Attempt attempt, int count,
                                    const int offered[], Weights **weights)
{
  PetscReal *rows = cache->work, oscillation[SPLINE_MAX_POINTS];
  Point at[SPLINE_MAX_POINTS];
  const int n = support->size, degree = attempt.degree;
  int kept[SPLINE_MAX_POINTS], accepted = 0;
  Spline *spline;

  const int power = PetscMax(support->at_boundary ? LEAST_POWER_AT_BOUNDARY : LEAST_POWER, SplinePower(degree));
  const SplineSpec spec = SupportSpline(support, cache->dim, degree, power, support->points[offered[0]]);
  PetscCall(SplineCreate(&spec, &spline));
  if (!spline) return WeightsCreate(degree, n, 0, cache->kinds, weights);
  for (int k = 0; k < count; k++) Copy(support->points[offered[k]], at[k]);
  const bool judged = cache->overlap < 0 && count > 1;
  SplineRows(spline, &(SplineOperator){.laplacian = 1}, count, at[0], rows, judged ? oscillation : NULL);
  PetscCall(PetscLogFlops(2.0 * count * n * (n + spline->terms)));
  const RowQuality centre = {WeightSum(n, rows), judged ? oscillation[0] : 0};
  for (int k = 0; k < count && (accepted || !k); k++) {
    const RowQuality row = {WeightSum(n, &rows[k * n]), judged ? oscillation[k] : 0};
    if (row.lebesgue < -attempt.leniency * MostForLaplacian(cache->dim, degree) * rows[k * n + offered[k]] &&
        (!judged || RowIsStable(row, centre)))
      kept[accepted++] = k;
  }
  PetscCall(WeightsCreate(degree, n, accepted, cache->kinds, weights));
  for (int r = 0; r < accepted; r++) {
    (*weights)->places[r] = offered[kept[r]];
    memcpy(&(*weights)->values[r * n], &rows[kept[r] * n], n * sizeof(PetscReal));
    Copy(at[kept[r]], at[r]);
  }
  for (int k = 1; k < cache->kinds; k++)
    SplineRows(spline, &(SplineOperator){.gradient = {k == 1, k == 2, k == 3}}, accepted, at[0],
               &(*weights)->values[k * accepted * n], NULL);
  PetscCall(PetscFree(spline));
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveMonotone(const OperatorCache *cache, const Support *support, Weights **weights)
{
  const int centre = support->places[0];
  Spline *spline = NULL;

  PetscCall(WeightsCreate(0, support->size, 1, cache->kinds, weights));
  (*weights)->places[0] = centre;
  (*weights)->fallback = FALLBACK_ROW_MONOTONE;
  PetscCall(MonotoneLaplacian(cache->dim, support, (*weights)->values));
  SplineSpec spec = SupportSpline(support, cache->dim, 1, LEAST_POWER, support->points[centre]);
  spec.poles = NULL;
  if (cache->kinds > 1) PetscCall(SplineCreate(&spec, &spline));
  for (int k = 1; k < cache->kinds && spline; k++)
    SplineRows(spline, &(SplineOperator){.gradient = {k == 1, k == 2, k == 3}}, 1, support->points[centre],
               &(*weights)->values[k * support->size], NULL);
  return PetscFree(spline);
}

static PetscErrorCode SolveNormalDerivative(const OperatorCache *cache, const Support *support, Attempt attempt,
                                            const Point normal, int ghost, Weights **weights)
{
  const int n = support->size, centre = support->places[0], degree = attempt.degree;
  Spline *spline;

  SplineSpec spec = SupportSpline(support, cache->dim, degree, PetscMax(LEAST_POWER_AT_BOUNDARY, SplinePower(degree)),
                                  support->points[centre]);
  if (degree != DerivativeDegree(cache->dim, degree)) spec.poles = NULL;
  PetscCall(SplineCreate(&spec, &spline));
  PetscCall(WeightsCreate(degree, n, spline != NULL, 1, weights));
  if (!spline) return PETSC_SUCCESS;
  PetscReal *derivative = (*weights)->values;
  SplineRows(spline, &(SplineOperator){.gradient = {normal[0], normal[1], normal[2]}}, 1, support->points[centre],
             derivative, NULL);
  PetscCall(PetscFree(spline));
  (*weights)->places[0] = centre;
  if (!(WeightSum(n, derivative) < attempt.leniency * MostForDerivative(cache->dim, degree) * derivative[ghost]))
    (*weights)->rows = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveMonotoneDerivative(const OperatorCache *cache, const Support *support, Weights **weights)
{
  PetscCall(WeightsCreate(0, support->size, 1, 1, weights));
  (*weights)->places[0] = support->places[0];
  (*weights)->fallback = FALLBACK_ROW_MONOTONE;
  PetscCall(MonotoneDerivative(cache->dim, support, support->places[1], (*weights)->values));
  return PETSC_SUCCESS;
}

/* Enters a stencil in the plan. Its rows go to the nodes that are still free, if `claims`. */
static PetscErrorCode PlanAddStencil(Builder *b, Weights *weights, Hash key, const Ref refs[], bool claims)
{
  Plan *plan = b->plan;
  const int full = b->cache->order + claims;
  int taken = 0;

  PetscCall(ArrayReserve(&plan->stencils, &plan->capacity, plan->count + 1));
  PetscCall(ArrayReserve(&plan->refs, &plan->ref_capacity, plan->ref_count + weights->size));
  PetscCall(ArrayReserve(&plan->claims, &plan->claim_capacity, plan->claim_count + weights->rows));
  for (int r = 0; r < weights->rows; r++) {
    const int node = refs[weights->places[r]].index;
    const bool takes = !claims || !b->claimed[node];
    plan->claims[plan->claim_count + r] = takes ? node : -1;
    b->claimed[node] |= claims;
    taken += takes;
  }
  if (!taken) return PETSC_SUCCESS;
  PetscCall(PetscArraycpy(&plan->refs[plan->ref_count], refs, weights->size));
  plan->stencils[plan->count++] = (Stencil){weights, key, plan->ref_count, plan->claim_count};
  weights->references++;
  plan->ref_count += weights->size;
  plan->claim_count += weights->rows;
  if (weights->degree < full) plan->lowered += taken;
  return PETSC_SUCCESS;
}

static bool DegreeIsSupported(const OperatorCache *cache, const Support *support, int degree)
{
  return support->size >= least_nodes_per_term * SplineTerms(cache->dim, degree);
}

static PetscErrorCode WeightsKeep(OperatorCache *cache, Hash key, Attempt attempt, Weights *weights)
{
  if (attempt.degree && attempt.leniency > 1) weights->fallback = FALLBACK_ROW_LENIENT;
  cache->fresh += weights->rows;
  return CacheInsert(cache->weights, key, weights);
}

/* Leaves the search with the node, its ghost, and then the nearest other nodes. */
static PetscErrorCode SearchFromBoundaryNode(Builder *b, int i, bool ghosts)
{
  const BlockNodes *nodes = b->block->nodes;
  const Ref ghost = {(uint16_t)CloudOwnSlot(b->cloud), (uint16_t)(nodes->interior + nodes->boundary + i)};
  const int dim = b->cache->dim, degree = ghosts ? DerivativeDegree(dim, b->cache->order) : MONOTONE_DEGREE;
  Search *search = &b->cache->search;

  PetscCall(
      SearchNearest(search, b->cloud, b->block, nodes->boundary_nodes[i].point, StencilSize(dim, degree), ghosts));
  return SearchPromote(search, ghost, &b->cloud->points[3 * (size_t)RefNode(b->cloud, b->block, ghost)]);
}

static PetscErrorCode PlanAddNormalDerivative(Builder *b, int i)
{
  OperatorCache *cache = b->cache;
  const PetscReal *normal = b->block->nodes->boundary_nodes[i].normal;
  const int first = DerivativeDegree(cache->dim, b->orders[b->block->nodes->interior + i]);

  for (Attempt attempt = {first, DERIVATIVE_LOWEST, PetscMin(first, DERIVATIVE_RETRY), 1};;
       attempt = AttemptNext(attempt)) {
    const int degree = attempt.degree;
    if (degree == first || !degree) PetscCall(SearchFromBoundaryNode(b, i, degree > 0));
    PetscCall(SupportNearest(&cache->search, b->cloud, b->block,
                             StencilSize(cache->dim, degree ? degree : MONOTONE_DEGREE), &b->support));
    if (degree && !DegreeIsSupported(cache, &b->support, degree)) continue;
    const Hash key =
        SupportHash(&b->support, HashMix(HashReals(AttemptHash(attempt), 3, normal), (uint64_t)b->support.places[0]));
    Weights *weights = CacheFind(cache->weights, key);
    if (!weights) {
      if (degree) PetscCall(SolveNormalDerivative(cache, &b->support, attempt, normal, b->support.places[1], &weights));
      else PetscCall(SolveMonotoneDerivative(cache, &b->support, &weights));
      if (!weights->rows && SupportDropPoles(&b->support)) {
        PetscCall(WeightsRelease(weights));
        PetscCall(SolveNormalDerivative(cache, &b->support, attempt, normal, b->support.places[1], &weights));
      }
      PetscCall(WeightsKeep(cache, key, attempt, weights));
    }
    if (weights->rows) return PlanAddStencil(b, weights, key, b->support.refs, false);
  }
}

/* The centre, then the free nodes of the block that are near enough to it. */
static int CentreOfferRows(const Builder *b, int offered[])
{
  const OperatorCache *cache = b->cache;
  const Found *found = cache->search.found;
  const PetscReal limit =
      PetscSqr(cache->overlap < 0 ? indicator_reach : cache->overlap) * found[b->support.size - 1].squared;
  int count = 0;

  for (int k = 0; k < b->support.size && found[k].squared <= limit; k++)
    if (found[k].ref.slot == CloudOwnSlot(b->cloud) && found[k].ref.index < BlockFluidNodes(b->block) &&
        !b->claimed[found[k].ref.index] && b->orders[found[k].ref.index] >= b->orders[found[0].ref.index])
      offered[count++] = b->support.places[k];
  return count;
}

static PetscErrorCode PlanAddCentre(Builder *b, int node)
{
  OperatorCache *cache = b->cache;
  const PetscReal *x = &b->cloud->points[3 * (size_t)(b->block->start + node)];
  const int first = b->orders[node] ? b->orders[node] + 1 : 0;
  int offered[SPLINE_MAX_POINTS] = {0};

  PetscCall(SearchNearest(&cache->search, b->cloud, b->block, x, StencilSize(cache->dim, cache->order + 1), true));
  for (Attempt attempt = {first, LAPLACIAN_LOWEST, PetscMin(first, LAPLACIAN_RETRY), 1};;
       attempt = AttemptNext(attempt)) {
    const int degree = attempt.degree;
    PetscCall(SupportNearest(&cache->search, b->cloud, b->block,
                             StencilSize(cache->dim, degree ? degree : MONOTONE_DEGREE), &b->support));
    if (degree && !DegreeIsSupported(cache, &b->support, degree)) continue;
    const int count = CentreOfferRows(b, offered);
    Hash key = AttemptHash(attempt);
    for (int k = 0; k < count; k++) key = HashMix(key, (uint64_t)offered[k]);
    key = SupportHash(&b->support, key);
    Weights *weights = CacheFind(cache->weights, key);
    if (!weights) {
      if (degree) PetscCall(SolveInterior(cache, &b->support, attempt, count, offered, &weights));
      else PetscCall(SolveMonotone(cache, &b->support, &weights));
      if (!weights->rows && SupportDropPoles(&b->support)) {
        PetscCall(WeightsRelease(weights));
        PetscCall(SolveInterior(cache, &b->support, attempt, count, offered, &weights));
      }
      PetscCall(WeightsKeep(cache, key, attempt, weights));
    }
    if (weights->rows) return PlanAddStencil(b, weights, key, b->support.refs, true);
  }
}

static PetscErrorCode PlanBorrowTile(Builder *b)
{
  const Plan *tile = b->cache->tile;
  const Grid *grid = b->cloud->grid;

  for (PetscInt s = 0; tile && s < tile->count; s++) {
    const Stencil *stencil = &tile->stencils[s];
    const Ref *refs = &tile->refs[stencil->refs];
    const int size = stencil->weights->size;
    const PetscReal radius = BallRadius(grid->dim, size);
    if (TileStencilFits(b->cloud, b->block, grid->tile.nodes[tile->claims[stencil->claims]], radius, size, refs,
                        b->support.refs))
      PetscCall(PlanAddStencil(b, stencil->weights, 0, b->support.refs, true));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode PlanBuild(OperatorCache *cache, const Cloud *cloud, const Block *block, Plan *plan)
{
  Builder b = {.cache = cache, .cloud = cloud, .block = block, .plan = plan};

  PetscCall(PetscCalloc2(BlockFluidNodes(block), &b.claimed, BlockFluidNodes(block), &b.orders));
  PetscCall(GapsLimitOrder(&cache->search, cloud, block, cache->order, b.orders));
  for (int i = 0; i < block->nodes->boundary; i++) PetscCall(PlanAddNormalDerivative(&b, i));
  for (int node = 0; node < BlockFluidNodes(block); node++)
    if (b.orders[node] < cache->order && !b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  PetscCall(PlanBorrowTile(&b));
  /* Boundary nodes first, then the least crowded: in this order the indicators let centres claim the most rows. At
     order 2 it would double the error. */
  for (int node = block->nodes->interior; node < BlockFluidNodes(block); node++)
    if (!b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  for (int k = 0; k < cloud->grid->tile.count; k++) {
    const int node = block->nodes->place[cache->order > 2 ? cloud->grid->tile.by_room[k] : k];
    if (node >= 0 && !b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  }
  PetscCall(PetscFree2(b.claimed, b.orders));
  return PETSC_SUCCESS;
}

PetscErrorCode OperatorCacheCreate(const Problem *problem, bool gradients, const Cloud *tile, OperatorCache **created)
{
  Plan *plan;

  PetscCall(PetscNew(created));
  OperatorCache *cache = *created;
  *cache = (OperatorCache){.dim = problem->dim,
                           .order = problem->order,
                           .kinds = gradients ? 1 + problem->dim : 1,
                           .overlap = problem->overlap,
                           .reuse = problem->reuse};
  PetscCall(PetscMalloc1(SPLINE_MAX_POINTS * SPLINE_MAX_POINTS, &cache->work));
  PetscCall(CacheCreate(PlanRelease, &cache->plans));
  PetscCall(CacheCreate(WeightsRelease, &cache->weights));
  if (!tile) return PETSC_SUCCESS;
  PetscCall(PlanCreate(&plan));
  PetscCall(PlanBuild(cache, tile, tile->blocks, plan));
  cache->tile = plan;
  return CacheClear(cache->weights);
}

PetscErrorCode OperatorCacheDestroy(OperatorCache **destroyed)
{
  OperatorCache *cache = *destroyed;

  if (!cache) return PETSC_SUCCESS;
  PetscCall(CacheDestroy(&cache->plans));
  PetscCall(CacheDestroy(&cache->weights));
  PetscCall(PlanRelease(cache->tile));
  PetscCall(SearchDestroy(&cache->search));
  PetscCall(PetscFree(cache->work));
  return PetscFree(*destroyed);
}

/* A block's plan, which stays the cache's own. */
static PetscErrorCode PlanFind(OperatorCache *cache, const Cloud *cloud, const Block *block, Plan **plan)
{
  *plan = cache->tile;
  if (block->plain && *plan) return PETSC_SUCCESS;
  *plan = CacheFind(cache->plans, block->signature);
  if (*plan) {
    /* Its weights stay in the cache, for when the block's neighbours change. */
    for (PetscInt s = 0; s < (*plan)->count; s++) CacheFind(cache->weights, (*plan)->stencils[s].key);
    return PETSC_SUCCESS;
  }
  PetscCall(PlanCreate(plan));
  const PetscErrorCode code = PlanBuild(cache, cloud, block, *plan);
  PetscCall(code ? PlanRelease(*plan) : CacheInsert(cache->plans, block->signature, *plan));
  return code;
}

static void PlanTally(const Plan *plan, int order, const Cloud *cloud, const Block *block, Tally *tally)
{
  for (PetscInt s = 0; s < plan->count; s++) {
    const Weights *weights = plan->stencils[s].weights;
    const int *claims = &plan->claims[plan->stencils[s].claims];
    const int full = s < block->nodes->boundary ? order : order + 1;
    const Fallback kind =
        weights->fallback == FALLBACK_NONE && weights->degree < full ? FALLBACK_ROW_LOWERED : weights->fallback;
    for (int r = 0; r < weights->rows && kind != FALLBACK_NONE; r++)
      if (claims[r] >= 0) TallyAdd(tally, kind, &cloud->points[3 * (size_t)(block->start + claims[r])]);
  }
}

PetscErrorCode OperatorsCreate(OperatorCache *cache, const Cloud *cloud, Tally *tally, Operators *operators)
{
  PetscCall(PetscMalloc1(cloud->own_blocks, &operators->plans));
  if (!cache->reuse) {
    PetscCall(CacheClear(cache->plans));
    PetscCall(CacheClear(cache->weights));
  }
  cache->fresh = 0;
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++) {
    Plan *plan;
    PetscCall(PlanFind(cache, cloud, block, &plan));
    plan->references++;
    operators->plans[operators->count++] = plan;
    operators->lowered += plan->lowered;
    if (plan != cache->tile) PlanTally(plan, cache->order, cloud, block, tally);
  }
  operators->fresh = cache->fresh;
  PetscCall(CacheSweep(cache->plans));
  return CacheSweep(cache->weights);
}

PetscErrorCode OperatorsDestroy(Operators *operators)
{
  for (PetscInt b = 0; b < operators->count; b++) PetscCall(PlanRelease(operators->plans[b]));
  operators->count = 0;
  return PetscFree(operators->plans);
}
