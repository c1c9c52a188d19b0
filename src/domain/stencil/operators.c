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

typedef struct {
  Operators *operators;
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

static PetscErrorCode PlanDestroy(void *pointer)
{
  Plan *plan = pointer;

  if (!plan) return PETSC_SUCCESS;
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
  **weights = (Weights){degree, size, rows, kinds, (int *)((*weights)->values + numbers)};
  return PETSC_SUCCESS;
}

/* Rows at the offered nodes, of which the first is the centre. */
static PetscErrorCode SolveInterior(const Operators *o, const Support *support, Attempt attempt, int count,
                                    const int offered[], Weights **weights)
{
  PetscReal *rows = o->work, oscillation[SPLINE_MAX_POINTS];
  Point at[SPLINE_MAX_POINTS];
  const int n = support->size, degree = attempt.degree;
  int kept[SPLINE_MAX_POINTS], accepted = 0;
  Spline *spline;

  PetscCall(SplineCreate(o->dim, degree,
                         PetscMax(support->at_boundary ? LEAST_POWER_AT_BOUNDARY : LEAST_POWER, SplinePower(degree)), n,
                         support->points[0], support->points[offered[0]], &spline));
  if (!spline) return WeightsCreate(degree, n, 0, o->kinds, weights);
  for (int k = 0; k < count; k++) Copy(support->points[offered[k]], at[k]);
  const bool judged = o->overlap < 0 && count > 1;
  SplineRows(spline, &(SplineOperator){1, {0}}, count, at[0], rows, judged ? oscillation : NULL);
  PetscCall(PetscLogFlops(2.0 * count * n * (n + spline->terms)));
  const RowQuality centre = {WeightSum(n, rows), judged ? oscillation[0] : 0};
  for (int k = 0; k < count && (accepted || !k); k++) {
    const RowQuality row = {WeightSum(n, &rows[k * n]), judged ? oscillation[k] : 0};
    if (row.lebesgue < -attempt.leniency * MostForLaplacian(o->dim, degree) * rows[k * n + offered[k]] &&
        (!judged || RowIsStable(row, centre)))
      kept[accepted++] = k;
  }
  PetscCall(WeightsCreate(degree, n, accepted, o->kinds, weights));
  for (int r = 0; r < accepted; r++) {
    (*weights)->places[r] = offered[kept[r]];
    memcpy(&(*weights)->values[r * n], &rows[kept[r] * n], n * sizeof(PetscReal));
    Copy(at[kept[r]], at[r]);
  }
  for (int k = 1; k < o->kinds; k++)
    SplineRows(spline, &(SplineOperator){0, {k == 1, k == 2, k == 3}}, accepted, at[0],
               &(*weights)->values[k * accepted * n], NULL);
  PetscCall(PetscFree(spline));
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveMonotone(const Operators *o, const Support *support, Weights **weights)
{
  const int centre = support->places[0];
  Spline *spline = NULL;

  PetscCall(WeightsCreate(0, support->size, 1, o->kinds, weights));
  (*weights)->places[0] = centre;
  MonotoneLaplacian(o->dim, support, (*weights)->values);
  if (o->kinds > 1)
    PetscCall(
        SplineCreate(o->dim, 1, LEAST_POWER, support->size, support->points[0], support->points[centre], &spline));
  for (int k = 1; k < o->kinds && spline; k++)
    SplineRows(spline, &(SplineOperator){0, {k == 1, k == 2, k == 3}}, 1, support->points[centre],
               &(*weights)->values[k * support->size], NULL);
  return PetscFree(spline);
}

static PetscErrorCode SolveNormalDerivative(const Operators *o, const Support *support, Attempt attempt,
                                            const Point normal, int ghost, Weights **weights)
{
  const int n = support->size, centre = support->places[0], degree = attempt.degree;
  Spline *spline;

  PetscCall(SplineCreate(o->dim, degree, PetscMax(LEAST_POWER_AT_BOUNDARY, SplinePower(degree)), n, support->points[0],
                         support->points[centre], &spline));
  PetscCall(WeightsCreate(degree, n, spline != NULL, 1, weights));
  if (!spline) return PETSC_SUCCESS;
  PetscReal *derivative = (*weights)->values;
  SplineRows(spline, &(SplineOperator){0, {normal[0], normal[1], normal[2]}}, 1, support->points[centre], derivative,
             NULL);
  PetscCall(PetscFree(spline));
  (*weights)->places[0] = centre;
  if (!(WeightSum(n, derivative) < attempt.leniency * MostForDerivative(o->dim, degree) * derivative[ghost]))
    (*weights)->rows = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveMonotoneDerivative(const Operators *o, const Support *support, Weights **weights)
{
  PetscCall(WeightsCreate(0, support->size, 1, 1, weights));
  (*weights)->places[0] = support->places[0];
  MonotoneDerivative(o->dim, support, support->places[1], (*weights)->values);
  return PETSC_SUCCESS;
}

/* Enters a stencil in the plan. Its rows go to the nodes that are still free, if `claims`. */
static PetscErrorCode PlanAddStencil(Builder *b, const Weights *weights, Hash key, const Ref refs[], bool claims)
{
  Plan *plan = b->plan;
  const int full = b->operators->order + claims;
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
  plan->ref_count += weights->size;
  plan->claim_count += weights->rows;
  if (weights->degree < full) plan->lowered += taken;
  return PETSC_SUCCESS;
}

static bool DegreeIsSupported(const Operators *o, const Support *support, int degree)
{
  return support->size >= least_nodes_per_term * SplineTerms(o->dim, degree);
}

static PetscErrorCode WeightsKeep(Operators *o, Hash key, Weights *weights)
{
  o->fresh += weights->rows;
  return CacheInsert(o->weights, key, weights);
}

/* Leaves the search with the node, its ghost, and then the nearest other nodes. */
static PetscErrorCode SearchFromBoundaryNode(Builder *b, int i, bool ghosts)
{
  const BlockNodes *nodes = b->block->nodes;
  const Ref ghost = {(uint16_t)CloudOwnSlot(b->cloud), (uint16_t)(nodes->interior + nodes->boundary + i)};
  Search *search = &b->operators->search;

  PetscCall(SearchNearest(search, b->cloud, b->block, nodes->boundary_nodes[i].point,
                          StencilSize(b->operators->dim, ghosts ? b->operators->order : MONOTONE_DEGREE), ghosts));
  return SearchPromote(search, ghost, &b->cloud->points[3 * (size_t)RefNode(b->cloud, b->block, ghost)]);
}

static PetscErrorCode PlanAddNormalDerivative(Builder *b, int i)
{
  Operators *o = b->operators;
  const PetscReal *normal = b->block->nodes->boundary_nodes[i].normal;
  const int first = b->orders[b->block->nodes->interior + i];

  for (Attempt attempt = {first, DERIVATIVE_LOWEST, PetscMin(first, DERIVATIVE_RETRY), 1};;
       attempt = AttemptNext(attempt)) {
    const int degree = attempt.degree;
    if (degree == first || !degree) PetscCall(SearchFromBoundaryNode(b, i, degree > 0));
    PetscCall(SupportNearest(&o->search, b->cloud, b->block, StencilSize(o->dim, degree ? degree : MONOTONE_DEGREE),
                             &b->support));
    if (degree && !DegreeIsSupported(o, &b->support, degree)) continue;
    const Hash key =
        SupportHash(&b->support, HashMix(HashReals(AttemptHash(attempt), 3, normal), (uint64_t)b->support.places[0]));
    Weights *weights = CacheFind(o->weights, key);
    if (!weights) {
      if (degree) PetscCall(SolveNormalDerivative(o, &b->support, attempt, normal, b->support.places[1], &weights));
      else PetscCall(SolveMonotoneDerivative(o, &b->support, &weights));
      PetscCall(WeightsKeep(o, key, weights));
    }
    if (weights->rows) return PlanAddStencil(b, weights, key, b->support.refs, false);
  }
}

/* The centre, then the free nodes of the block that are near enough to it. */
static int CentreOfferRows(const Builder *b, int offered[])
{
  const Operators *o = b->operators;
  const Found *found = o->search.found;
  const PetscReal limit = PetscSqr(o->overlap < 0 ? indicator_reach : o->overlap) * found[b->support.size - 1].squared;
  int count = 0;

  for (int k = 0; k < b->support.size && found[k].squared <= limit; k++)
    if (found[k].ref.slot == CloudOwnSlot(b->cloud) && found[k].ref.index < BlockFluidNodes(b->block) &&
        !b->claimed[found[k].ref.index] && b->orders[found[k].ref.index] >= b->orders[found[0].ref.index])
      offered[count++] = b->support.places[k];
  return count;
}

static PetscErrorCode PlanAddCentre(Builder *b, int node)
{
  Operators *o = b->operators;
  const PetscReal *x = &b->cloud->points[3 * (size_t)(b->block->start + node)];
  const int first = b->orders[node] ? b->orders[node] + 1 : 0;
  int offered[SPLINE_MAX_POINTS] = {0};

  PetscCall(SearchNearest(&o->search, b->cloud, b->block, x, StencilSize(o->dim, o->order + 1), true));
  for (Attempt attempt = {first, LAPLACIAN_LOWEST, PetscMin(first, LAPLACIAN_RETRY), 1};;
       attempt = AttemptNext(attempt)) {
    const int degree = attempt.degree;
    PetscCall(SupportNearest(&o->search, b->cloud, b->block, StencilSize(o->dim, degree ? degree : MONOTONE_DEGREE),
                             &b->support));
    if (degree && !DegreeIsSupported(o, &b->support, degree)) continue;
    const int count = CentreOfferRows(b, offered);
    Hash key = AttemptHash(attempt);
    for (int k = 0; k < count; k++) key = HashMix(key, (uint64_t)offered[k]);
    key = SupportHash(&b->support, key);
    Weights *weights = CacheFind(o->weights, key);
    if (!weights) {
      if (degree) PetscCall(SolveInterior(o, &b->support, attempt, count, offered, &weights));
      else PetscCall(SolveMonotone(o, &b->support, &weights));
      PetscCall(WeightsKeep(o, key, weights));
    }
    if (weights->rows) return PlanAddStencil(b, weights, key, b->support.refs, true);
  }
}

static PetscErrorCode PlanBorrowTile(Builder *b)
{
  const Plan *tile = b->operators->tile;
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

static PetscErrorCode PlanBuild(Operators *o, const Cloud *cloud, const Block *block, Plan *plan)
{
  Builder b = {.operators = o, .cloud = cloud, .block = block, .plan = plan};

  PetscCall(PetscCalloc2(BlockFluidNodes(block), &b.claimed, BlockFluidNodes(block), &b.orders));
  PetscCall(GapsLimitOrder(&o->search, cloud, block, o->order, b.orders));
  for (int i = 0; i < block->nodes->boundary; i++) PetscCall(PlanAddNormalDerivative(&b, i));
  for (int node = 0; node < BlockFluidNodes(block); node++)
    if (b.orders[node] < o->order && !b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  PetscCall(PlanBorrowTile(&b));
  /* Boundary nodes first, then the least crowded: in this order the indicators let centres claim the most rows. At
     order 2 it would double the error. */
  for (int node = block->nodes->interior; node < BlockFluidNodes(block); node++)
    if (!b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  for (int k = 0; k < cloud->grid->tile.count; k++) {
    const int node = block->nodes->place[o->order > 2 ? cloud->grid->tile.by_room[k] : k];
    if (node >= 0 && !b.claimed[node]) PetscCall(PlanAddCentre(&b, node));
  }
  PetscCall(PetscFree2(b.claimed, b.orders));
  return PETSC_SUCCESS;
}

PetscErrorCode OperatorsCreate(const Problem *problem, bool gradients, const Cloud *tile, Operators **operators)
{
  Plan *plan;

  PetscCall(PetscNew(operators));
  Operators *o = *operators;
  *o = (Operators){.dim = problem->dim,
                   .order = problem->order,
                   .kinds = gradients ? 1 + problem->dim : 1,
                   .overlap = problem->overlap,
                   .reuse = problem->reuse};
  PetscCall(PetscMalloc1(SPLINE_MAX_POINTS * SPLINE_MAX_POINTS, &o->work));
  PetscCall(CacheCreate(PlanDestroy, &o->plans));
  PetscCall(CacheCreate(NULL, &o->weights));
  if (!tile) return PETSC_SUCCESS;
  PetscCall(PetscNew(&plan));
  PetscCall(PlanBuild(o, tile, tile->blocks, plan));
  o->tile = plan;
  o->tile_weights = o->weights;
  return CacheCreate(NULL, &o->weights);
}

PetscErrorCode OperatorsUpdate(Operators *o, const Cloud *cloud)
{
  PetscCall(PetscFree(o->blocks));
  PetscCall(PetscMalloc1(cloud->own_blocks, &o->blocks));
  if (!o->reuse) {
    PetscCall(CacheClear(o->plans));
    PetscCall(CacheClear(o->weights));
  }
  o->rows = cloud->own_nodes;
  o->fresh = 0;
  o->lowered = 0;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    Plan *plan = block->plain && o->tile ? o->tile : CacheFind(o->plans, block->signature);
    if (!plan) {
      PetscCall(PetscNew(&plan));
      PetscCall(CacheInsert(o->plans, block->signature, plan));
      PetscCall(PlanBuild(o, cloud, block, plan));
    } else if (plan != o->tile)
      for (PetscInt s = 0; s < plan->count; s++) CacheFind(o->weights, plan->stencils[s].key);
    o->blocks[b] = plan;
    o->lowered += plan->lowered;
  }
  PetscCall(CacheSweep(o->plans));
  return CacheSweep(o->weights);
}

PetscErrorCode OperatorsDestroy(Operators **operators)
{
  Operators *o = *operators;

  if (!o) return PETSC_SUCCESS;
  PetscCall(CacheDestroy(&o->plans));
  PetscCall(CacheDestroy(&o->weights));
  PetscCall(CacheDestroy(&o->tile_weights));
  PetscCall(PlanDestroy(o->tile));
  PetscCall(SearchDestroy(&o->search));
  PetscCall(PetscFree(o->blocks));
  PetscCall(PetscFree(o->work));
  PetscCall(PetscFree(*operators));
  return PETSC_SUCCESS;
}
