/* Cuts the curve of blocks into runs of nearly equal cost, one for each rank. */
#include "domain/cloud/partition.h"

/* The cost of a boundary node and of the layer behind it, in background nodes. One that moves needs new stencils,
   in 2D or 3D, as far as `layer` spacings away on average. */
static const PetscReal fixed_cost = 3, moving_cost[2] = {35, 100}, layer = 2;

/* What a node beside another level costs more, as it has stencils of its own. */
static const PetscReal graded_cost = 0.5;

/* New owners lose the stencils that the old ones kept, so owners change only for a gain of this much. */
static const PetscReal worthwhile = 1.04;

/* Boundaries that move at the bulk spacing are known to most ranks by their seeds alone. Their solids are left out of
   the count only if they are wide enough to empty whole blocks. */
static bool SolidCounts(const Grid *grid, const Geometry *geometry, PetscInt boundary)
{
  const PetscReal wide = 4 * grid->tile.side * grid->spacing;
  const Shape *shape = &geometry->boundaries->shapes[boundary];
  const Box *box = &geometry->states[boundary]->box;
  bool is_wide = true;

  for (int a = 0; a < grid->dim; a++) is_wide &= box->max[a] - box->min[a] > wide;
  return !boundary || shape->level || shape->mobility == MOBILITY_FIXED || is_wide;
}

/* The share of a block that is fluid, from points spread through it. */
static PetscErrorCode FluidShare(const Forest *forest, Geometry *geometry, const Leaf *leaf, PetscReal *share)
{
  const Box box = LeafBox(forest->grid, leaf);
  const int samples = 1 << forest->grid->dim;

  *share = 1;
  PetscCall(BoxTreeFind(geometry->tree, &box, &geometry->nearby));
  for (PetscInt k = 0; k < geometry->nearby.count; k++) {
    BoundaryState *state = geometry->states[geometry->nearby.items[k]];
    if (!SolidCounts(forest->grid, geometry, geometry->nearby.items[k])) continue;
    PetscCall(BoundaryStateSample(state));
    const int points = BoxTreeMeets(state->mesh.tree, &box) ? samples : 1;
    for (int q = 0; q < points; q++) {
      Point x;
      bool solid;
      for (int a = 0; a < 3; a++) x[a] = box.min[a] + (q >> a & 1 ? 0.75 : 0.25) * (box.max[a] - box.min[a]);
      PetscCall(BoundaryStateIsSolid(state, x, &geometry->scratch, &solid));
      *share -= (PetscReal)solid / points;
    }
  }
  *share = PetscMax(0, *share);
  return PETSC_SUCCESS;
}

/* Shares a boundary's cost among the blocks round its seeds, or its nodes if it has none. */
static void AddBoundaryCost(const Forest *forest, const BoundaryState *state, PetscReal costs[])
{
  const int dim = forest->grid->dim;
  const PetscInt seeds = state->layout->seeding.count, count = seeds ? seeds : state->count;
  const PetscReal each = state->shape->mobility == MOBILITY_FIXED ? fixed_cost : moving_cost[dim - 2];

  for (PetscInt i = 0; i < count; i++)
    for (int corner = 0; corner < 1 << dim; corner++) {
      Point x;
      Copy(seeds ? &state->seeds[3 * i] : &state->points[3 * i], x);
      for (int a = 0; a < dim; a++) x[a] += (corner >> a & 1 ? layer : -layer) * state->shape->spacing;
      const PetscInt leaf = ForestLocate(forest, x);
      if (leaf >= 0) costs[leaf] += each * state->size / count / (1 << dim);
    }
}

