/* Each body claims a box round it, which is grown to whole cells of the coarsest blocks. Boxes that overlap make one
   zone. Every rank works that out for all bodies, from their seeds. */
#include "domain/space/zones.h"
#include "base/rule.h"
#include "base/sets.h"

/* In spacings. */
static const PetscReal margin = 3;         /* the least from a body to its zone's border */
static const PetscReal wall_clearance = 1; /* the least from that border to the domain's boundary */
static const PetscReal claim_reach = 2;    /* from a block to the claims that it looks at */
static const PetscReal inset = 1e-3;       /* of a claim inside its cells, so that claims which only touch stay apart */

typedef struct {
  Interpolants *interpolants;
  const Cloud *cloud;
  Zones *zones;
  Box *claims; /* [boundary] */
  BoxTree tree;
  IndexList found;
  PetscInt *last; /* [node]: its latest entry among the weights, or -1 */
  Rule face;
  const Block *block;
  Patches *patches;
} Zoner;

static Box BodyClaim(const Zoner *z, const BoundaryState *state)
{
  const Grid *grid = z->cloud->grid;
  const PetscReal width = grid->spacing * grid->tile.side / z->interpolants->cells;
  const Seeding *seeding = &state->layout->seeding;
  const Box tight = seeding->count ? BoxOfPoints(seeding->count, state->seeds) : state->mesh.box;
  Box box = BoxGrown(tight, margin * state->shape->spacing);

  BoxInclude(&box, state->box.min);
  BoxInclude(&box, state->box.max);
  for (int a = 0; a < grid->dim; a++) {
    box.min[a] = grid->origin[a] + width * (floor((box.min[a] - grid->origin[a]) / width + inset) + inset / 100);
    box.max[a] = grid->origin[a] + width * (ceil((box.max[a] - grid->origin[a]) / width - inset) - inset / 100);
  }
  return box;
}

static PetscErrorCode ClaimIsClearOfDomain(const Zoner *z, const Box *claim, bool *clear)
{
  Geometry *geometry = z->cloud->geometry;
  BoundaryState *domain = geometry->states[0];
  const Box reach = BoxGrown(*claim, wall_clearance * domain->shape->spacing);
  bool outside = true;
  Point middle;

  PetscCall(BoundaryStateSample(domain));
  BoxMiddle(claim, middle);
  if (z->cloud->grid->dim == 2) middle[2] = 0;
  if (!BoxTreeMeets(domain->mesh.tree, &reach))
    PetscCall(BoundaryStateIsSolid(domain, middle, &geometry->scratch, &outside));
  *clear = !outside;
  return PETSC_SUCCESS;
}

static PetscErrorCode BoundariesSort(Zoner *z)
{
  const Geometry *geometry = z->cloud->geometry;
  const PetscInt count = geometry->boundaries->count;
  Zones *zones = z->zones;
  PetscInt *parents;

  PetscCall(PetscMalloc1(count, &parents));
  for (PetscInt b = 0; b < count; b++) parents[b] = b;
  for (PetscInt b = 1; b < count; b++) z->claims[b] = BodyClaim(z, geometry->states[b]);
  if (count > 1) PetscCall(BoxTreeCreate(count - 1, z->claims + 1, &z->tree));
  for (PetscInt b = 1; b < count; b++) {
    bool clear = false;
    PetscCall(ClaimIsClearOfDomain(z, &z->claims[b], &clear));
    if (!clear) SetsJoin(parents, 0, b);
    PetscCall(BoxTreeFind(z->tree, &z->claims[b], &z->found));
    for (PetscInt k = 0; k < z->found.count; k++) SetsJoin(parents, b, 1 + z->found.items[k]);
  }
  for (PetscInt b = 0; b < count; b++) {
    const PetscInt root = SetsRoot(parents, b);
    zones->of_boundary[b] = root == b ? zones->count++ : zones->of_boundary[root];
  }
  return PetscFree(parents);
}

