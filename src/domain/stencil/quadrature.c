/* Quadrature over the fluid: each cell's interpolant is integrated over the cell's fluid part.

   The facets carve a cell into pieces of fluid. The slivers between each facet and the true boundary are then added or
   taken away, which restores the full order. All is in the block's coordinates. */
#include "domain/stencil/quadrature.h"
#include "base/failure.h"
#include "domain/stencil/carve.h"
#include "domain/stencil/integral.h"

/* A cell's weights, kept so that its walls need not be carved again when something else in the block moves. */
typedef struct {
  Hash spline; /* the key of the interpolant that they are for */
  int size;    /* 0 if the cell holds no fluid */
  PetscInt uncut;
  bool lowered;
  PetscReal volumes[];
} CellRecord;

/* A cell of the block in hand. */
typedef struct {
  Hash key;   /* of its place and of the boundaries that reach it; 0 if it is solid */
  bool known; /* it has its weights already */
  PetscInt uncut;
} Cell;

typedef struct {
  Interpolants *interpolants;
  const Cloud *cloud;
  const Block *block;
  Patches *patches;
  Rule cube, simplex, small_simplex, facet;
  IndexList crossing, reaching, facets; /* the boundaries near the block, those near the cell in hand, and of those */
  Cell cells[MAX_CELLS];
  Carver carver;
  PetscInt sum_count, sum_room;
  Integral **sums; /* for each interpolant; they serve block after block, and are idle without a spline */
} Weigher;

/* How far a sliver may lie from its facet. */
static PetscReal SliverReach(const Weigher *w, const BoundaryState *state)
{
  const PetscReal usual = 0.3; /* in spacings, from a facet no coarser than the block */

  return (state->shape->spacing > w->block->spacing ? 1 : usual) * w->block->spacing;
}

/* The integral of the interpolant that serves y, or NULL if none does. */
static PetscErrorCode WeigherSelect(Weigher *w, const Point y, Integral **sum)
{
  PetscInt index = 0;

  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, y, &index));
  PetscCall(ArrayReserve(&w->sums, &w->sum_room, w->patches->count));
  while (w->sum_count < w->patches->count) w->sums[w->sum_count++] = NULL;
  const Spline *spline = w->patches->interpolants[index].spline;
  *sum = NULL;
  if (!spline) return PETSC_SUCCESS;
  if (!w->sums[index]) PetscCall(PetscNew(&w->sums[index]));
  *sum = w->sums[index];
  if (!(*sum)->spline) IntegralStart(*sum, spline, (PetscReal)w->cloud->grid->tile.side / w->interpolants->cells);
  return PETSC_SUCCESS;
}

/* Whether x is in the solid of one of some boundaries. `except` may be -1. */
static PetscErrorCode IsSolid(const Weigher *w, const IndexList *boundaries, PetscInt except, const Point x,
                              bool *solid)
{
  Geometry *geometry = w->cloud->geometry;

  *solid = false;
  for (PetscInt k = 0; k < boundaries->count && !*solid; k++)
    if (boundaries->items[k] != except)
      PetscCall(BoundaryStateIsSolid(geometry->states[boundaries->items[k]], x, &geometry->scratch, solid));
  return PETSC_SUCCESS;
}

static PetscErrorCode WeigherSelectFluid(Weigher *w, const Point y, Integral **sum)
{
  bool solid;
  Point x;

  AddScaled(w->block->box.min, w->block->spacing, y, x);
  PetscCall(IsSolid(w, &w->reaching, -1, x, &solid));
  *sum = NULL;
  return solid ? PETSC_SUCCESS : WeigherSelect(w, y, sum);
}

