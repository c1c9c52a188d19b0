/* Overlapped RBF-FD, block by block. The tile's stencils come first wherever they fit. Each node that is left becomes a
   centre in turn, and claims the rows near it that no earlier centre has. Nothing but the block's neighbourhood enters,
   so a plan can be kept under its signature, and weights under the places of their nodes. */
#include "domain/stencil/operators.h"
#include "domain/stencil/monotone.h"

enum { MONOTONE_DEGREE = 2 }; /* monotone rows take as many nodes as a stencil of this degree */

static const PetscReal indicator_reach = 0.6; /* the indicators judge nodes within this share of the radius */

static const PetscReal retry_leniency = 2; /* the factor on the limits in that last try */

/* The lowest degrees that rows try, and the highest at which they try again. */
enum { LAPLACIAN_LOWEST = 3, LAPLACIAN_RETRY = 5, DERIVATIVE_LOWEST = 2, DERIVATIVE_RETRY = 4 };

static RowAttempt RowAttemptNext(RowAttempt a)
{
  if (a.leniency > 1) a.degree = 0;
  else if (a.degree > a.lowest) a.degree--;
  else {
    a.degree = a.retry;
    a.leniency = retry_leniency;
  }
  return a;
}

static Hash RowAttemptHash(RowAttempt a)
{
  return HashReals((Hash)a.degree, 1, &a.leniency);
}

