/* Rows whose weights off the centre all have one sign, and match Taylor's series as well as that allows. */
#include "domain/stencil/monotone.h"
#include "base/failure.h"
#include <petscblaslapack.h>

/* The highest orders near a narrow gap, and near a tight gap or a sharp tip. */
enum { MONOTONE_ORDER = 0, REDUCED_ORDER = 4 };

/* In spacings. */
static const PetscReal narrow = 0.9, tight = 2;   /* the widths of those gaps */
static const PetscReal reach = 2, wide_reach = 3; /* how far from them the monotone and the reduced order hold */
static const PetscReal sharp_reach = 1.5;         /* the most between the two nodes that show a tip */

/* Of the normals of two boundary nodes. */
static const PetscReal sharp_cosine = 0.75;     /* below it they may lie either side of a tip */
static const PetscReal facing_cosine = -0.75;   /* below it they face each other */
static const PetscReal parallel_cosine = -0.98; /* below it the gap between them is a channel, not a wedge */

/* The width in spacings of the fluid between two boundary nodes that face each other. */
static PetscReal GapWidth(const BoundaryNode *p, const BoundaryNode *q)
{
  const PetscReal width = -Height(q->point, p->point, p->normal), spacing = PetscMax(p->spacing, q->spacing);
  const bool opposite = DistanceSquared(p->point, q->point) < width * width + spacing * spacing;
  return width > 0 && Height(p->point, q->point, q->normal) < 0 && opposite ? width / spacing : HUGE_VAL;
}

static bool IsCoveredBeside(const BlockNodes *nodes, const BoundaryNode *p, const BoundaryNode *q)
{
  const BoundaryNode *covered = nodes->boundary_nodes + nodes->boundary;

  for (const BoundaryNode *c = covered; c < covered + nodes->covered; c++)
    if (((c->boundary == p->boundary && c->covered_by == q->boundary) ||
         (c->boundary == q->boundary && c->covered_by == p->boundary)) &&
        Distance(c->point, p->point) < (reach + tight) * p->spacing)
      return true;
  return false;
}

/* A wedge that ends in a corner, or where two boundaries cross, leads nowhere and is harmless. */
static bool GapIsDeadEnd(const Cloud *cloud, const Block *block, const BoundaryNode *p, const BoundaryNode *q)
{
  if (Dot(p->normal, q->normal) < parallel_cosine) return false;
  if (p->boundary == q->boundary) return p->part != q->part;
  for (int slot = 0; slot < block->neighbour_count; slot++)
    if (block->neighbours[slot] >= 0 && IsCoveredBeside(BlockNeighbour(cloud, block, slot)->nodes, p, q)) return true;
  return false;
}

/* A tip that juts into the fluid, or a crossing of two boundaries. Solutions are seldom smooth there. */
static bool PairIsSharp(const BoundaryNode *p, const BoundaryNode *q)
{
  return Dot(p->normal, q->normal) < sharp_cosine &&
         DistanceSquared(p->point, q->point) < PetscSqr(sharp_reach * p->spacing) &&
         (p->boundary != q->boundary || Height(q->point, p->point, p->normal) > 0);
}

/* The highest order that two boundary nodes allow near them, or `order` if they set no limit. */
static int PairHighestOrder(const Cloud *cloud, const Block *block, const BoundaryNode *p, const BoundaryNode *q,
                            int order)
{
  const PetscReal width = Dot(p->normal, q->normal) < facing_cosine ? GapWidth(p, q) : HUGE_VAL;

  if (width < narrow && !GapIsDeadEnd(cloud, block, p, q)) return MONOTONE_ORDER;
  if (width < tight || PairIsSharp(p, q)) return REDUCED_ORDER;
  return order;
}

/* Lowers the orders near p, and near q too if it is on a convex domain, as such a node never takes the place of p. */
static void PairLimitOrders(const Cloud *cloud, const Block *block, const BoundaryNode *p, const BoundaryNode *q,
                            int highest, int orders[])
{
  const PetscReal limit = PetscSqr((highest == MONOTONE_ORDER ? reach : wide_reach) * block->spacing);

  for (int i = 0; i < BlockFluidNodes(block); i++) {
    const PetscReal *x = &cloud->points[3 * (size_t)(block->start + i)];
    if (DistanceSquared(x, p->point) < limit || (q->on_convex_domain && DistanceSquared(x, q->point) < limit))
      orders[i] = PetscMin(orders[i], highest);
  }
}