static PetscErrorCode PieceIntegrate(void *context, const Polytope *piece)
{
  /* Of the volume that the edges of a simplex span. */
  const PetscReal flat = 1e-14; /* below it the simplex is skipped */
  const PetscReal small = 0.3;  /* below it a rule with fewer points serves */

  const PetscReal *simplices[POLYTOPE_VERTICES][4];
  Weigher *w = context;
  Integral *sum;
  Point middle;

  PolytopeMiddle(piece, middle);
  PetscCall(WeigherSelectFluid(w, middle, &sum));
  if (!sum) return PETSC_SUCCESS;
  for (int s = PolytopeSimplices(piece, simplices) - 1; s >= 0; s--) {
    Point edges[3] = {{0}, {0}, {0, 0, 1}}, normal;
    for (int k = 0; k < piece->dim; k++) Subtract(simplices[s][k + 1], simplices[s][0], edges[k]);
    Cross(edges[0], edges[1], normal);
    const PetscReal volume = fabs(Dot(normal, edges[2]));
    if (volume > flat)
      IntegralAddRule(sum, volume < small ? &w->small_simplex : &w->simplex, simplices[s][0], edges, volume);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CellAddFacets(Weigher *w, const FacetMesh *mesh, const Box *box)
{
  const Box placed = BlockPlaceBox(w->block, box);

  PetscCall(BoxTreeFind(mesh->tree, &placed, &w->facets));
  for (PetscInt f = 0; f < w->facets.count; f++) {
    Shard facet;
    facet.count = mesh->corners;
    FacetNormal(mesh, w->facets.items[f], facet.normal);
    for (int k = 0; k < mesh->corners; k++)
      BlockCoordinates(w->block, FacetCorner(mesh, w->facets.items[f], k), facet.corners[k]);
    if (Normalise(facet.normal) > 0) PetscCall(CarverAddFacet(&w->carver, &facet, box));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CellIntegrate(Weigher *w, int cell)
{
  const Box box = InterpolantsCell(w->interpolants, w->cloud, cell);
  const PetscReal width = box.max[0] - box.min[0];
  const Patches *tile = w->interpolants->tile;
  Point middle, x, edges[3] = {{width}, {0, width}, {0, 0, width}};
  PetscInt index;
  Integral *sum;
  bool solid;

  for (PetscInt k = 0; k < w->reaching.count; k++)
    PetscCall(CellAddFacets(w, &w->cloud->geometry->states[w->reaching.items[k]]->mesh, &box));
  w->cells[cell].uncut = 0;
  if (w->carver.shard_count) {
    w->carver.uncut = 0;
    PetscCall(CarverCut(&w->carver, w->interpolants->dim, &box));
    w->cells[cell].uncut = w->carver.uncut;
    return PETSC_SUCCESS;
  }
  BoxMiddle(&box, middle);
  AddScaled(w->block->box.min, w->block->spacing, middle, x);
  PetscCall(IsSolid(w, &w->reaching, -1, x, &solid));
  if (solid) return PETSC_SUCCESS;
  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, middle, &index));
  Interpolant *own = &w->patches->interpolants[index];
  if (w->patches == tile || own->spline != tile->interpolants[cell].spline) {
    PetscCall(WeigherSelect(w, middle, &sum));
    if (w->interpolants->dim == 2) edges[2][2] = 0;
    if (sum) IntegralAddRule(sum, &w->cube, box.min, edges, PetscPowRealInt(width, w->interpolants->dim));
    return PETSC_SUCCESS;
  }
  PetscCall(PetscMalloc1(own->spline->points, &own->volumes));
  return PetscArraycpy(own->volumes, tile->interpolants[cell].volumes, own->spline->points);
}

/* Whether a cell of the block that is not known lies within a distance of x. */
static bool WorkIsNear(const Weigher *w, const Point x, PetscReal distance)
{
  const int cells = w->interpolants->cells;
  const PetscReal scale = cells / (w->cloud->grid->tile.side * w->block->spacing);
  int first[3] = {0, 0, 0}, last[3] = {0, 0, 0};

  for (int a = 0; a < w->interpolants->dim; a++) {
    const PetscReal low = (x[a] - distance - w->block->box.min[a]) * scale, high = low + 2 * distance * scale;
    if (high < 0 || low > cells) return false;
    first[a] = (int)PetscClipInterval(low, 0, cells - 1);
    last[a] = (int)PetscMin(high, cells - 1);
  }
  for (int k = first[2]; k <= last[2]; k++)
    for (int j = first[1]; j <= last[1]; j++)
      for (int i = first[0]; i <= last[0]; i++)
        if (!w->cells[i + cells * (j + cells * k)].known) return true;
  return false;
}

/* Adds a point x above a facet's point, unless it is another block's, or another boundary covers it. One that strays
   too far is counted in the cell where it does so. */
static PetscErrorCode SliverAddPoint(Weigher *w, PetscInt boundary, const Point flat, const Point x, PetscReal weight)
{
  const PetscReal reach = 0.99 * SliverReach(w, w->cloud->geometry->states[boundary]);
  Point counted, y;
  Integral *sum;
  bool covered;

  Copy(x, counted);
  for (int a = 0; a < 3 && DistanceSquared(x, flat) > reach * reach; a++)
    counted[a] = flat[a] + reach / Distance(x, flat) * (x[a] - flat[a]);
  BlockCoordinates(w->block, counted, y);
  if (!BlockHolds(w->cloud, w->block, counted) || w->cells[InterpolantsCellAt(w->interpolants, w->cloud, y)].known)
    return PETSC_SUCCESS;
  PetscCall(IsSolid(w, &w->crossing, boundary, x, &covered));
  if (covered) return PETSC_SUCCESS;
  PetscCall(WeigherSelect(w, y, &sum));
  BlockCoordinates(w->block, x, y);
  if (sum) IntegralAddPoint(sum, y, weight);
  return PETSC_SUCCESS;
}

/* The volume swept from a flat facet to the true boundary, by two Gauss points across it. */
static PetscErrorCode SliverIntegrate(Weigher *w, PetscInt boundary, PetscInt facet)
{
  const PetscReal least_gap = 1e-12; /* in spacings: below it the facet is the true boundary */
  const BoundaryState *state = w->cloud->geometry->states[boundary];
  const Shape *shape = state->shape;
  const PetscReal scale = shape->side / (2 * PetscPowRealInt(w->block->spacing, shape->dim));
  Point edges[2] = {{0}, {0, 0, 1}};

  for (int k = 1; k < shape->dim; k++)
    Subtract(FacetCorner(&state->mesh, facet, k), FacetCorner(&state->mesh, facet, 0), edges[k - 1]);
  for (int q = 0; q < w->facet.count; q++) {
    Point flat, gap, tangents[2];
    MaterialPoint material;
    Copy(FacetCorner(&state->mesh, facet, 0), flat);
    for (int k = 1; k < shape->dim; k++) AddScaled(flat, w->facet.points[q][k - 1], edges[k - 1], flat);
    if (!WorkIsNear(w, flat, SliverReach(w, state))) continue;
    shape->ops->on_facet(shape, &state->layout->pattern, facet, w->facet.points[q], &material);
    shape->ops->evaluate(&state->map, &material, gap, tangents);
    Subtract(gap, flat, gap);
    for (int side = -1; side < 2 && Dot(gap, gap) > PetscSqr(least_gap * w->block->spacing); side += 2) {
      const PetscReal s = 0.5 + side / sqrt(12);
      Point x, mixed[2], normal;
      AddScaled(flat, s, gap, x);
      for (int k = 0; k < 2; k++)
        for (int a = 0; a < 3; a++) mixed[k][a] = (1 - s) * edges[k][a] + s * tangents[k][a];
      Cross(mixed[0], mixed[1], normal);
      PetscCall(SliverAddPoint(w, boundary, flat, x, scale * w->facet.weights[q] * Dot(normal, gap)));
    }
  }
  return PETSC_SUCCESS;
}

/* Lists the boundaries that reach a cell, and gives it its key. */
static PetscErrorCode CellFindBoundaries(Weigher *w, int cell)
{
  const Box box = InterpolantsCell(w->interpolants, w->cloud, cell), placed = BlockPlaceBox(w->block, &box);
  Geometry *geometry = w->cloud->geometry;
  Hash key = HashMix(HashReals(HashReals(0, 3, w->block->box.min), 1, &w->block->spacing), (uint64_t)cell);
  bool solid = !w->block->geometry_hash && !w->block->nodes->interior;
  Point middle;

  BoxMiddle(&placed, middle);
  w->reaching.count = 0;
  for (PetscInt k = 0; k < w->crossing.count && !solid; k++) {
    BoundaryState *state = geometry->states[w->crossing.items[k]];
    const Box reach = BoxGrown(placed, SliverReach(w, state));
    if (BoxTreeMeets(state->mesh.tree, &reach)) {
      PetscCall(IndexListAppend(&w->reaching, w->crossing.items[k]));
      key = HashMix(HashMix(key, (uint64_t)w->crossing.items[k]), state->hash);
    } else PetscCall(BoundaryStateIsSolid(state, middle, &geometry->scratch, &solid));
  }
  w->cells[cell] = (Cell){.key = solid ? 0 : key, .known = solid};
  return PETSC_SUCCESS;
}

static PetscErrorCode CellRecall(Weigher *w, int cell)
{
  const CellRecord *record = CacheFind(w->interpolants->records, w->cells[cell].key);
  PetscInt index = 0;
  Point middle;

  if (!record) return PETSC_SUCCESS;
  w->cells[cell].known = !record->size;
  w->cells[cell].uncut = record->uncut;
  if (!record->size) return PETSC_SUCCESS;
  const Box box = InterpolantsCell(w->interpolants, w->cloud, cell);
  BoxMiddle(&box, middle);
  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, middle, &index));
  Interpolant *own = &w->patches->interpolants[index];
  w->cells[cell].known = w->patches->cells[cell] == index && own->key == record->spline;
  if (!w->cells[cell].known) return PETSC_SUCCESS;
  own->volumes_lowered = record->lowered;
  PetscCall(PetscMalloc1(record->size, &own->volumes));
  return PetscArraycpy(own->volumes, record->volumes, record->size);
}

