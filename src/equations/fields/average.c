/* The fluid near rough data is cut into small cubes q, of volume w_q, and node i takes

     f_i = sum_q a_i K_iq (w_q / S_q) f_q,   where   S_q = sum_j V_j a_j K_jq.

   K is a bump about the node, and V are the weights of quadrature. So sum_i V_i f_i is the integral of f. Sinkhorn's
   iteration finds the a_i for which each node's coefficients sum to 1, so that constants and bounds are kept too. */
#include "equations/fields/average.h"
#include "base/failure.h"
#include "equations/fields/sampler.h"

enum { CUBE_UNMADE = -1, CUBE_SOLID = -2, ROUNDS = 24 };

static const int cubes_per_spacing[2] = {4, 3}; /* in 2D and 3D */
static const PetscReal most_change = 2.2;       /* exp(-(r/s)^2) has this over a spacing at about s = 1.5 spacings */
static const PetscReal most_scale = 8;          /* of a_i, and of its inverse */
static const PetscReal least_sum = 0.05;        /* of S_q, over what it would be with no negative weights */

/* Of the bump, in spacings. Diffusion keeps the total of the wider one better. */
static const PetscReal sharp_radius = 1.5, diffusing_radius = 2;

static const Topic narrow_topic = {"narrow data", .lasts = true};

typedef struct {
  Point focus;
  Walls walls;
  PetscInt first, end; /* its samples */
  PetscReal volume, sum, size;
} Cube;

typedef struct {
  PetscInt node, cube;
  PetscReal bump;
} Link;

typedef struct {
  const Space *space;
  const Cloud *cloud;
  Average *average;
  PetscReal radius;
  RoughZone zone;
  Sampler *sampler;
  SampleList samples, merged;
  WallFinder finder;
  Doubt doubt;
  PetscInt **lattices; /* [block][place]: its cube or a mark; NULL for a block that has none */
  PetscInt cube_count, cube_room, link_count, link_room;
  Cube *cubes;
  Link *links;                 /* first those of the averaged nodes, in their order */
  PetscInt *link_ends;         /* of each averaged node */
  PetscReal *volumes, *scales; /* [node]: V and a */
  bool *averaged;              /* [node] */
} Averager;

static int LatticeSide(const Cloud *cloud)
{
  return cloud->grid->tile.side * cubes_per_spacing[cloud->grid->dim - 2];
}

static PetscErrorCode CubeMake(Averager *a, const Block *block, const Point middle, PetscReal width, PetscInt *index)
{
  Cube cube = {.first = a->samples.count};
  const Box box = BoxGrown(BoxOfPoints(1, middle), width / 2);
  PetscInt solid = block->nodes->interior ? -1 : 0;
  Walls walls = {0};

  *index = CUBE_SOLID;
  if (block->geometry_hash) {
    PetscCall(GeometryFindSolid(a->cloud->geometry, middle, -1, &solid));
    PetscCall(WallsFind(&a->finder, a->cloud->geometry, &box, solid < 0 ? a->radius * block->spacing : width, &walls));
  }
  cube.walls = walls;
  if (solid >= 0 && !walls.count) return PETSC_SUCCESS;
  PetscCall(SamplerCover(a->sampler, &box, &walls, &a->samples, cube.focus, &a->doubt));
  cube.end = a->samples.count;
  for (PetscInt k = cube.first; k < cube.end; k++) cube.volume += a->samples.items[k].weight;
  if (cube.volume == 0) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&a->cubes, &a->cube_room, a->cube_count + 1));
  *index = a->cube_count;
  a->cubes[a->cube_count++] = cube;
  return PETSC_SUCCESS;
}

/* A boundary node is behind a wall only if the fluid just inside it is too, which tells the two sides of a thin wall
   apart from the bend of one. */
static bool NodeIsBehind(const Block *block, int index, const Point x, const Walls *walls)
{
  const PetscReal inset = 0.5; /* in spacings */
  Point y = {x[0], x[1], x[2]};

  if (index >= block->nodes->interior)
    AddScaled(y, -inset * block->spacing, block->nodes->boundary_nodes[index - block->nodes->interior].normal, y);
  for (const Plane *wall = walls->planes; wall < walls->planes + walls->count; wall++)
    if (Height(y, wall->point, wall->normal) > 0 && Height(x, wall->point, wall->normal) > 0) return true;
  return false;
}