/* Of a point in the coordinates of the block in hand, among the claims that were found near that. */
static PetscInt ZoneAt(const Zoner *z, const Point y)
{
  Point x;

  AddScaled(z->block->box.min, z->block->spacing, y, x);
  for (PetscInt k = 0; k < z->found.count; k++)
    if (BoxDistanceSquared(&z->claims[1 + z->found.items[k]], x) == 0)
      return z->zones->of_boundary[1 + z->found.items[k]];
  return 0;
}

/* `volumes` and `borders`, either of which may be NULL, are in spacings. */
static PetscErrorCode WeightsAdd(Zoner *z, PetscInt zone, const Interpolant *interpolant, const PetscReal volumes[],
                                 PetscReal sign, const PetscReal borders[])
{
  const PetscReal h = z->block->spacing, border_scale = z->cloud->grid->dim == 2 ? 1 : h;
  Zones *zones = z->zones;

  if (!zone || !(volumes || borders)) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&zones->weights, &zones->weight_room, zones->weight_count + interpolant->spline->points));
  for (int i = 0; i < interpolant->spline->points; i++) {
    const PetscInt node = RefNode(z->cloud, z->block, interpolant->refs[i]);
    if (z->last[node] < 0 || zones->weights[z->last[node]].zone != zone) {
      z->last[node] = zones->weight_count++;
      zones->weights[z->last[node]] = (ZoneWeight){zone, node, 0, 0};
    }
    ZoneWeight *weight = &zones->weights[z->last[node]];
    if (volumes) weight->volume += border_scale * h * h * volumes[i];
    if (borders) weight->border += sign * border_scale * borders[i];
  }
  return PETSC_SUCCESS;
}

/* The weights of the integral of the outward derivative over one face of a cell. */
static void FaceWeigh(const Zoner *z, const Spline *spline, const Box *cell, int face, PetscReal weights[])
{
  const int dim = z->cloud->grid->dim, axis = face / 2, n = spline->points;
  const PetscReal width = cell->max[0] - cell->min[0], area = PetscPowRealInt(width, dim - 1);
  PetscReal rows[RULE_MAX_SIDE * RULE_MAX_SIDE * SPLINE_MAX_POINTS];
  Point points[RULE_MAX_SIDE * RULE_MAX_SIDE];
  SplineOperator outward = {0};

  outward.gradient[axis] = face % 2 ? 1 : -1;
  for (int q = 0; q < z->face.count; q++) {
    Copy(cell->min, points[q]);
    if (face % 2) points[q][axis] = cell->max[axis];
    for (int k = 1; k < dim; k++) points[q][(axis + k) % dim] += width * z->face.points[q][k - 1];
  }
  SplineRows(spline, &outward, z->face.count, points[0], rows, NULL);
  for (int i = 0; i < n; i++) {
    weights[i] = 0;
    for (int q = 0; q < z->face.count; q++) weights[i] += area * z->face.weights[q] * rows[q * n + i];
  }
}

/* The cells on the two sides of a border each give half of its derivative. */
static PetscErrorCode FaceAdd(Zoner *z, int cell, int face, PetscInt inside)
{
  const PetscReal nudge = 0.1; /* in spacings */
  const Box box = InterpolantsCell(z->interpolants, z->cloud, cell);
  const PetscReal plane = face % 2 ? box.max[face / 2] : box.min[face / 2], outward = face % 2 ? nudge : -nudge;
  PetscReal own[SPLINE_MAX_POINTS], *weights = own;
  PetscInt index;
  Point y;

  BoxMiddle(&box, y);
  y[face / 2] = plane + outward;
  const PetscInt outside = ZoneAt(z, y);
  if (outside == inside) return PETSC_SUCCESS;
  y[face / 2] = plane - outward;
  PetscCall(PatchesFind(z->interpolants, z->cloud, z->block, z->patches, y, &index));
  const Interpolant *interpolant = &z->patches->interpolants[index];
  Interpolant *shared = &z->interpolants->tile->interpolants[cell];
  if (!interpolant->spline) return PETSC_SUCCESS;
  if (interpolant->spline == shared->spline) {
    const int n = shared->spline->points, faces = 2 * z->cloud->grid->dim;
    if (!shared->faces) {
      PetscCall(PetscMalloc1(faces * n, &shared->faces));
      for (int f = 0; f < faces; f++) FaceWeigh(z, shared->spline, &box, f, &shared->faces[f * n]);
    }
    weights = &shared->faces[face * n];
  } else FaceWeigh(z, interpolant->spline, &box, face, own);
  PetscCall(WeightsAdd(z, inside, interpolant, NULL, 0.5, weights));
  return WeightsAdd(z, outside, interpolant, NULL, -0.5, weights);
}

