/* Times the rows of the Laplacian, and the search for neighbours, on the nodes of a case. weights.py drives it.

     benchmark_rows fresh|tiled|search REPEATS NODES_FILE CASE [OPTION...]

   It prints a JSON object with the fastest repeat. NODES_FILE gets three doubles for each node: first the nodes that
   have a row of the Laplacian, then the ghosts. */
#include "base/neighbours.h"
#include "input/options/options.h"
#include "step/state.h"
#include <flotsam.h>
#include <time.h>

typedef struct {
  double wall, cpu;
} Seconds;

static Seconds Now(void)
{
  return (Seconds){MPI_Wtime(), (double)clock() / CLOCKS_PER_SEC};
}

static void KeepFastest(Seconds start, Seconds *best)
{
  const Seconds end = Now();
  best->wall = PetscMin(best->wall, end.wall - start.wall);
  best->cpu = PetscMin(best->cpu, end.cpu - start.cpu);
}

static const PetscReal *NodePoint(const Cloud *cloud, PetscInt node)
{
  return &cloud->points[3 * (size_t)node];
}

static PetscErrorCode WriteNodes(const Cloud *cloud, const char *path)
{
  FILE *file = fopen(path, "wb");
  size_t written = 0;

  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "cannot open %s", path);
  for (int ghosts = 0; ghosts < 2; ghosts++)
    for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
      written += fwrite(NodePoint(cloud, block->start + (ghosts ? BlockFluidNodes(block) : 0)), sizeof(Point),
                        ghosts ? block->nodes->boundary : BlockFluidNodes(block), file);
  PetscCheck(!fclose(file) && written == (size_t)cloud->own_nodes, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write %s", path);
  return PETSC_SUCCESS;
}

/* The polynomial is a power of this, as in peers/laplacian.py. */
static const Point slope = {0.5, -0.3, 0.4};

static PetscReal Linear(const Point x)
{
  return 0.2 + Dot(slope, x);
}

typedef struct {
  PetscInt rows, solved, lowered;
  PetscReal error, largest; /* of the Laplacian of a polynomial of the full degree */
} Tally;

static void CheckRows(const Operators *operators, const Cloud *cloud, Tally *tally)
{
  const int degree = operators->order + 1;
  PetscReal factor = 0, values[SPLINE_MAX_POINTS];

  for (int a = 0; a < operators->dim; a++) factor += degree * (degree - 1) * slope[a] * slope[a];
  tally->solved += operators->fresh;
  tally->lowered += operators->lowered;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    const Plan *plan = operators->blocks[b];
    for (PetscInt s = block->nodes->boundary; s < plan->count; s++) {
      const Weights *weights = plan->stencils[s].weights;
      const Ref *refs = &plan->refs[plan->stencils[s].refs];
      for (int k = 0; k < weights->size; k++)
        values[k] = PetscPowRealInt(Linear(NodePoint(cloud, RefNode(cloud, block, refs[k]))), degree);
      for (int r = 0; r < weights->rows; r++) {
        const int node = plan->claims[plan->stencils[s].claims + r];
        if (node < 0) continue;
        const PetscReal exact = factor * PetscPowRealInt(Linear(NodePoint(cloud, block->start + node)), degree - 2);
        PetscReal sum = 0;
        for (int k = 0; k < weights->size; k++) sum += WeightsRow(weights, r, 0)[k] * values[k];
        tally->error = PetscMax(tally->error, fabs(sum / PetscSqr(block->spacing) - exact));
        tally->largest = PetscMax(tally->largest, fabs(exact));
        tally->rows++;
      }
    }
  }
}

/* Blocks hold the same pattern of nodes, so even without the tile one would find another's weights in the cache. To
   prevent that, each is presented as the only own block of a cloud, and the caches are emptied in between. */
static PetscErrorCode MakeFreshRows(Solver solver, Tally *tally)
{
  const Cloud *cloud = solver->cloud;
  PetscInt neighbours[MAX_NEIGHBOURS];
  Cloud single = *cloud;
  Operators *operators;

  PetscCall(OperatorsCreate(solver->problem, false, NULL, &operators));
  operators->reuse = false;
  single.own_blocks = 1;
  single.block_count++;
  PetscCall(PetscMalloc1(single.block_count, &single.blocks));
  PetscCall(PetscArraycpy(single.blocks + 1, cloud->blocks, cloud->block_count));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    for (int slot = 0; slot < block->neighbour_count; slot++) {
      const PetscInt other = block->neighbours[slot];
      neighbours[slot] = other < 0 ? other : other == b ? 0 : other + 1;
    }
    single.blocks[0] = *block;
    single.blocks[0].neighbours = neighbours;
    PetscCall(OperatorsUpdate(operators, &single));
    if (tally) CheckRows(operators, &single, tally);
  }
  PetscCall(PetscFree(single.blocks));
  return OperatorsDestroy(&operators);
}

/* As the solver's first step does it, from empty caches and with the tile's own stencils still to make. */
static PetscErrorCode MakeTiledRows(Solver solver, Tally *tally)
{
  Operators *operators;
  Cloud *tile;

  PetscCall(CloudCreateTile(&solver->grid, &solver->node_cache, &tile));
  PetscCall(OperatorsCreate(solver->problem, false, tile, &operators));
  PetscCall(CloudDestroy(&tile));
  PetscCall(OperatorsUpdate(operators, solver->cloud));
  if (tally) CheckRows(operators, solver->cloud, tally);
  return OperatorsDestroy(&operators);
}

