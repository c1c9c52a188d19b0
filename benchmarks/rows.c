/* Times the rows of the Laplacian, and the search for neighbours, on the nodes of a case. weights.py drives it.

     benchmark_rows fresh|tiled|search REPEATS NODES_FILE CASE [OPTION...]

   It prints a JSON object with the fastest repeat. NODES_FILE gets three doubles for each node: first the nodes that
   have a row of the Laplacian, then the ghosts. */
#include "base/neighbours.h"
#include "domain/motion/motion.h"
#include "domain/space/space.h"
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
} RowCheck;

static void CheckRows(const Problem *problem, const Operators *operators, const Cloud *cloud, RowCheck *check)
{
  const int degree = problem->order + 1;
  PetscReal factor = 0, values[SPLINE_MAX_POINTS];

  for (int a = 0; a < problem->dim; a++) factor += degree * (degree - 1) * slope[a] * slope[a];
  check->solved += operators->fresh;
  check->lowered += operators->lowered;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    const Block *block = &cloud->blocks[b];
    const Plan *plan = operators->plans[b];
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
        check->error = PetscMax(check->error, fabs(sum / PetscSqr(block->spacing) - exact));
        check->largest = PetscMax(check->largest, fabs(exact));
        check->rows++;
      }
    }
  }
}

static PetscErrorCode MakeRows(const Problem *problem, OperatorCache *cache, const Cloud *cloud, RowCheck *check)
{
  Operators operators = {0};

  PetscCall(OperatorsCreate(cache, cloud, NULL, &operators));
  if (check) CheckRows(problem, &operators, cloud, check);
  return OperatorsDestroy(&operators);
}

/* Blocks hold the same pattern of nodes, so even without the tile one would find another's weights in the cache. To
   prevent that, each is presented as the only own block of a cloud, and the caches are emptied in between. */
static PetscErrorCode MakeFreshRows(const Space *space, RowCheck *check)
{
  const Cloud *cloud = space->cloud;
  PetscInt neighbours[MAX_NEIGHBOURS];
  Cloud single = *cloud;
  Problem problem = *space->problem;
  OperatorCache *cache;

  problem.reuse = false;
  PetscCall(OperatorCacheCreate(&problem, problem.overlap, false, NULL, &cache));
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
    PetscCall(MakeRows(&problem, cache, &single, check));
  }
  PetscCall(PetscFree(single.blocks));
  return OperatorCacheDestroy(&cache);
}

/* As the solver's first step does it, from empty caches and with the tile's own stencils still to make. */
static PetscErrorCode MakeTiledRows(const Space *space, RowCheck *check)
{
  OperatorCache *cache;
  Cloud *tile;

  PetscCall(CloudCreateTile(&space->discretiser->grid, &space->discretiser->node_cache, &tile));
  PetscCall(OperatorCacheCreate(space->problem, space->discretiser->overlap, false, tile, &cache));
  PetscCall(CloudDestroy(&tile));
  PetscCall(MakeRows(space->problem, cache, space->cloud, check));
  return OperatorCacheDestroy(&cache);
}

static PetscErrorCode TimeRows(const Space *space, PetscErrorCode (*make)(const Space *, RowCheck *), int repeats)
{
  Seconds best = {HUGE_VAL, HUGE_VAL};
  RowCheck check = {0};

  PetscCall(make(space, &check));
  for (int repeat = 0; repeat < repeats; repeat++) {
    const Seconds start = Now();
    PetscCall(make(space, NULL));
    KeepFastest(start, &best);
  }
  printf("{\"rows\": %" PetscInt_FMT ", \"solved\": %" PetscInt_FMT ", \"lowered\": %" PetscInt_FMT
         ", \"wall\": %g, \"cpu\": %g, \"error\": %g}\n",
         check.rows, check.solved, check.lowered, best.wall, best.cpu, check.error / check.largest);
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
static PetscErrorCode TimeSearch(const Space *space, int repeats)
{
  const Cloud *cloud = space->cloud;
  const int wanted = StencilSize(space->problem->dim, space->problem->order + 1);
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
  Motion motion;
  Geometry *geometry;
  Discretiser *discretiser;
  Space *space;

  PetscCall(OptionsCreate(&options));
  PetscCall(OptionsReadArguments(options, count, (const char *const *)arguments));
  PetscCall(ProblemCreate(options, &problem));
  PetscCall(MotionCreate(problem, HUGE_VAL, &motion, &geometry));
  PetscCall(DiscretiserCreate(PETSC_COMM_SELF, geometry, &discretiser));
  PetscCall(SpaceCreate(discretiser, &geometry, NULL, &space));
  PetscCall(CloudPopulate(space->cloud, &discretiser->node_cache));
  PetscCall(WriteNodes(space->cloud, path));
  if (!strcmp(mode, "search")) PetscCall(TimeSearch(space, repeats));
  else PetscCall(TimeRows(space, strcmp(mode, "tiled") == 0 ? MakeTiledRows : MakeFreshRows, repeats));
  PetscCall(SpaceDestroy(&space));
  PetscCall(DiscretiserDestroy(&discretiser));
  PetscCall(MotionDestroy(&motion));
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