/* Links a block's node to the cubes of block `target` under its bump. Only an averaged node makes cubes. */
static PetscErrorCode LinkNode(Averager *a, const Block *block, int index, PetscInt target)
{
  const Block *other = &a->cloud->blocks[target];
  const int dim = a->cloud->grid->dim, side = LatticeSide(a->cloud);
  const PetscInt node = block->start + index, places = (PetscInt)side * side * (dim == 3 ? side : 1);
  const PetscReal *x = SpaceNode(a->space, node), radius = a->radius * block->spacing;
  const PetscReal width = other->spacing / cubes_per_spacing[dim - 2], height = PetscPowRealInt(radius, -dim);
  int low[3] = {0, 0, 0}, span[3] = {1, 1, 1};

  if (BoxDistanceSquared(&other->box, x) >= radius * radius) return PETSC_SUCCESS;
  if (!a->lattices[target]) {
    PetscCall(PetscMalloc1(places, &a->lattices[target]));
    for (PetscInt k = 0; k < places; k++) a->lattices[target][k] = CUBE_UNMADE;
  }
  for (int c = 0; c < dim; c++) {
    low[c] = PetscMax(0, (int)floor((x[c] - radius - other->box.min[c]) / width));
    span[c] = PetscMin(side, (int)ceil((x[c] + radius - other->box.min[c]) / width)) - low[c];
  }
  for (int k = 0; k < span[0] * span[1] * span[2]; k++) {
    const int at[3] = {low[0] + k % span[0], low[1] + k / span[0] % span[1], low[2] + k / (span[0] * span[1])};
    Point middle = {0, 0, 0};
    for (int c = 0; c < dim; c++) middle[c] = other->box.min[c] + (at[c] + 0.5) * width;
    if (DistanceSquared(middle, x) >= radius * radius) continue;
    PetscInt *cube = &a->lattices[target][at[0] + side * (at[1] + side * at[2])];
    if (*cube == CUBE_UNMADE && a->averaged[node]) PetscCall(CubeMake(a, other, middle, width, cube));
    if (*cube < 0 || NodeIsBehind(block, index, x, &a->cubes[*cube].walls)) continue;
    const PetscReal rest = PetscMax(0, 1 - DistanceSquared(a->cubes[*cube].focus, x) / (radius * radius));
    PetscCall(ArrayReserve(&a->links, &a->link_room, a->link_count + 1));
    a->links[a->link_count++] = (Link){node, *cube, height * rest * rest};
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode LinkAveragedNodes(Averager *a)
{
  const Cloud *cloud = a->cloud;
  Average *average = a->average;
  PetscInt place = 0;

  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++)
    for (int index = 0; index < BlockFluidNodes(block); index++, place++) {
      const PetscInt node = block->start + index;
      a->averaged[node] = RoughZoneIsNear(&a->zone, SpaceNode(a->space, node), a->radius * block->spacing);
      if (!a->averaged[node]) continue;
      for (int slot = 0; slot < block->neighbour_count; slot++)
        if (block->neighbours[slot] >= 0) PetscCall(LinkNode(a, block, index, block->neighbours[slot]));
      average->places[average->count] = place;
      a->link_ends[average->count++] = a->link_count;
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode LinkOtherNodes(Averager *a)
{
  const Cloud *cloud = a->cloud;

  for (PetscInt target = 0; target < cloud->block_count; target++)
    for (const Block *block = cloud->blocks; a->lattices[target] && block < cloud->blocks + cloud->block_count;
         block++) {
      const Box reach = BoxGrown(block->box, a->radius * block->spacing);
      if (!BoxesMeet(&reach, &cloud->blocks[target].box)) continue;
      for (int index = 0; index < BlockFluidNodes(block); index++)
        if (!a->averaged[block->start + index]) PetscCall(LinkNode(a, block, index, target));
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode AveragerLink(Averager *a)
{
  const Cloud *cloud = a->cloud;
  const PetscInt points = a->space->fluid.count;

  PetscCall(PetscMalloc2(points, &a->average->places, points, &a->average->ends));
  PetscCall(PetscCalloc5(cloud->block_count, &a->lattices, points, &a->link_ends, cloud->node_count, &a->volumes,
                         cloud->node_count, &a->scales, cloud->node_count, &a->averaged));
  PetscCall(PetscArraycpy(a->volumes, a->space->volumes, cloud->own_nodes));
  for (PetscInt node = 0; node < cloud->node_count; node++) a->scales[node] = 1;
  PetscCall(SamplerCreate(a->zone.features, cloud->grid->dim, &a->sampler));
  PetscCall(LinkAveragedNodes(a));
  return LinkOtherNodes(a);
}

static void SumOverNodes(Averager *a)
{
  for (Cube *cube = a->cubes; cube < a->cubes + a->cube_count; cube++) {
    cube->sum = 0;
    cube->size = 0;
  }
  for (const Link *link = a->links; link < a->links + a->link_count; link++) {
    const PetscReal term = a->volumes[link->node] * a->scales[link->node] * link->bump;
    a->cubes[link->cube].sum += term;
    a->cubes[link->cube].size += fabs(term);
  }
  for (Cube *cube = a->cubes; cube < a->cubes + a->cube_count; cube++)
    cube->sum = PetscMax(cube->sum, least_sum * cube->size);
}

/* K_iq / S_q */
static PetscReal LinkShare(const Averager *a, const Link *link)
{
  return a->cubes[link->cube].sum > 0 ? link->bump / a->cubes[link->cube].sum : 0;
}

static const Link *LinksBegin(const Averager *a, PetscInt i)
{
  return a->links + (i ? a->link_ends[i - 1] : 0);
}

/* The sum of an averaged node's coefficients, without its a_i. */
static PetscReal SumOverCubes(const Averager *a, PetscInt i)
{
  PetscReal sum = 0;

  for (const Link *link = LinksBegin(a, i); link < a->links + a->link_ends[i]; link++)
    sum += LinkShare(a, link) * a->cubes[link->cube].volume;
  return sum;
}

static PetscErrorCode AveragerBalance(Averager *a)
{
  PetscCall(CloudShare(a->cloud, 1, a->volumes));
  for (int round = 0; round < ROUNDS; round++) {
    SumOverNodes(a);
    for (PetscInt i = 0; i < a->average->count; i++) {
      const PetscReal sum = SumOverCubes(a, i);
      a->scales[a->space->fluid.nodes[a->average->places[i]]] = 1 / PetscClipInterval(sum, 1 / most_scale, most_scale);
    }
    PetscCall(CloudShare(a->cloud, 1, a->scales));
  }
  SumOverNodes(a);
  return PETSC_SUCCESS;
}

/* Unless the formula is separable, only samples of the same value may stand for each other. */
static PetscErrorCode MergeNodeSamples(Averager *a, PetscInt i)
{
  const bool separable = FeaturesAreSeparable(a->zone.features);
  const PetscReal sum = SumOverCubes(a, i);

  a->merged.count = 0;
  for (const Link *link = LinksBegin(a, i); link < a->links + a->link_ends[i] && sum > 0; link++)
    for (PetscInt k = a->cubes[link->cube].first; k < a->cubes[link->cube].end; k++) {
      Sample sample = a->samples.items[k];
      sample.weight *= LinkShare(a, link) / sum;
      if (!separable) sample.branch = HashReals(sample.branch, 1, &sample.value);
      PetscCall(SampleListMerge(&a->merged, 0, &sample));
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode AveragerCollect(Averager *a)
{
  Average *average = a->average;
  PetscInt room = 0;

  for (PetscInt i = 0; i < average->count; i++) {
    const PetscInt node = a->space->fluid.nodes[average->places[i]];
    PetscCall(MergeNodeSamples(a, i));
    PetscCall(ArrayReserve(&average->weights, &room, average->samples.count + a->merged.count));
    for (const Sample *sample = a->merged.items; sample < a->merged.items + a->merged.count; sample++) {
      average->weights[average->samples.count] = sample->weight;
      PetscCall(PointSetAppend(&average->samples, (PointSetEntry){.point = sample->point, .node = node}));
    }
    average->ends[i] = average->samples.count;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode AveragerRun(Averager *a, Formula formula)
{
  const MPI_Comm comm = a->space->comm;
  const RoughZoneInput input = {formula, a->average->time, .shape_only = true, .most_change = most_change};

  PetscCall(FailureShare(comm, RoughZoneCreate(a->space, &input, &a->zone)));
  a->average->moves = FeaturesDependOnTime(a->zone.features);
  int rough = a->zone.count > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rough, 1, MPI_INT, MPI_MAX, comm));
  if (!rough) return PETSC_SUCCESS;
  PetscCall(FailureShare(comm, AveragerLink(a)));
  PetscCall(AveragerBalance(a));
  PetscCall(FailureShare(comm, AveragerCollect(a)));
  return DoubtShare(comm, &a->doubt);
}

static PetscErrorCode AveragerDestroy(Averager *a)
{
  for (PetscInt b = 0; a->lattices && b < a->cloud->block_count; b++) PetscCall(PetscFree(a->lattices[b]));
  PetscCall(PetscFree5(a->lattices, a->link_ends, a->volumes, a->scales, a->averaged));
  PetscCall(PetscFree(a->cubes));
  PetscCall(PetscFree(a->links));
  PetscCall(PetscFree(a->samples.items));
  PetscCall(PetscFree(a->merged.items));
  PetscCall(PetscFree(a->finder.crossing.items));
  PetscCall(PetscFree(a->finder.facets.items));
  PetscCall(SamplerDestroy(&a->sampler));
  return RoughZoneDestroy(&a->zone);
}

PetscErrorCode AverageUpdate(Average *average, Space *space, const Species *species, Formula formula, PetscReal time,
                             Notices *notices)
{
  const PetscReal radius = FormulaIsZero(species->diffusivity) ? sharp_radius : diffusing_radius;
  Averager a = {.space = space, .cloud = space->cloud, .average = average, .radius = radius};

  if (!FormulaHasFeatures(formula)) return PETSC_SUCCESS;
  if (average->space != space || (average->moves && average->time != time)) {
    PetscCall(AverageDestroy(average));
    *average = (Average){.space = SpaceShare(space), .time = time, .samples.spec = -1};
    const PetscErrorCode code = AveragerRun(&a, formula);
    PetscCall(AveragerDestroy(&a));
    PetscCall(code);
    average->doubt = a.doubt;
  }
  if (!average->doubt.raised) return PETSC_SUCCESS;
  const PetscReal *x = average->doubt.place;
  return NoticesWarn(notices, narrow_topic, FormulaOption(formula),
                     "%s is too narrow to be found with certainty near (%.4g, %.4g, %.4g), so its total may be wrong. "
                     "Widen it, and keep its total",
                     FormulaOption(formula), x[0], x[1], x[2]);
}

PetscErrorCode AverageDestroy(Average *average)
{
  PetscCall(PetscFree2(average->places, average->ends));
  PetscCall(PetscFree(average->weights));
  PetscCall(PointSetDestroy(&average->samples));
  average->count = 0;
  return SpaceDestroy(&average->space);
}

/* A sample may lie just outside the fluid. If the formula is not finite there, the node's others stand in. The result
   is held within its samples against rounding. */
static void AverageCombine(const Average *average, const PetscReal sampled[], PetscReal values[])
{
  for (PetscInt i = 0, k = 0; i < average->count; i++) {
    PetscReal sum = 0, weight = 0, low = HUGE_VAL, high = -HUGE_VAL;
    for (; k < average->ends[i]; k++) {
      if (!isfinite(sampled[k])) continue;
      sum += average->weights[k] * sampled[k];
      weight += average->weights[k];
      low = PetscMin(low, sampled[k]);
      high = PetscMax(high, sampled[k]);
    }
    if (weight > 0) values[average->places[i]] = PetscClipInterval(sum / weight, low, high);
  }
}

PetscErrorCode AverageApply(const Average *average, const Fields *fields, Formula formula, const Evaluation *how,
                            PetscReal values[])
{
  Evaluation at_samples = *how;
  PetscReal *sampled;

  if (!average || !average->count) return PETSC_SUCCESS;
  at_samples.tentative = true;
  at_samples.tally = NULL;
  PetscCall(PetscMalloc1(average->samples.count, &sampled));
  const PetscErrorCode code = FieldsEvaluate(fields, &average->samples, formula, &at_samples, sampled);
  if (!code) AverageCombine(average, sampled, values);
  PetscCall(PetscFree(sampled));
  return code;
}

void AverageTally(const Average *average, Tally *tally)
{
  if (average->count)
    TallyAddSeveral(tally, FALLBACK_DATA_AVERAGED, average->count,
                    &average->space->fluid.points[3 * average->places[0]]);
}

static PetscErrorCode ApplyToInitial(const Average *average, Fields *fields, PetscInt s)
{
  const PointSet *fluid = &fields->space->fluid;
  PetscReal *values;

  PetscCall(PetscMalloc1(fluid->count, &values));
  for (PetscInt i = 0; i < fluid->count; i++) values[i] = FieldsHistory(fields, fluid->nodes[i])[s];
  const PetscErrorCode code =
      AverageApply(average, fields, fields->space->problem->species[s].initial, &(Evaluation){.time = 0}, values);
  for (PetscInt i = 0; i < fluid->count; i++) FieldsHistory(fields, fluid->nodes[i])[s] = values[i];
  PetscCall(PetscFree(values));
  return code;
}

PetscErrorCode AverageInitial(Fields *fields, Notices *notices)
{
  Space *space = fields->space;

  for (PetscInt s = 0; s < space->problem->species_count; s++) {
    const Formula initial = space->problem->species[s].initial;
    Average average = {0};
    Tally tally = {0};
    if (!FormulaHasFeatures(initial)) continue;
    PetscErrorCode code = AverageUpdate(&average, space, &space->problem->species[s], initial, 0, notices);
    if (!code) code = FailureShare(space->comm, ApplyToInitial(&average, fields, s));
    AverageTally(&average, &tally);
    PetscCall(AverageDestroy(&average));
    PetscCall(code);
    PetscCall(NoticesCount(notices, &tally, FormulaOption(initial)));
  }
  return PETSC_SUCCESS;
}