static PetscErrorCode CellRemember(Weigher *w, int cell)
{
  const PetscInt index = w->patches->cells[cell];
  const Interpolant *own = index >= 0 ? &w->patches->interpolants[index] : NULL;
  CellRecord *record;

  if (w->cells[cell].known || index == CELL_DIVIDED || (own && !(own->key && own->volumes))) return PETSC_SUCCESS;
  const int size = own ? own->spline->points : 0;
  PetscCall(PetscMalloc(sizeof(CellRecord) + size * sizeof(PetscReal), &record));
  record->spline = own ? own->key : 0;
  record->size = size;
  record->uncut = w->cells[cell].uncut;
  record->lowered = own && own->volumes_lowered;
  if (own) PetscCall(PetscArraycpy(record->volumes, own->volumes, size));
  return CacheReplace(w->interpolants->records, w->cells[cell].key, record);
}

static PetscErrorCode BlockIntegrateSlivers(Weigher *w)
{
  for (PetscInt k = 0; k < w->crossing.count; k++) {
    const BoundaryState *state = w->cloud->geometry->states[w->crossing.items[k]];
    const Box reach = BoxGrown(w->block->box, SliverReach(w, state));
    PetscCall(BoxTreeFind(state->mesh.tree, &reach, &w->facets));
    for (PetscInt f = 0; f < w->facets.count; f++)
      PetscCall(SliverIntegrate(w, w->crossing.items[k], w->facets.items[f]));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WeighBlock(Weigher *w)
{
  const Box reach = BoxGrown(w->block->box, w->block->spacing);
  const bool is_tile = w->patches == w->interpolants->tile;
  bool unknown = false;

  w->crossing.count = 0;
  if (w->block->geometry_hash) PetscCall(GeometryFindCrossing(w->cloud->geometry, &reach, &w->crossing));
  for (int cell = 0; cell < InterpolantsCellCount(w->interpolants); cell++) {
    PetscCall(CellFindBoundaries(w, cell));
    if (!w->cells[cell].known && !is_tile) PetscCall(CellRecall(w, cell));
    if (!w->cells[cell].known) PetscCall(CellIntegrate(w, cell));
    unknown |= !w->cells[cell].known;
    w->patches->uncut += w->cells[cell].uncut;
  }
  if (unknown) PetscCall(BlockIntegrateSlivers(w));
  /* The newest splines are the likeliest to be in the processor's cache. */
  for (PetscInt i = PetscMin(w->sum_count, w->patches->count) - 1; i >= 0; i--) {
    Interpolant *interpolant = &w->patches->interpolants[i];
    if (!w->sums[i] || !w->sums[i]->spline) continue;
    if (!interpolant->volumes) PetscCall(PetscCalloc1(interpolant->spline->points, &interpolant->volumes));
    PetscCall(IntegralAddWeights(w->sums[i], interpolant->volumes, &interpolant->volumes_lowered));
    w->sums[i]->spline = NULL;
  }
  for (int cell = 0; cell < InterpolantsCellCount(w->interpolants) && !is_tile; cell++)
    PetscCall(CellRemember(w, cell));
  w->patches->weighed = true;
  return PETSC_SUCCESS;
}

static void InterpolantAddVolumes(const Weigher *w, const Interpolant *interpolant, PetscReal volumes[])
{
  const PetscReal scale = PetscPowRealInt(w->block->spacing, w->interpolants->dim);

  for (int j = 0; interpolant->volumes && j < interpolant->spline->points; j++)
    volumes[RefNode(w->cloud, w->block, interpolant->refs[j])] += scale * interpolant->volumes[j];
}

/* Interpolants are made as they are needed, so they are summed by cell and by anchor, and not as they are listed. */
static PetscErrorCode BlockAddVolumes(const Weigher *w, PetscReal volumes[])
{
  const Patches *patches = w->patches;
  PetscInt anchored = 0, *nodes, *indices;

  for (int cell = 0; cell < InterpolantsCellCount(w->interpolants); cell++)
    if (patches->cells[cell] >= 0) InterpolantAddVolumes(w, &patches->interpolants[patches->cells[cell]], volumes);
  PetscCall(PetscMalloc2(patches->count, &nodes, patches->count, &indices));
  for (PetscInt i = 0; i < patches->count; i++) {
    const Ref anchor = patches->interpolants[i].anchor;
    if (anchor.slot == NO_ANCHOR || !patches->interpolants[i].volumes) continue;
    nodes[anchored] = (PetscInt)anchor.slot << 16 | anchor.index;
    indices[anchored++] = i;
  }
  PetscCall(PetscSortIntWithArray(anchored, nodes, indices));
  for (PetscInt k = 0; k < anchored; k++) InterpolantAddVolumes(w, &patches->interpolants[indices[k]], volumes);
  return PetscFree2(nodes, indices);
}

static PetscErrorCode WeighAll(Weigher *w, Tally *tally, PetscReal volumes[])
{
  const Cloud *cloud = w->cloud;
  const int dim = w->interpolants->dim, side = w->interpolants->degree / 2 + 1;
  const Block unit = {.spacing = 1, .nodes = &(BlockNodes){.interior = 1}};

  PetscCall(RuleOnCube(dim, PetscMax(side, BINS), &w->cube));
  PetscCall(RuleOnSimplex(dim, side, &w->simplex));
  PetscCall(RuleOnSimplex(dim, PetscMax(2, side - 1), &w->small_simplex));
  PetscCall(RuleOnSimplex(dim - 1, side, &w->facet));
  w->block = &unit;
  w->patches = w->interpolants->tile;
  if (!w->patches->weighed) PetscCall(WeighBlock(w));
  w->block = NULL;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    w->block = &cloud->blocks[b];
    PetscCall(InterpolantsPatches(w->interpolants, w->block, &w->patches));
    if (!w->patches->weighed) PetscCall(WeighBlock(w));
    PetscCall(BlockAddVolumes(w, volumes));
    Point middle;
    BoxMiddle(&w->block->box, middle);
    TallyAddSeveral(tally, FALLBACK_QUADRATURE_UNCUT, w->patches->uncut, middle);
    for (PetscInt i = 0; i < w->patches->count; i++)
      if (w->patches->interpolants[i].volumes_lowered) TallyAdd(tally, FALLBACK_QUADRATURE_LOWERED, middle);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode QuadratureCompute(Interpolants *interpolants, const Cloud *cloud, Tally *tally, PetscReal volumes[])
{
  Weigher w = {.interpolants = interpolants, .cloud = cloud, .carver = {.visit = PieceIntegrate, .context = &w}};

  PetscCall(PetscArrayzero(volumes, cloud->node_count));
  const PetscErrorCode code = WeighAll(&w, tally, volumes);
  PetscCall(PetscFree(w.crossing.items));
  PetscCall(PetscFree(w.facets.items));
  PetscCall(PetscFree(w.reaching.items));
  PetscCall(CarverDestroy(&w.carver));
  for (PetscInt i = 0; i < w.sum_count; i++) PetscCall(PetscFree(w.sums[i]));
  PetscCall(interpolants->reuse ? CacheSweep(interpolants->records) : CacheClear(interpolants->records));
  PetscCall(PetscFree(w.sums));
  PetscCall(FailureShare(cloud->comm, code));
  return CloudAccumulate(cloud, volumes);
}