PetscErrorCode GapsLimitOrder(Search *search, const Cloud *cloud, const Block *block, int order, int orders[])
{
  const PetscReal slack = 0.5; /* in spacings: the nodes across a gap need not be exactly opposite */
  const PetscReal range = ((order > REDUCED_ORDER ? wide_reach : reach) + tight + slack) * block->spacing;
  Nearby *nearby = &search->nearby;
  PetscReal coarsest = 0;

  for (int i = 0; i < BlockFluidNodes(block); i++) orders[i] = order;
  PetscCall(NearbyFind(nearby, cloud, block, &block->box, range, NEARBY_OCCLUDING));
  if (!nearby->count) return PETSC_SUCCESS;
  PetscCall(NearbyFind(nearby, cloud, block, &block->box, range, NEARBY_EXPOSED));
  NearbyIndex(nearby);
  for (PetscInt k = 0; k < nearby->count; k++) coarsest = PetscMax(coarsest, nearby->nodes[k]->spacing);
  const PetscReal farthest = coarsest * hypot(order > REDUCED_ORDER ? tight : narrow, 1); /* of a pair that counts */
  for (PetscInt k = 0; k < nearby->count; k++) {
    const BoundaryNode *p = nearby->nodes[k];
    if (p->on_convex_domain) continue;
    for (int m = NearbyNarrow(nearby, p->point, farthest) - 1; m >= 0; m--) {
      const BoundaryNode *q = nearby->nodes[nearby->hits[m]];
      const int highest = PairHighestOrder(cloud, block, p, q, order);
      if (highest < order) PairLimitOrders(cloud, block, p, q, highest, orders);
    }
  }
  return PETSC_SUCCESS;
}

/* The first and second moments of an offset. Returns their count. */
static int OffsetMoments(int dim, const Point d, PetscReal moments[])
{
  int count = 0;

  for (int a = 0; a < dim; a++) moments[count++] = d[a];
  for (int a = 0; a < dim; a++)
    for (int b = 0; b <= a; b++) moments[count++] = d[a] * d[b] * (a == b ? 1 : sqrt(2));
  return count;
}

PetscReal NeighbourFavour(PetscReal squared)
{
  const PetscReal least_squared = 0.04; /* nearer nodes are favoured no further */

  return pow(PetscMax(squared, least_squared), -3);
}

/* If `free` is given, the first moment along it is left out, and so are the nodes ahead. */
static void NeighboursDescribe(int dim, const Support *support, const PetscReal *free, Neighbour nodes[])
{
  for (int i = 0; i < support->size; i++) {
    Point d;
    Subtract(support->points[i], support->points[support->places[0]], d);
    nodes[i] = (Neighbour){.favour = free && Dot(d, free) > 0 ? 0 : NeighbourFavour(Dot(d, d))};
    OffsetMoments(dim, d, nodes[i].moments);
    for (int a = 0; a < dim && free; a++) nodes[i].moments[a] -= Dot(d, free) * free[a];
  }
}

/* The least weights >= 0 whose moments come close to a target. */
typedef struct {
  int terms, count;
  const Neighbour *nodes;
  const PetscReal *target;
  PetscReal slack; /* the more of it, the more the moments may miss for the sake of small weights */
} MomentFit;

static const PetscReal laplacian_slack = 1e-3, derivative_slack = 0.1;

/* The weights for multipliers y. Returns the convex function that the right multipliers minimise. */
static PetscReal MomentFitWeigh(const MomentFit *fit, const PetscReal y[], PetscReal weights[])
{
  PetscReal sum = 0;

  for (int j = 0; j < fit->terms; j++) sum += y[j] * (fit->slack * y[j] / 2 - fit->target[j]);
  for (int i = 0; i < fit->count; i++) {
    PetscReal product = 0;
    for (int j = 0; j < fit->terms; j++) product += fit->nodes[i].moments[j] * y[j];
    weights[i] = fit->nodes[i].favour * PetscMax(0, product);
    sum += weights[i] * product / 2;
  }
  return sum;
}

