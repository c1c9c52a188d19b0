/* A row is  u . grad c + strength |u| / h (c - p),  where p is the least-squares polynomial of the stencil's degree.
   The second term vanishes with the error of the first. */
#include "equations/advection/eulerian.h"
#include <petscblaslapack.h>

static const PetscReal full_strength = 3;
static const PetscReal calm_peclet = 2; /* over a spacing: up to this, diffusion is damping enough */
static const PetscReal ridge = 1e-14;   /* keeps the fit definite where the nodes barely determine it */

struct Eulerian {
  const Space *space;
  PetscReal *velocities;    /* [own node][3] */
  PetscReal *strengths;     /* [own node][species], times the speed */
  const PetscReal **misfit; /* [own node]: the row of c - p, or NULL if no species needs it */
  Cache misfits;            /* those of all the rows of some weights */
};

/* basis[term][point], about the first row's node and within the unit ball. */
static void FillBasis(int dim, int degree, int count, const Point points[], const Point centre, PetscReal basis[])
{
  PetscReal radius = 0;

  for (int i = 0; i < count; i++) radius = PetscMax(radius, Distance(points[i], centre));
  for (int i = 0; i < count; i++) {
    PetscReal powers[3][SPLINE_MAX_DEGREE + 1] = {{1}, {1}, {1}}, *next = &basis[i];
    for (int a = 0; a < dim; a++)
      for (int k = 1; k <= degree; k++) powers[a][k] = powers[a][k - 1] * (points[i][a] - centre[a]) / radius;
    for (int z = 0; z <= (dim == 3 ? degree : 0); z++)
      for (int y = 0; y + z <= degree; y++)
        for (int x = 0; x + y + z <= degree; x++, next += count) *next = powers[0][x] * powers[1][y] * powers[2][z];
  }
}

/* Takes the polynomials out of misfits[row][point], by the normal equations. Twice, which makes up for their rounding.
 */
static void Project(PetscBLASInt size, PetscBLASInt terms, PetscBLASInt rows, const PetscReal basis[], PetscReal gram[],
                    PetscReal fits[], PetscReal misfits[])
{
  const PetscReal one = 1, zero = 0, minus = -1;
  PetscBLASInt info = 0;

  BLASgemm_("T", "N", &terms, &terms, &size, &one, basis, &size, basis, &size, &zero, gram, &terms);
  for (int k = 0; k < terms; k++) gram[(size_t)k * (terms + 1)] *= 1 + ridge;
  LAPACKpotrf_("L", &terms, gram, &terms, &info);
  for (int pass = 0; pass < 2 && !info; pass++) {
    BLASgemm_("T", "N", &terms, &rows, &size, &one, basis, &size, misfits, &size, &zero, fits, &terms);
    LAPACKpotrs_("L", &terms, &rows, gram, &terms, fits, &terms, &info);
    BLASgemm_("N", "N", &size, &rows, &terms, &minus, basis, &size, fits, &terms, &one, misfits, &size);
  }
  if (info) memset(misfits, 0, (size_t)size * rows * sizeof(PetscReal));
}

static PetscErrorCode MisfitsCreate(const Space *space, const Block *block, const Ref refs[], const Weights *weights,
                                    PetscReal **misfits)
{
  const int dim = space->problem->dim, degree = PetscMax(1, weights->degree);
  const int size = weights->size, terms = SplineTerms(dim, degree), rows = weights->rows;
  Point points[SPLINE_MAX_POINTS];
  PetscReal *basis, *gram, *fits;

  PetscCall(PetscCalloc1((size_t)size * rows, misfits));
  if (size <= terms) return PETSC_SUCCESS;
  PetscCall(PetscMalloc3((size_t)size * terms, &basis, (size_t)terms * terms, &gram, (size_t)terms * rows, &fits));
  for (int i = 0; i < size; i++) Copy(SpaceNode(space, RefNode(space->cloud, block, refs[i])), points[i]);
  FillBasis(dim, degree, size, (const Point *)points, points[weights->places[0]], basis);
  for (int r = 0; r < rows; r++) (*misfits)[(size_t)r * size + weights->places[r]] = 1;
  Project(size, terms, rows, basis, gram, fits, *misfits);
  return PetscFree3(basis, gram, fits);
}

static bool NodeIsDamped(const Eulerian *eulerian, PetscInt node)
{
  const PetscInt count = eulerian->space->problem->species_count;

  for (PetscInt s = 0; s < count; s++)
    if (eulerian->strengths[(size_t)node * count + s] > 0) return true;
  return false;
}