struct OperatorCache {
  int dim, order;
  WeightRules rules;
  PetscReal overlap;
  bool reuse;
  Cache plans, weights;
  Plan *tile;
  Search search;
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

/* The slopes of the block's boundary nodes have the first places in its plan. */
static PetscErrorCode PlanKeepPlaces(Plan *plan, int boundary_nodes)
{
  PetscCall(ArrayReserve(&plan->stencils, &plan->capacity, boundary_nodes));
  PetscCall(ArrayReserve(&plan->claims, &plan->claim_capacity, boundary_nodes));
  for (int i = 0; i < boundary_nodes; i++) plan->stencils[i] = (Stencil){.claims = i};
  plan->count = boundary_nodes;
  plan->claim_count = boundary_nodes;
  return PETSC_SUCCESS;
}

/* `first` is where they start among the plan's. */
static PetscErrorCode PlanAddRefs(Plan *plan, int count, const Ref refs[], PetscInt *first)
{
  *first = plan->ref_count;
  PetscCall(ArrayReserve(&plan->refs, &plan->ref_capacity, plan->ref_count + count));
  plan->ref_count += count;
  return PetscArraycpy(&plan->refs[*first], refs, count);
}

static void PlanSetSlope(const Builder *b, int node, Weights *weights, Hash key, PetscInt refs)
{
  const int i = node - b->block->nodes->interior;

  b->plan->stencils[i] = (Stencil){weights, key, refs, i};
  b->plan->claims[i] = node;
  weights->references++;
  b->plan->lowered += weights->degree < b->cache->order;
}

/* Enters the support's stencil in the plan. Its rows go to the nodes that are still free. */
static PetscErrorCode PlanAddStencil(Builder *b, Weights *weights, Hash key)
{
  Plan *plan = b->plan;
  PetscInt refs;
  int taken = 0;

  PetscCall(ArrayReserve(&plan->stencils, &plan->capacity, plan->count + 1));
  PetscCall(ArrayReserve(&plan->claims, &plan->claim_capacity, plan->claim_count + weights->rows));
  int *claims = &plan->claims[plan->claim_count];
  for (int r = 0; r < weights->rows; r++) {
    const int node = b->support.refs[weights->places[r]].index;
    claims[r] = b->claimed[node] ? -1 : node;
    taken += !b->claimed[node];
    b->claimed[node] = true;
  }
  if (!taken) return PETSC_SUCCESS;
  PetscCall(PlanAddRefs(plan, weights->size, b->support.refs, &refs));
  plan->stencils[plan->count++] = (Stencil){weights, key, refs, plan->claim_count};
  weights->references++;
  plan->claim_count += weights->rows;
  if (weights->degree <= b->cache->order) plan->lowered += taken;
  for (int r = 0; r < weights->rows; r++)
    if (claims[r] >= 0 && weights->slopes[r]) PlanSetSlope(b, claims[r], weights->slopes[r], key, refs);
  return PETSC_SUCCESS;
}

static bool DegreeIsSupported(const OperatorCache *cache, const Support *support, int degree)
{
  return support->size >= least_nodes_per_term * SplineTerms(cache->dim, degree);
}

static PetscErrorCode WeightsKeep(OperatorCache *cache, Hash key, Weights *weights)
{
  for (int r = 0; r < weights->rows; r++) cache->fresh += 1 + (weights->slopes[r] != NULL);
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

  for (RowAttempt attempt = {first, DERIVATIVE_LOWEST, PetscMin(first, DERIVATIVE_RETRY), 1};;
       attempt = RowAttemptNext(attempt)) {
    const int degree = attempt.degree;
    if (degree == first || !degree) PetscCall(SearchFromBoundaryNode(b, i, degree > 0));
    PetscCall(SupportNearest(&cache->search, b->cloud, b->block,
                             StencilSize(cache->dim, degree ? degree : MONOTONE_DEGREE), &b->support));
    if (degree && !DegreeIsSupported(cache, &b->support, degree)) continue;
    const Hash key = SupportHash(
        &b->support, HashMix(HashReals(RowAttemptHash(attempt), 3, normal), (uint64_t)b->support.places[0]));
    Weights *weights = CacheFind(cache->weights, key);
    if (!weights) {
      PetscCall(WeightsOfSlope(&cache->rules, &b->support, attempt, normal, &weights));
      PetscCall(WeightsKeep(cache, key, weights));
    }
    if (!weights->rows) continue;
    PetscInt refs;
    PetscCall(PlanAddRefs(b->plan, weights->size, b->support.refs, &refs));
    PlanSetSlope(b, b->block->nodes->interior + i, weights, key, refs);
    return PETSC_SUCCESS;
  }
}

/* The place of the ghost of a boundary node of the block, or -1 if the support lacks it. */
static int SupportFindGhost(const Support *support, const Block *block, int place)
{
  const Ref node = support->refs[place];

  for (int i = place + 1; i < support->size && support->refs[i].slot == node.slot; i++)
    if (support->refs[i].index == node.index + block->nodes->boundary) return i;
  return -1;
}

/* At order 2 shared slopes can be unstable, and above order 4 they ring more at a sudden start. */
static bool SlopesAreShared(const OperatorCache *cache)
{
  return cache->overlap > 0 && (cache->order == 3 || cache->order == 4);
}

/* The centre, then the free nodes of the block that are near enough to it. */
static void CentreOfferRows(const Builder *b, RowAttempt attempt, RowOffer *offer)
{
  const OperatorCache *cache = b->cache;
  const BlockNodes *nodes = b->block->nodes;
  const Found *found = cache->search.found;
  const PetscReal limit =
      PetscSqr(cache->overlap < 0 ? indicator_reach : cache->overlap) * found[b->support.size - 1].squared;
  const bool judged = cache->overlap < 0 || b->support.at_crossing; /* a wedge needs the indicators to be stable */
  const bool shares = !judged && SlopesAreShared(cache) && attempt.degree > cache->order && attempt.leniency == 1;

  offer->judged = judged;
  offer->count = 0;
  for (int k = 0; k < b->support.size && found[k].squared <= limit; k++) {
    const int node = found[k].ref.index, place = b->support.places[k];
    if (found[k].ref.slot != CloudOwnSlot(b->cloud) || node >= BlockFluidNodes(b->block) || b->claimed[node] ||
        b->orders[node] < b->orders[found[0].ref.index])
      continue;
    const bool takes_slope = shares && node >= nodes->interior;
    offer->places[offer->count] = place;
    offer->ghosts[offer->count] = takes_slope ? SupportFindGhost(&b->support, b->block, place) : -1;
    if (takes_slope) Copy(nodes->boundary_nodes[node - nodes->interior].normal, offer->normals[offer->count]);
    offer->count++;
  }
}

static Hash RowOfferHash(const RowOffer *offer, Hash hash)
{
  hash = HashMix(hash, offer->judged);
  for (int k = 0; k < offer->count; k++) {
    hash = HashMix(hash, (uint64_t)offer->places[k]);
    if (offer->ghosts[k] >= 0) hash = HashReals(hash, 3, offer->normals[k]);
  }
  return hash;
}

static PetscErrorCode PlanAddCentre(Builder *b, int node)
{
  OperatorCache *cache = b->cache;
  const PetscReal *x = &b->cloud->points[3 * (size_t)(b->block->start + node)];
  const int first = b->orders[node] ? b->orders[node] + 1 : 0;
  RowOffer offer;

  PetscCall(SearchNearest(&cache->search, b->cloud, b->block, x, StencilSize(cache->dim, cache->order + 1), true));
  for (RowAttempt attempt = {first, LAPLACIAN_LOWEST, PetscMin(first, LAPLACIAN_RETRY), 1};;
       attempt = RowAttemptNext(attempt)) {
    const int degree = attempt.degree;
    PetscCall(SupportNearest(&cache->search, b->cloud, b->block,
                             StencilSize(cache->dim, degree ? degree : MONOTONE_DEGREE), &b->support));
    if (degree && !DegreeIsSupported(cache, &b->support, degree)) continue;
    CentreOfferRows(b, attempt, &offer);
    const Hash key = SupportHash(&b->support, RowOfferHash(&offer, RowAttemptHash(attempt)));
    Weights *weights = CacheFind(cache->weights, key);
    if (!weights) {
      PetscCall(WeightsOfLaplacian(&cache->rules, &b->support, attempt, &offer, &weights));
      PetscCall(WeightsKeep(cache, key, weights));
    }
    if (weights->rows) return PlanAddStencil(b, weights, key);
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
      PetscCall(PlanAddStencil(b, stencil->weights, 0));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode PlanBuild(OperatorCache *cache, const Cloud *cloud, const Block *block, Plan *plan)
{
  Builder b = {.cache = cache, .cloud = cloud, .block = block, .plan = plan};

  PetscCall(PetscCalloc2(BlockFluidNodes(block), &b.claimed, BlockFluidNodes(block), &b.orders));
  PetscCall(GapsLimitOrder(&cache->search, cloud, block, cache->order, b.orders));
  PetscCall(PlanKeepPlaces(plan, block->nodes->boundary));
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
  for (int i = 0; i < block->nodes->boundary; i++)
    if (!plan->stencils[i].weights) PetscCall(PlanAddNormalDerivative(&b, i));
  PetscCall(PetscFree2(b.claimed, b.orders));
  return PETSC_SUCCESS;
}

PetscErrorCode OperatorCacheCreate(const Problem *problem, PetscReal overlap, bool gradients, const Cloud *tile,
                                   OperatorCache **created)
{
  Plan *plan;

  PetscCall(PetscNew(created));
  OperatorCache *cache = *created;
  *cache = (OperatorCache){.dim = problem->dim,
                           .order = problem->order,
                           .rules = {.dim = problem->dim, .kinds = gradients ? 1 + problem->dim : 1},
                           .overlap = overlap,
                           .reuse = problem->reuse};
  PetscCall(PetscMalloc1(SPLINE_MAX_POINTS * SPLINE_MAX_POINTS, &cache->rules.work));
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
  PetscCall(PetscFree(cache->rules.work));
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