static PetscErrorCode BlockAddWeights(Zoner *z)
{
  PetscInt cell_zones[MAX_CELLS];
  Point y;

  PetscCall(InterpolantsPatches(z->interpolants, z->block, &z->patches));
  for (int cell = 0; cell < InterpolantsCellCount(z->interpolants); cell++) {
    const Box box = InterpolantsCell(z->interpolants, z->cloud, cell);
    const PetscInt index = z->patches->cells[cell];
    BoxMiddle(&box, y);
    cell_zones[cell] = ZoneAt(z, y);
    if (index >= 0)
      PetscCall(WeightsAdd(z, cell_zones[cell], &z->patches->interpolants[index],
                           z->patches->interpolants[index].volumes, 0, NULL));
    for (int face = 0; face < 2 * z->cloud->grid->dim; face++) PetscCall(FaceAdd(z, cell, face, cell_zones[cell]));
  }
  for (PetscInt i = 0; i < z->patches->count; i++) {
    const Interpolant *interpolant = &z->patches->interpolants[i];
    if (interpolant->anchor.slot == NO_ANCHOR) continue;
    BlockCoordinates(z->block, &z->cloud->points[3 * (size_t)RefNode(z->cloud, z->block, interpolant->anchor)], y);
    PetscCall(WeightsAdd(z, ZoneAt(z, y), interpolant, interpolant->volumes, 0, NULL));
  }
  for (PetscInt node = z->block->start; node < z->block->start + BlockFluidNodes(z->block); node++) {
    BlockCoordinates(z->block, &z->cloud->points[3 * (size_t)node], y);
    z->zones->of_node[node] = cell_zones[InterpolantsCellAt(z->interpolants, z->cloud, y)];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ZonerRun(Zoner *z)
{
  const Cloud *cloud = z->cloud;

  PetscCall(RuleOnCube(cloud->grid->dim - 1, PetscMax(3, (z->interpolants->degree + 2) / 2), &z->face));
  PetscCall(BoundariesSort(z));
  for (PetscInt node = 0; node < cloud->node_count; node++) z->last[node] = -1;
  for (PetscInt b = 0; b < cloud->own_blocks && z->zones->count > 1; b++) {
    z->block = &cloud->blocks[b];
    const Box reach = BoxGrown(z->block->box, claim_reach * z->block->spacing);
    PetscCall(BoxTreeFind(z->tree, &reach, &z->found));
    if (z->found.count) PetscCall(BlockAddWeights(z));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ZonesCreate(Interpolants *interpolants, const Cloud *cloud, Zones *zones)
{
  const PetscInt boundaries = cloud->geometry->boundaries->count;
  Zoner z = {.interpolants = interpolants, .cloud = cloud, .zones = zones};

  PetscCall(PetscCalloc2(boundaries, &zones->of_boundary, cloud->own_nodes, &zones->of_node));
  PetscCall(PetscMalloc2(boundaries, &z.claims, cloud->node_count, &z.last));
  const PetscErrorCode code = ZonerRun(&z);
  PetscCall(PetscFree2(z.claims, z.last));
  PetscCall(PetscFree(z.found.items));
  PetscCall(BoxTreeDestroy(&z.tree));
  return code;
}

PetscErrorCode ZonesDestroy(Zones *zones)
{
  PetscCall(PetscFree(zones->weights));
  return PetscFree2(zones->of_boundary, zones->of_node);
}