static PetscErrorCode TimeRows(Solver solver, PetscErrorCode (*make)(Solver, Tally *), int repeats)
{
  Seconds best = {HUGE_VAL, HUGE_VAL};
  Tally tally = {0};

  PetscCall(make(solver, &tally));
  for (int repeat = 0; repeat < repeats; repeat++) {
    const Seconds start = Now();
    PetscCall(make(solver, NULL));
    KeepFastest(start, &best);
  }
  printf("{\"rows\": %" PetscInt_FMT ", \"solved\": %" PetscInt_FMT ", \"lowered\": %" PetscInt_FMT
         ", \"wall\": %g, \"cpu\": %g, \"error\": %g}\n",
         tally.rows, tally.solved, tally.lowered, best.wall, best.cpu, tally.error / tally.largest);
  return PETSC_SUCCESS;
}

static PetscErrorCode SearchBlocks(const Cloud *cloud, int wanted, PetscInt found[])
{
  Search search = {0};

  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
    for (int node = 0; node < BlockFluidNodes(block); node++) {
      PetscCall(SearchNearest(&search, cloud, block, NodePoint(cloud, block->start + node), wanted, true));
      PetscCheck(search.count >= wanted, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "too few nodes are in sight");
      for (int k = 0; k < wanted; k++) *found++ = RefNode(cloud, block, search.found[k].ref);
    }
  return SearchDestroy(&search);
}

static PetscErrorCode SearchTree(const Cloud *cloud, Neighbours tree, int wanted, PetscInt found[])
{
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++) {
    PetscCall(NeighboursFind(tree, BlockFluidNodes(block), NodePoint(cloud, block->start), wanted, found, NULL));
    found += (size_t)BlockFluidNodes(block) * wanted;
  }
  return PETSC_SUCCESS;
}

/* Lists run from the query's own node outwards. Nodes at one distance may come in either order. */
static bool SameNeighbours(const Cloud *cloud, int wanted, const PetscInt ours[], const PetscInt theirs[])
{
  const PetscReal *x = NodePoint(cloud, ours[0]);

  for (int k = 0; k < wanted; k++)
    if (fabs(Distance(x, NodePoint(cloud, ours[k])) - Distance(x, NodePoint(cloud, theirs[k]))) >
        1e-9 * cloud->grid->spacing)
      return false;
  return true;
}

/* The time to build FLANN's tree is left out. */
static PetscErrorCode TimeSearch(Solver solver, int repeats)
{
  const Cloud *cloud = solver->cloud;
  const int wanted = StencilSize(solver->problem->dim, solver->problem->order + 1);
  const size_t queries = (size_t)(cloud->own_nodes - cloud->own_boundary_nodes);
  Seconds blocks = {HUGE_VAL, HUGE_VAL}, flann = blocks;
  PetscInt *ours, *theirs;
  Neighbours tree;
  size_t same = 0;

  PetscCall(PetscCalloc2(queries * wanted, &ours, queries * wanted, &theirs));
  PetscCall(NeighboursCreate(cloud->own_nodes, cloud->points, &tree));
  for (int repeat = 0; repeat < repeats; repeat++) {
    Seconds start = Now();
    PetscCall(SearchBlocks(cloud, wanted, ours));
    KeepFastest(start, &blocks);
    start = Now();
    PetscCall(SearchTree(cloud, tree, wanted, theirs));
    KeepFastest(start, &flann);
  }
  for (size_t q = 0; q < queries; q++) same += SameNeighbours(cloud, wanted, &ours[q * wanted], &theirs[q * wanted]);
  printf("{\"queries\": %zu, \"neighbours\": %d, \"same\": %zu, \"wall\": %g, \"cpu\": %g, \"flann_wall\": %g, "
         "\"flann_cpu\": %g}\n",
         queries, wanted, same, blocks.wall, blocks.cpu, flann.wall, flann.cpu);
  PetscCall(NeighboursDestroy(&tree));
  return PetscFree2(ours, theirs);
}

static PetscErrorCode Measure(const char *mode, int repeats, const char *path, int count, char **arguments)
{
  Options options;
  Problem *problem;
  Solver solver;

  PetscCall(OptionsCreate(&options));
  PetscCall(OptionsReadArguments(options, count, (const char *const *)arguments));
  PetscCall(ProblemCreate(options, &problem));
  PetscCall(SolverCreate(PETSC_COMM_SELF, problem, &solver));
  PetscCall(CloudPopulate(solver->cloud, &solver->node_cache));
  PetscCall(WriteNodes(solver->cloud, path));
  if (!strcmp(mode, "search")) PetscCall(TimeSearch(solver, repeats));
  else PetscCall(TimeRows(solver, strcmp(mode, "tiled") == 0 ? MakeTiledRows : MakeFreshRows, repeats));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  return OptionsDestroy(&options);
}

int main(int argc, char **argv)
{
  const int repeats = argc < 5 ? 0 : (int)strtol(argv[2], NULL, 10);

  if (repeats < 1 || !(!strcmp(argv[1], "fresh") || !strcmp(argv[1], "tiled") || !strcmp(argv[1], "search"))) {
    fputs("usage: benchmark_rows fresh|tiled|search REPEATS NODES_FILE CASE [OPTION...]\n", stderr);
    return FLOTSAM_BAD_INPUT;
  }
  if (FlotsamInitialize(MPI_COMM_WORLD, 1, argv)) return FLOTSAM_FAILED;
  const PetscErrorCode code = Measure(argv[1], repeats, argv[3], argc - 4, argv + 4);
  return FlotsamFinalize() || code ? FLOTSAM_FAILED : FLOTSAM_OK;
}