static PetscErrorCode BlockFindMisfits(Eulerian *eulerian, const Block *block, const Plan *plan)
{
  for (const Stencil *stencil = plan->stencils + block->nodes->boundary; stencil < plan->stencils + plan->count;
       stencil++) {
    const Weights *weights = stencil->weights;
    const Hash key = HashMix(1, (uintptr_t)weights);
    for (int r = 0; r < weights->rows; r++) {
      const int claim = plan->claims[stencil->claims + r];
      if (claim < 0 || !NodeIsDamped(eulerian, block->start + claim)) continue;
      PetscReal *misfits = CacheFind(eulerian->misfits, key);
      if (!misfits) {
        PetscCall(MisfitsCreate(eulerian->space, block, &plan->refs[stencil->refs], weights, &misfits));
        PetscCall(CacheInsert(eulerian->misfits, key, misfits));
      }
      eulerian->misfit[block->start + claim] = &misfits[(size_t)r * weights->size];
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode BlockFindStrengths(Eulerian *eulerian, const Block *block, PetscReal nu[])
{
  const Problem *problem = eulerian->space->problem;
  const PetscInt count = BlockFluidNodes(block);
  const PetscReal *points = SpaceNode(eulerian->space, block->start);
  PetscReal *velocities = &eulerian->velocities[3 * (size_t)block->start];

  PetscCall(FlowEvaluate(problem->flow, &(FlowInput){.count = count, .points = points}, velocities));
  for (PetscInt s = 0; s < problem->species_count; s++) {
    PetscCall(FormulaEvaluate(problem->species[s].diffusivity, &(FormulaInput){.count = count, .points = points}, nu));
    for (PetscInt i = 0; i < count; i++)
      eulerian->strengths[(size_t)(block->start + i) * problem->species_count + s] =
          full_strength * PetscMax(0, Norm(&velocities[3 * i]) - calm_peclet * nu[i] / block->spacing);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode EulerianCreate(const Space *space, Eulerian **created)
{
  const Cloud *cloud = space->cloud;
  const size_t nodes = (size_t)cloud->own_nodes;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *nu;

  PetscCall(PetscNew(created));
  Eulerian *eulerian = *created;
  eulerian->space = space;
  PetscCall(PetscCalloc3(3 * nodes, &eulerian->velocities, space->problem->species_count * nodes, &eulerian->strengths,
                         nodes, &eulerian->misfit));
  PetscCall(CacheCreate(NULL, &eulerian->misfits));
  PetscCall(PetscMalloc1(nodes, &nu));
  for (PetscInt b = 0; b < cloud->own_blocks && !code; b++) {
    if (!BlockFluidNodes(&cloud->blocks[b])) continue;
    code = BlockFindStrengths(eulerian, &cloud->blocks[b], nu);
    if (!code) code = BlockFindMisfits(eulerian, &cloud->blocks[b], space->operators.plans[b]);
  }
  PetscCall(PetscFree(nu));
  return code;
}

PetscErrorCode EulerianDestroy(Eulerian **destroyed)
{
  Eulerian *eulerian = *destroyed;

  if (!eulerian) return PETSC_SUCCESS;
  PetscCall(CacheDestroy(&eulerian->misfits));
  PetscCall(PetscFree3(eulerian->velocities, eulerian->strengths, eulerian->misfit));
  return PetscFree(*destroyed);
}

void EulerianAddRow(const Eulerian *eulerian, PetscInt species, PetscInt node, PetscReal spacing,
                    const Weights *weights, int r, PetscReal factor, PetscReal entries[])
{
  const Problem *problem = eulerian->space->problem;
  const PetscReal strength = factor / spacing * eulerian->strengths[(size_t)node * problem->species_count + species];

  for (int a = 0; a < problem->dim; a++) {
    const PetscReal *slope = WeightsRow(weights, r, 1 + a),
                    speed = factor / spacing * eulerian->velocities[3 * (size_t)node + a];
    AddMultiple(weights->size, speed, slope, entries);
  }
  if (strength != 0) AddMultiple(weights->size, strength, eulerian->misfit[node], entries);
}

static void BlockApply(const Eulerian *eulerian, const Block *block, const Plan *plan, const PetscReal values[],
                       PetscReal results[])
{
  const size_t count = (size_t)eulerian->space->problem->species_count;

  for (const Stencil *stencil = plan->stencils + block->nodes->boundary; stencil < plan->stencils + plan->count;
       stencil++)
    for (size_t k = 0; k < stencil->weights->rows * count; k++) {
      const int r = (int)(k / count), claim = plan->claims[stencil->claims + r];
      const PetscInt s = (PetscInt)(k % count), node = block->start + claim;
      PetscReal entries[SPLINE_MAX_POINTS], sum = 0;
      if (claim < 0) continue;
      memset(entries, 0, stencil->weights->size * sizeof(PetscReal));
      EulerianAddRow(eulerian, s, node, block->spacing, stencil->weights, r, 1, entries);
      for (int i = 0; i < stencil->weights->size; i++)
        sum += entries[i] * values[RefNode(eulerian->space->cloud, block, plan->refs[stencil->refs + i]) * count + s];
      results[node * count + s] = sum;
    }
}

void EulerianApply(const Eulerian *eulerian, const PetscReal values[], PetscReal results[])
{
  const Space *space = eulerian->space;

  for (PetscInt b = 0; b < space->cloud->own_blocks; b++)
    BlockApply(eulerian, &space->cloud->blocks[b], space->operators.plans[b], values, results);
}
