/* Halves cubes from the whole domain down to a spacing, and drops each one on which the formula is gentle.

   A ramp that is too steep anywhere is followed far into its tails. Otherwise a part of a peak would be averaged and
   the rest not, which loses more than either. */
#include "equations/fields/rough_zone.h"

static const PetscReal tail_change = 0.15;
static const PetscReal overlap = 1e-9; /* of a cube's width, so that no jump slips between two */

typedef struct {
  const Cloud *cloud;
  RoughZone *zone;
  const RoughZoneInput *input;
  Box domain, region; /* the latter holds this rank's blocks and its halo */
  IndexList crossing;
} Survey;

static PetscReal CubeWidth(const Box *cube)
{
  return cube->max[0] - cube->min[0];
}

static Box CubeWidened(const Box *cube)
{
  return BoxGrown(*cube, overlap * CubeWidth(cube));
}

static bool CubeIsSmallest(const Survey *survey, const Box *cube)
{
  const PetscReal slack = 1.5; /* widths are spacings times powers of 2 */
  const Cloud *cloud = survey->cloud;
  Point middle;

  if (CubeWidth(cube) > slack * cloud->grid->spacing) return false;
  BoxMiddle(cube, middle);
  const PetscInt leaf = ForestLocate(&cloud->forest, middle);
  return leaf < 0 || CubeWidth(cube) < slack * GridSpacing(cloud->grid, cloud->forest.leaves[leaf].level);
}

static PetscErrorCode CubeHoldsFluid(Survey *survey, const Box *cube, bool *holds)
{
  PetscInt solid = -1;
  Point middle;

  BoxMiddle(cube, middle);
  PetscCall(GeometryFindCrossing(survey->cloud->geometry, cube, &survey->crossing));
  if (!survey->crossing.count) PetscCall(GeometryFindSolid(survey->cloud->geometry, middle, -1, &solid));
  *holds = solid < 0;
  return PETSC_SUCCESS;
}

static bool RampIsSteep(const Survey *survey, const Look *look)
{
  const PetscReal large_factor = 1.6, limit = survey->input->most_change_at_contrast;

  if (limit > 0 && look->high > large_factor * look->low) return look->other_change > limit;
  return look->other_change > survey->input->most_change;
}

static PetscErrorCode WatchRamps(Survey *survey, const Box *cube)
{
  Features *features = survey->zone->features;
  const int dim = survey->cloud->grid->dim;
  const Box wide = CubeWidened(cube);
  bool fluid = false;

  if (!BoxesMeet(&wide, &survey->domain)) return PETSC_SUCCESS;
  Look look = FeaturesLook(features, &wide);
  if (!RampIsSteep(survey, &look)) return PETSC_SUCCESS;
  if (!CubeIsSmallest(survey, cube)) {
    for (int child = 0; child < 1 << dim; child++) {
      const Box half = BoxChild(cube, dim, child);
      PetscCall(WatchRamps(survey, &half));
    }
    return PETSC_SUCCESS;
  }
  PetscCall(CubeHoldsFluid(survey, cube, &fluid));
  for (; fluid && RampIsSteep(survey, &look); look = FeaturesLook(features, &wide)) FeaturesWatch(features, look.other);
  return PETSC_SUCCESS;
}

static PetscErrorCode ListCubes(Survey *survey, const Box *cube)
{
  RoughZone *zone = survey->zone;
  const int dim = survey->cloud->grid->dim;
  const Box wide = CubeWidened(cube);
  bool fluid = false;

  if (!BoxesMeet(&wide, &survey->domain) || !BoxesMeet(&wide, &survey->region)) return PETSC_SUCCESS;
  const Look look = FeaturesLook(zone->features, &wide);
  if (!look.open && !(look.change > tail_change)) return PETSC_SUCCESS;
  if (!CubeIsSmallest(survey, cube)) {
    for (int child = 0; child < 1 << dim; child++) {
      const Box half = BoxChild(cube, dim, child);
      PetscCall(ListCubes(survey, &half));
    }
    return PETSC_SUCCESS;
  }
  if (look.change > tail_change || FeaturesSwitchIsRough(zone->features, &wide))
    PetscCall(CubeHoldsFluid(survey, cube, &fluid));
  if (!fluid) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&zone->cubes, &zone->capacity, zone->count + 1));
  zone->cubes[zone->count++] = *cube;
  return PETSC_SUCCESS;
}

/* Its halves come to lie on the blocks' lattice. */
static Box CubeAround(const Grid *grid, const Box *box)
{
  PetscReal width = grid->spacing;
  Box cube = {{0, 0, 0}, {0, 0, 0}};

  for (int a = 0; a < grid->dim; a++) {
    cube.min[a] = grid->origin[a] + grid->spacing * floor((box->min[a] - grid->origin[a]) / grid->spacing);
    while (cube.min[a] + width < box->max[a]) width *= 2;
  }
  for (int a = 0; a < grid->dim; a++) cube.max[a] = cube.min[a] + width;
  return cube;
}

PetscErrorCode RoughZoneCreate(const Space *space, const RoughZoneInput *input, RoughZone *zone)
{
  const PetscReal margin = 2; /* in spacings: how far beyond a block its nodes may ask */
  const Cloud *cloud = space->cloud;
  Survey survey = {cloud, zone, input, cloud->geometry->states[0]->box, BoxEmpty(), {0}};
  const Box root = CubeAround(cloud->grid, &survey.domain);

  PetscCall(FeaturesCreate(input->formula, cloud->grid->dim, input->time, input->shape_only, &zone->features));
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->block_count; block++) {
    BoxInclude(&survey.region, block->box.min);
    BoxInclude(&survey.region, block->box.max);
  }
  survey.region = BoxGrown(survey.region, margin * cloud->grid->spacing);
  PetscErrorCode code = WatchRamps(&survey, &root);
  if (!code) code = ListCubes(&survey, &root);
  PetscCall(PetscFree(survey.crossing.items));
  PetscCall(code);
  return zone->count ? BoxTreeCreate(zone->count, zone->cubes, &zone->tree) : PETSC_SUCCESS;
}

PetscErrorCode RoughZoneDestroy(RoughZone *zone)
{
  PetscCall(FeaturesDestroy(&zone->features));
  PetscCall(PetscFree(zone->cubes));
  if (zone->tree) PetscCall(BoxTreeDestroy(&zone->tree));
  *zone = (RoughZone){0};
  return PETSC_SUCCESS;
}

bool RoughZoneIsNear(const RoughZone *zone, const Point x, PetscReal distance)
{
  const Box around = BoxGrown(BoxOfPoints(1, x), distance);
  return zone->count && BoxTreeMeets(zone->tree, &around);
}

bool RoughZoneTouches(const RoughZone *zone, const Point x, PetscReal distance)
{
  const Box around = BoxGrown(BoxOfPoints(1, x), distance);

  if (!RoughZoneIsNear(zone, x, distance)) return false;
  const Look look = FeaturesLook(zone->features, &around);
  return look.open || look.change > tail_change;
}

PetscErrorCode DoubtShare(MPI_Comm comm, Doubt *doubt)
{
  int rank, size;

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  int first = doubt->raised ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  doubt->raised = first < size;
  if (doubt->raised) PetscCallMPI(MPI_Bcast(doubt->place, 3, MPIU_REAL, first, comm));
  return PETSC_SUCCESS;
}