/* Newton's method. Full steps can cycle as nodes drop in and out, so they are halved until the function falls. */
static bool MomentFitTry(const MomentFit *fit, PetscReal weights[])
{
  const int most_rounds = 200, most_halvings = 20;
  const PetscReal rounding = 1e-10; /* a smaller relative change in the function counts as none */
  const PetscBLASInt size = fit->terms, one = 1;
  PetscReal y[MAX_MOMENTS] = {0}, least = MomentFitWeigh(fit, y, weights);
  bool converged = false;

  for (int round = 0; round < most_rounds && !converged; round++) {
    PetscReal matrix[MAX_MOMENTS * MAX_MOMENTS] = {0}, next[MAX_MOMENTS] = {0}, value = 0;
    PetscBLASInt info;
    for (const Neighbour *node = fit->nodes; node < fit->nodes + fit->count; node++)
      for (int e = 0; e < size * size && (!round || weights[node - fit->nodes] != 0); e++)
        matrix[e] += node->favour * node->moments[e / size] * node->moments[e % size];
    for (int j = 0; j < size; j++) {
      matrix[j * size + j] += fit->slack;
      next[j] = fit->target[j];
    }
    LAPACKpotrf_("L", &size, matrix, &size, &info);
    if (info) break;
    LAPACKpotrs_("L", &size, &one, matrix, &size, next, &size, &info);
    for (int halving = 0; halving < most_halvings; halving++) {
      value = MomentFitWeigh(fit, next, weights);
      if (!(value > least * (1 - rounding))) break;
      for (int j = 0; j < size; j++) next[j] = (next[j] + y[j]) / 2;
    }
    memcpy(y, next, sizeof(y));
    converged = value > least * (1 + rounding);
    least = value;
  }
  MomentFitWeigh(fit, y, weights);
  return converged;
}

static PetscErrorCode MomentFitSolve(const MomentFit *fit, PetscReal weights[])
{
  RunCheck(MomentFitTry(fit, weights), "no stable row can be fitted in a narrow gap; change -spacing");
  return PETSC_SUCCESS;
}

/* The first moments carry the flux, so they count for more. The slack grows until the fit converges. */
PetscErrorCode MonotoneFit(int dim, int count, const Neighbour neighbours[], PetscReal weights[], PetscReal *misfit)
{
  const PetscReal emphasis = 30, least_slack = 1e-5, growth = 30;
  const int attempts = 5;
  PetscReal target[MAX_MOMENTS] = {0};
  Neighbour nodes[SPLINE_MAX_POINTS];
  MomentFit fit = {SplineTerms(dim, 2) - 1, count, nodes, target, least_slack};

  for (int i = 0; i < count; i++) {
    nodes[i] = neighbours[i];
    for (int a = 0; a < dim; a++) nodes[i].moments[a] *= emphasis;
  }
  for (int a = 0; a < dim; a++) target[dim + a * (a + 3) / 2] = 2;
  for (int attempt = 1; !MomentFitTry(&fit, weights); attempt++) {
    RunCheck(attempt < attempts, "no stable row can be fitted at a jump in diffusivity; change -spacing");
    fit.slack *= growth;
  }
  *misfit = 0;
  for (int j = 0; j < fit.terms; j++) {
    PetscReal moment = 0;
    for (int i = 0; i < count; i++) moment += weights[i] * nodes[i].moments[j];
    *misfit = PetscMax(*misfit, fabs(moment - target[j]));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode MonotoneLaplacian(int dim, const Support *support, PetscReal weights[])
{
  PetscReal target[MAX_MOMENTS] = {0};
  Neighbour nodes[SPLINE_MAX_POINTS];

  NeighboursDescribe(dim, support, NULL, nodes);
  for (int a = 0; a < dim; a++) target[dim + a * (a + 3) / 2] = 2;
  PetscCall(
      MomentFitSolve(&(MomentFit){SplineTerms(dim, 2) - 1, support->size, nodes, target, laplacian_slack}, weights));
  weights[support->places[0]] = -WeightSum(support->size, weights);
  return PETSC_SUCCESS;
}

/* The ghost is a mean of its mirror images inside, plus a multiple of the derivative. */
PetscErrorCode MonotoneDerivative(int dim, const Support *support, int ghost, PetscReal weights[])
{
  const PetscReal *centre = support->points[support->places[0]];
  PetscReal target[MAX_MOMENTS] = {0};
  Neighbour nodes[SPLINE_MAX_POINTS];
  Point normal;

  Subtract(support->points[ghost], centre, normal);
  OffsetMoments(dim, normal, target);
  for (int a = 0; a < dim; a++) target[a] = 0;
  PetscReal length = Normalise(normal);
  NeighboursDescribe(dim, support, normal, nodes);
  PetscCall(
      MomentFitSolve(&(MomentFit){SplineTerms(dim, 2) - 1, support->size, nodes, target, derivative_slack}, weights));
  const PetscReal scale = 1 / PetscMax(1, WeightSum(support->size, weights));
  const PetscReal total = scale * WeightSum(support->size, weights);
  for (int i = 0; i < support->size; i++) length -= scale * weights[i] * Height(support->points[i], centre, normal);
  for (int i = 0; i < support->size; i++) weights[i] *= -scale / length;
  weights[ghost] = 1 / length;
  weights[support->places[0]] = (total - 1) / length;
  return PETSC_SUCCESS;
}