/* sums[i] and layers[i] are the costs of the nodes and of the boundaries in the leaves before leaf i. */
static PetscErrorCode ForestSumCosts(Forest *forest, Geometry *geometry, PetscReal sums[], PetscReal layers[])
{
  for (PetscInt i = 0; i < forest->count; i++) {
    PetscReal share;
    PetscCall(FluidShare(forest, geometry, &forest->leaves[i], &share));
    sums[i + 1] = 1 + share * forest->grid->tile.count;
    forest->nodes += share * forest->grid->tile.count;
    PetscInt neighbours[MAX_NEIGHBOURS];
    if (!forest->leaves[i].level || ForestNeighbours(forest, i, neighbours) == GridDirections(forest->grid)) continue;
    forest->graded_nodes += share * forest->grid->tile.count;
    sums[i + 1] += graded_cost * share * forest->grid->tile.count;
  }
  for (PetscInt b = 0; b < geometry->boundaries->count; b++) {
    AddBoundaryCost(forest, geometry->states[b], layers + 1);
    forest->boundary_nodes += geometry->states[b]->size;
  }
  for (PetscInt i = 0; i < forest->count; i++) {
    sums[i + 1] += sums[i];
    layers[i + 1] += layers[i];
  }
  return PETSC_SUCCESS;
}

static PetscReal LargestLoad(int ranks, const PetscInt first[], const PetscReal sums[])
{
  PetscReal largest = 0;
  for (int r = 0; r < ranks; r++) largest = PetscMax(largest, sums[first[r + 1]] - sums[first[r]]);
  return largest;
}

/* Ranks wait for each other between the stencils and the solve, so the slowest in each counts. */
static PetscReal StepCost(int ranks, const PetscInt first[], const PetscReal sums[], const PetscReal layers[])
{
  return LargestLoad(ranks, first, sums) + LargestLoad(ranks, first, layers);
}

/* Whether no rank's whole load, and so its memory, is far above the mean. */
static bool PartitionIsFair(int ranks, const PetscInt first[], const PetscReal sums[], const PetscReal layers[])
{
  const PetscReal most_over_mean = 1.2; /* a rank may carry this many times the mean load */
  const PetscReal most = most_over_mean * (sums[first[ranks]] + layers[first[ranks]]) / ranks;

  for (int r = 0; r < ranks; r++)
    if (sums[first[r + 1]] - sums[first[r]] + layers[first[r + 1]] - layers[first[r]] > most) return false;
  return true;
}

/* Equal runs, with the boundaries at `weight` times their cost. */
static void ForestCut(const Forest *forest, const PetscReal sums[], const PetscReal layers[], PetscReal weight,
                      PetscInt first[])
{
  const PetscReal total = sums[forest->count] + weight * layers[forest->count];

  first[forest->ranks] = forest->count;
  for (PetscInt r = 1, leaf = 0; r < forest->ranks; r++) {
    while (leaf < forest->count &&
           sums[leaf] + sums[leaf + 1] + weight * (layers[leaf] + layers[leaf + 1]) < 2 * total * r / forest->ranks)
      leaf++;
    first[r] = leaf;
  }
}

PetscErrorCode ForestPartition(Forest *forest, Geometry *geometry, const Forest *earlier)
{
  const int ranks = forest->ranks;
  PetscReal *sums, *layers;
  PetscInt *other;

  PetscCall(PetscCalloc1(ranks + 1, &forest->first));
  forest->first[ranks] = forest->count;
  if (ranks == 1 && earlier) return PETSC_SUCCESS;
  PetscCall(PetscCalloc3(forest->count + 1, &sums, forest->count + 1, &layers, ranks + 1, &other));
  PetscCall(ForestSumCosts(forest, geometry, sums, layers));
  ForestCut(forest, sums, layers, 1, forest->first);
  for (int quarters = 3; quarters >= 0; quarters--) {
    ForestCut(forest, sums, layers, quarters / 4.0, other);
    if (PartitionIsFair(ranks, other, sums, layers) &&
        StepCost(ranks, other, sums, layers) < StepCost(ranks, forest->first, sums, layers))
      PetscCall(PetscArraycpy(forest->first, other, ranks + 1));
  }
  for (int r = 1; r <= ranks && earlier; r++)
    other[r] =
        earlier->first[r] < earlier->count ? ForestRank(forest, earlier->leaves[earlier->first[r]].key) : forest->count;
  if (earlier && StepCost(ranks, other, sums, layers) < worthwhile * StepCost(ranks, forest->first, sums, layers))
    PetscCall(PetscArraycpy(forest->first, other, ranks + 1));
  PetscCall(PetscFree3(sums, layers, other));
  return PETSC_SUCCESS;
}
