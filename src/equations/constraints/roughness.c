/* How far each species is from smooth, cell by cell. */
#include "equations/constraints/roughness.h"

typedef struct {
  const Fields *fields;
  Roughness *roughness;
  PetscInt room, *served; /* for each interpolant of the block in hand, the first node that it serves, or -1 */
} Gauge;

static bool RefHasSetValue(const Space *space, const Block *block, Ref ref, PetscInt s)
{
  const BlockNodes *nodes = BlockNeighbour(space->cloud, block, ref.slot)->nodes;

  if (ref.index < nodes->interior) return false;
  const BoundaryNode *at = &nodes->boundary_nodes[ref.index - nodes->interior];
  const PetscInt face = SpaceGeometry(space)->states[at->boundary]->shape->spec->first_face + at->face;
  return ConditionFixesValue(SpaceCondition(space, face, s));
}

static Roughness InterpolantMeasure(const Fields *fields, const Block *block, const Interpolant *interpolant,
                                    PetscInt s)
{
  Range range = {HUGE_VAL, -HUGE_VAL};
  PetscReal values[SPLINE_MAX_POINTS];
  bool meets_value = false;

  for (int i = 0; i < interpolant->spline->points; i++) {
    values[i] = *FieldsValue(fields, RefNode(fields->space->cloud, block, interpolant->refs[i]), s);
    range = (Range){PetscMin(range.low, values[i]), PetscMax(range.high, values[i])};
    if (!block->plain && !meets_value) meets_value = RefHasSetValue(fields->space, block, interpolant->refs[i], s);
  }
  return (Roughness){SplineRoughness(interpolant->spline, values), range, meets_value};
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
    for (PetscInt s = 0; s < space->problem->species_count; s++) {
      Roughness *of_species = &gauge->roughness[(size_t)s * space->cloud->own_nodes];
      if (gauge->served[index] >= 0) of_species[node] = of_species[gauge->served[index]];
      else if (interpolant->spline) of_species[node] = InterpolantMeasure(gauge->fields, block, interpolant, s);
      else of_species[node] = (Roughness){0};
    }
    gauge->served[index] = node;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RoughnessMeasure(const Fields *fields, Roughness roughness[])
{
  const Cloud *cloud = fields->space->cloud;
  Gauge gauge = {.fields = fields, .roughness = roughness};
  PetscErrorCode code = PETSC_SUCCESS;

  for (PetscInt b = 0; b < cloud->own_blocks && !code; b++) code = BlockMeasure(&gauge, &cloud->blocks[b]);
  PetscCall(PetscFree(gauge.served));
  return code;
}
