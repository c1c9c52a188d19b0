/* How far each species is from smooth, cell by cell. */
#include "equations/constraints/roughness.h"

typedef struct {
  const Fields *fields;
  Roughness *roughness;
  PetscReal *sizes;       /* [species] */
  bool *has_values;       /* [species]: a condition sets its value on some face */
  PetscInt room, *served; /* for each interpolant of the block in hand, the first node that it serves, or -1 */
} Gauge;

static bool NodeHasValueCondition(const Space *space, const BoundaryNode *at, PetscInt s)
{
  const PetscInt face = SpaceGeometry(space)->states[at->boundary]->shape->spec->first_face + at->face;
  return ConditionFixesValue(SpaceCondition(space, face, s));
}

static bool SupportMeetsValue(const Space *space, const Block *block, const Interpolant *interpolant, PetscInt s)
{
  for (int i = 0; i < interpolant->spline->points; i++) {
    const BoundaryNode *at = RefBoundaryNode(space->cloud, block, interpolant->refs[i]);
    if (at && NodeHasValueCondition(space, at, s)) return true;
  }
  return false;
}

/* Fills in every species at one node. */
static void InterpolantMeasure(const Gauge *gauge, const Block *block, const Interpolant *interpolant, PetscInt node)
{
  const Space *space = gauge->fields->space;
  const PetscInt count = space->problem->species_count;
  const int size = interpolant->spline->points;
  const PetscReal *rows[SPLINE_MAX_POINTS];

  for (int i = 0; i < size; i++)
    rows[i] = FieldsValue(gauge->fields, RefNode(space->cloud, block, interpolant->refs[i]), 0);
  SplineRoughness(interpolant->spline, (int)count, rows, gauge->sizes);
  for (PetscInt s = 0; s < count; s++) {
    const bool meets_value = gauge->has_values[s] && !block->plain && SupportMeetsValue(space, block, interpolant, s);
    Range range = {HUGE_VAL, -HUGE_VAL};
    for (int i = 0; i < size; i++) range = (Range){PetscMin(range.low, rows[i][s]), PetscMax(range.high, rows[i][s])};
    gauge->roughness[(size_t)s * space->cloud->own_nodes + node] = (Roughness){gauge->sizes[s], range, meets_value};
  }
}

static PetscErrorCode BlockMeasure(Gauge *gauge, const Block *block)
{
  const Space *space = gauge->fields->space;
  Interpolants *interpolants = space->discretiser->interpolants;
  PetscInt known = 0;
  Patches *patches;

  PetscCall(InterpolantsPatches(interpolants, block, &patches));
  for (PetscInt node = block->start; node < block->start + BlockFluidNodes(block); node++) {
    PetscInt index;
    Point y;
    BlockCoordinates(block, SpaceNode(space, node), y);
    PetscCall(PatchesFind(interpolants, space->cloud, block, patches, y, &index));
    PetscCall(ArrayReserve(&gauge->served, &gauge->room, patches->count));
    while (known < patches->count) gauge->served[known++] = -1;
    const Interpolant *interpolant = &patches->interpolants[index];
    if (gauge->served[index] < 0 && interpolant->spline) InterpolantMeasure(gauge, block, interpolant, node);
    for (PetscInt s = 0; s < space->problem->species_count; s++) {
      Roughness *of_species = &gauge->roughness[(size_t)s * space->cloud->own_nodes];
      if (gauge->served[index] >= 0) of_species[node] = of_species[gauge->served[index]];
      else if (!interpolant->spline) of_species[node] = (Roughness){0};
    }
    gauge->served[index] = node;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RoughnessMeasure(const Fields *fields, Roughness roughness[])
{
  const Cloud *cloud = fields->space->cloud;
  const Problem *problem = fields->space->problem;
  Gauge gauge = {.fields = fields, .roughness = roughness};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscCall(PetscCalloc2(problem->species_count, &gauge.sizes, problem->species_count, &gauge.has_values));
  for (PetscInt s = 0; s < problem->species_count; s++)
    for (PetscInt face = 0; face < problem->face_count; face++)
      gauge.has_values[s] |= ConditionFixesValue(SpaceCondition(fields->space, face, s));
  for (PetscInt b = 0; b < cloud->own_blocks && !code; b++) code = BlockMeasure(&gauge, &cloud->blocks[b]);
  PetscCall(PetscFree(gauge.served));
  PetscCall(PetscFree2(gauge.sizes, gauge.has_values));
  return code;
}
