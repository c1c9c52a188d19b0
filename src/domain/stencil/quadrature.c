/* Quadrature over the fluid: each cell's interpolant is integrated over the cell's fluid part.

   The planes of the boundaries' facets cut a cell into convex pieces that are each all fluid or all solid, which holds
   for corners, thin walls and bodies that overlap alike. The slivers between each facet and the true boundary are then
   added or taken away, which restores the full order. All is in the block's coordinates. */
#include "domain/stencil/quadrature.h"
#include "base/failure.h"
#include "base/rule.h"
#include "domain/stencil/integral.h"
#include "domain/stencil/polytope.h"

enum { SHARD_CORNERS = 16, MAX_DEPTH = 200, BUFFER = 256 };

/* A cell's weights, kept so that a block whose neighbours change need not carve its fixed walls again. */
typedef struct {
  Hash spline; /* the key of the interpolant that they are for */
  int size;    /* 0 if the cell holds no fluid */
  PetscInt uncut;
  bool lowered;
  PetscReal volumes[];
} CellRecord;

/* What is left of a facet in a piece. */
typedef struct {
  int count;
  Point normal; /* out of the fluid */
  Point corners[SHARD_CORNERS];
} Shard;

typedef struct {
  Interpolants *interpolants;
  const Cloud *cloud;
  const Block *block;
  Patches *patches;
  Rule cube, simplex, small_simplex, facet;
  IndexList crossing, facets;
  bool known[MAX_CELLS];
  PetscInt uncut[MAX_CELLS]; /* pieces that hold a facet still, and are taken as all fluid or all solid */
  PetscInt shard_count, shard_room, sum_count, sum_room;
  Shard *shards;   /* a stack */
  Integral **sums; /* for each interpolant */
  /* Points that wait to enter an integral together. */
  Integral *sum;
  int waiting;
  Point points[BUFFER];
  PetscReal weights[BUFFER];
} Weigher;

static void WeigherFlush(Weigher *w)
{
  if (w->sum && w->waiting) SplineAddMoments(w->sum->spline, w->waiting, w->points[0], w->weights, w->sum->functional);
  w->waiting = 0;
}

/* Directs the points that follow to the interpolant that serves y. */
static PetscErrorCode WeigherSelect(Weigher *w, const Point y)
{
  PetscInt index = 0;

  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, y, &index));
  PetscCall(ArrayReserve(&w->sums, &w->sum_room, w->patches->count));
  while (w->sum_count < w->patches->count) w->sums[w->sum_count++] = NULL;
  if (w->patches->interpolants[index].spline && !w->sums[index]) {
    PetscCall(PetscNew(&w->sums[index]));
    w->sums[index]->spline = w->patches->interpolants[index].spline;
  }
  if (w->sum != w->sums[index]) WeigherFlush(w);
  w->sum = w->sums[index];
  return PETSC_SUCCESS;
}

static void WeigherAddMoments(Weigher *w, const Point y, PetscReal weight)
{
  if (w->waiting == BUFFER) WeigherFlush(w);
  Copy(y, w->points[w->waiting]);
  w->weights[w->waiting++] = weight;
}

static void WeigherAddToBin(Weigher *w, const Point y, PetscReal weight)
{
  const PetscReal scale = (PetscReal)BINS * w->interpolants->cells / w->cloud->grid->tile.side;
  int bin = 0;

  if (!w->sum) return;
  for (int a = 0; a < 3; a++) bin = bin * BINS + (int)(scale * fabs(y[a])) % BINS;
  w->sum->bins[bin].weight += weight;
  w->sum->bins[bin].size += fabs(weight);
  AddScaled(w->sum->bins[bin].moment, fabs(weight), y, w->sum->bins[bin].moment);
}

/* A rule carried by the affine map with these edges. */
static void WeigherAddRule(Weigher *w, const Rule *rule, const Point origin, Point edges[3], PetscReal volume)
{
  for (int q = 0; q < rule->count; q++) {
    Point y = {origin[0], origin[1], origin[2]};
    for (int k = 0; k < 3; k++) AddScaled(y, rule->points[q][k], edges[k], y);
    WeigherAddMoments(w, y, volume * rule->weights[q]);
    WeigherAddToBin(w, y, volume * rule->weights[q]);
  }
}

static PetscErrorCode IsFluid(Weigher *w, const Point y, bool *fluid)
{
  Geometry *geometry = w->cloud->geometry;
  bool solid = !w->block->geometry_hash && !w->block->nodes->interior;
  Point x;

  AddScaled(w->block->box.min, w->block->spacing, y, x);
  for (PetscInt k = 0; k < w->crossing.count && !solid; k++)
    PetscCall(BoundaryStateIsSolid(geometry->states[w->crossing.items[k]], x, &geometry->scratch, &solid));
  *fluid = !solid;
  return PETSC_SUCCESS;
}

static PetscErrorCode PieceIntegrate(Weigher *w, const Polytope *piece)
{
  /* Of the volume that the edges of a simplex span. */
  const PetscReal flat = 1e-14; /* below it the simplex is skipped */
  const PetscReal small = 0.3;  /* below it a rule with fewer points serves */

  const PetscReal *simplices[POLYTOPE_VERTICES][4];
  Point middle;
  bool fluid;

  PolytopeMiddle(piece, middle);
  PetscCall(IsFluid(w, middle, &fluid));
  if (!fluid) return PETSC_SUCCESS;
  PetscCall(WeigherSelect(w, middle));
  for (int s = PolytopeSimplices(piece, simplices) - 1; s >= 0; s--) {
    Point edges[3] = {{0}, {0}, {0, 0, 1}}, normal;
    for (int k = 0; k < piece->dim; k++) Subtract(simplices[s][k + 1], simplices[s][0], edges[k]);
    Cross(edges[0], edges[1], normal);
    const PetscReal volume = fabs(Dot(normal, edges[2]));
    if (volume > flat)
      WeigherAddRule(w, volume < small ? &w->small_simplex : &w->simplex, simplices[s][0], edges, volume);
  }
  return PETSC_SUCCESS;
}

/* Pushes the part of a shard that lies below a plane, if it has any extent. */
static PetscErrorCode ShardPushClipped(Weigher *w, Shard shard, const Point origin, const Point normal)
{
  const PetscReal least_extent = 1e-8; /* below the plane, in spacings */
  PetscReal lowest = 0;

  for (int i = 0; i < shard.count; i++) lowest = PetscMin(lowest, Height(shard.corners[i], origin, normal));
  if (lowest > -least_extent) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&w->shards, &w->shard_room, w->shard_count + 1));
  Shard *kept = &w->shards[w->shard_count++];
  *kept = shard;
  if (shard.count < SHARD_CORNERS)
    kept->count = RingClip(shard.count, (const Point *)shard.corners, origin, normal, kept->corners);
  return PETSC_SUCCESS;
}

/* Integrates over a piece that holds the shards from `first` to the top of the stack. */
static PetscErrorCode PieceCarve(Weigher *w, int cell, const Polytope *piece, PetscInt first, int depth)
{
  const PetscInt top = w->shard_count;
  bool no_room = false;
  Polytope *parts;

  if (first < top && depth == MAX_DEPTH) w->uncut[cell]++;
  if (first == top || depth == MAX_DEPTH) return PieceIntegrate(w, piece);
  PetscCall(PetscMalloc1(2, &parts));
  for (; first < top; first++) {
    const PetscInt chosen = (first + top) / 2;
    const Shard knife = w->shards[chosen];
    w->shards[chosen] = w->shards[first];
    const Split split = PolytopeSplit(piece, knife.corners[0], knife.normal, parts);
    no_room |= split == SPLIT_NO_ROOM;
    if (split != SPLIT_DONE) continue;
    for (int side = 0; side < 2; side++) {
      Point outward = {0, 0, 0};
      AddScaled(outward, side ? -1 : 1, knife.normal, outward);
      for (PetscInt k = first + 1; k < top; k++)
        PetscCall(ShardPushClipped(w, w->shards[k], knife.corners[0], outward));
      PetscCall(PieceCarve(w, cell, &parts[side], top, depth + 1));
      w->shard_count = top;
    }
    break;
  }
  PetscCall(PetscFree(parts));
  w->uncut[cell] += no_room;
  return first == top ? PieceIntegrate(w, piece) : PETSC_SUCCESS;
}

static PetscErrorCode ShardPushFacet(Weigher *w, const FacetMesh *mesh, PetscInt facet, const Box *cell)
{
  const PetscInt top = w->shard_count;
  Shard shard = {.count = mesh->corners};

  FacetNormal(mesh, facet, shard.normal);
  if (Normalise(shard.normal) == 0) return PETSC_SUCCESS;
  for (int k = 0; k < mesh->corners; k++) BlockCoordinates(w->block, FacetCorner(mesh, facet, k), shard.corners[k]);
  for (int face = 0; face < 2 * mesh->corners; face++) {
    Point outward = {0, 0, 0};
    outward[face / 2] = face % 2 ? 1 : -1;
    w->shard_count = top;
    PetscCall(ShardPushClipped(w, shard, face % 2 ? cell->max : cell->min, outward));
    if (w->shard_count == top) break;
    shard = w->shards[top];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CellIntegrate(Weigher *w, int cell)
{
  const Box box = InterpolantsCell(w->interpolants, w->cloud, cell);
  const PetscReal width = box.max[0] - box.min[0];
  const Patches *tile = w->interpolants->tile;
  Point middle, edges[3] = {{width}, {0, width}, {0, 0, width}};
  Polytope whole;
  PetscInt index;
  const Box placed = BlockPlaceBox(w->block, &box);
  bool fluid;

  w->shard_count = 0;
  w->uncut[cell] = 0;
  for (PetscInt k = 0; k < w->crossing.count; k++) {
    const FacetMesh *mesh = &w->cloud->geometry->states[w->crossing.items[k]]->mesh;
    PetscCall(BoxTreeFind(mesh->tree, &placed, &w->facets));
    for (PetscInt f = 0; f < w->facets.count; f++) PetscCall(ShardPushFacet(w, mesh, w->facets.items[f], &box));
  }
  if (w->shard_count) {
    PolytopeFromBox(w->interpolants->dim, &box, &whole);
    return PieceCarve(w, cell, &whole, 0, 0);
  }
  BoxMiddle(&box, middle);
  PetscCall(IsFluid(w, middle, &fluid));
  if (!fluid) return PETSC_SUCCESS;
  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, middle, &index));
  Interpolant *own = &w->patches->interpolants[index];
  if (w->patches == tile || own->spline != tile->interpolants[cell].spline) {
    PetscCall(WeigherSelect(w, middle));
    WeigherAddRule(w, &w->cube, box.min, edges, pow(width, w->interpolants->dim));
    return PETSC_SUCCESS;
  }
  PetscCall(PetscMalloc1(own->spline->points, &own->volumes));
  return PetscArraycpy(own->volumes, tile->interpolants[cell].volumes, own->spline->points);
}

/* The volume swept from a flat facet to the true boundary, by two Gauss points across it. */
static PetscErrorCode SliverIntegrate(Weigher *w, PetscInt boundary, PetscInt facet)
{
  const PetscReal least_gap = 1e-12; /* in spacings: below it the facet is the true boundary */
  const BoundaryState *state = w->cloud->geometry->states[boundary];
  const Shape *shape = state->shape;
  Point edges[2] = {{0}, {0, 0, 1}};

  for (int k = 1; k < shape->dim; k++)
    Subtract(FacetCorner(&state->mesh, facet, k), FacetCorner(&state->mesh, facet, 0), edges[k - 1]);
  for (int q = 0; q < w->facet.count; q++) {
    Point flat, gap, tangents[2];
    MaterialPoint material;
    shape->ops->on_facet(shape, &state->layout->pattern, facet, w->facet.points[q], &material);
    shape->ops->evaluate(&state->map, &material, gap, tangents);
    Copy(FacetCorner(&state->mesh, facet, 0), flat);
    for (int k = 1; k < shape->dim; k++) AddScaled(flat, w->facet.points[q][k - 1], edges[k - 1], flat);
    Subtract(gap, flat, gap);
    for (int side = -1; side < 2 && Norm(gap) > least_gap * w->block->spacing; side += 2) {
      const PetscReal s = 0.5 + side / sqrt(12);
      Point x, y, mixed[2], normal;
      PetscInt covering = -1;
      AddScaled(flat, s, gap, x);
      if (!BlockHolds(w->cloud, w->block, x)) continue;
      if (w->crossing.count > 1) PetscCall(GeometryFindSolid(w->cloud->geometry, x, boundary, &covering));
      if (covering >= 0) continue;
      for (int k = 0; k < 2; k++)
        for (int a = 0; a < 3; a++) mixed[k][a] = (1 - s) * edges[k][a] + s * tangents[k][a];
      Cross(mixed[0], mixed[1], normal);
      BlockCoordinates(w->block, x, y);
      const PetscReal weight =
          shape->side * w->facet.weights[q] / 2 * Dot(normal, gap) / PetscPowRealInt(w->block->spacing, shape->dim);
      if (w->known[InterpolantsCellAt(w->interpolants, w->cloud, y)]) {
        WeigherFlush(w); /* as this point would have, so that no sum depends on what was kept */
        continue;
      }
      PetscCall(WeigherSelect(w, y));
      WeigherAddMoments(w, y, weight);
      WeigherAddToBin(w, y, weight);
    }
  }
  return PETSC_SUCCESS;
}

static Hash CellKey(const Weigher *w, int cell)
{
  return HashMix(HashReals(HashReals(w->block->geometry_hash, 3, w->block->box.min), 1, &w->block->spacing),
                 (uint64_t)cell);
}

static PetscErrorCode CellRecall(Weigher *w, int cell)
{
  const CellRecord *record = w->block->geometry_hash ? CacheFind(w->interpolants->splines, CellKey(w, cell)) : NULL;
  const Box box = InterpolantsCell(w->interpolants, w->cloud, cell);
  PetscInt index = 0;
  Point middle;

  w->known[cell] = record && !record->size;
  w->uncut[cell] = record ? record->uncut : 0;
  if (!record || !record->size) return PETSC_SUCCESS;
  BoxMiddle(&box, middle);
  PetscCall(PatchesFind(w->interpolants, w->cloud, w->block, w->patches, middle, &index));
  Interpolant *own = &w->patches->interpolants[index];
  w->known[cell] = w->patches->cells[cell] == index && own->key == record->spline;
  if (!w->known[cell]) return PETSC_SUCCESS;
  own->volumes_lowered = record->lowered;
  PetscCall(PetscMalloc1(record->size, &own->volumes));
  return PetscArraycpy(own->volumes, record->volumes, record->size);
}

static PetscErrorCode CellRemember(Weigher *w, int cell)
{
  const PetscInt index = w->patches->cells[cell];
  const Interpolant *own = index >= 0 ? &w->patches->interpolants[index] : NULL;
  CellRecord *record;

  if (index == CELL_DIVIDED || (own && !(own->key && own->volumes)) ||
      CacheFind(w->interpolants->splines, CellKey(w, cell)))
    return PETSC_SUCCESS;
  const int size = own ? own->spline->points : 0;
  PetscCall(PetscMalloc(sizeof(CellRecord) + size * sizeof(PetscReal), &record));
  record->spline = own ? own->key : 0;
  record->size = size;
  record->uncut = w->uncut[cell];
  record->lowered = own && own->volumes_lowered;
  if (own) PetscCall(PetscArraycpy(record->volumes, own->volumes, size));
  return CacheInsert(w->interpolants->splines, CellKey(w, cell), record);
}

static PetscErrorCode WeighBlock(Weigher *w)
{
  const PetscReal sliver_reach = 0.3; /* in spacings, from a facet no coarser than the block */
  const Box reach = BoxGrown(w->block->box, w->block->spacing);
  const Box close = BoxGrown(w->block->box, sliver_reach * w->block->spacing);
  bool unknown = false;

  w->crossing.count = 0;
  if (w->block->geometry_hash) PetscCall(GeometryFindCrossing(w->cloud->geometry, &reach, &w->crossing));
  for (int cell = 0; cell < InterpolantsCellCount(w->interpolants); cell++) {
    PetscCall(CellRecall(w, cell));
    if (!w->known[cell]) PetscCall(CellIntegrate(w, cell));
    WeigherFlush(w);
    unknown |= !w->known[cell];
    w->patches->uncut += w->uncut[cell];
  }
  for (PetscInt k = 0; k < w->crossing.count && unknown; k++) {
    const BoundaryState *state = w->cloud->geometry->states[w->crossing.items[k]];
    PetscCall(BoxTreeFind(state->mesh.tree, state->shape->spacing > w->block->spacing ? &reach : &close, &w->facets));
    for (PetscInt f = 0; f < w->facets.count; f++)
      PetscCall(SliverIntegrate(w, w->crossing.items[k], w->facets.items[f]));
  }
  WeigherFlush(w);
  for (PetscInt i = 0; i < w->sum_count; i++) {
    Interpolant *interpolant = &w->patches->interpolants[i];
    if (!w->sums[i]) continue;
    if (!interpolant->volumes) PetscCall(PetscCalloc1(interpolant->spline->points, &interpolant->volumes));
    PetscCall(IntegralAddWeights(w->sums[i], interpolant->volumes, &interpolant->volumes_lowered));
    PetscCall(PetscFree(w->sums[i]));
  }
  for (int cell = 0; cell < InterpolantsCellCount(w->interpolants) && w->block->geometry_hash; cell++)
    PetscCall(CellRemember(w, cell));
  w->sum = NULL;
  w->sum_count = 0;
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
  Weigher w = {.interpolants = interpolants, .cloud = cloud};

  PetscCall(PetscArrayzero(volumes, cloud->node_count));
  const PetscErrorCode code = WeighAll(&w, tally, volumes);
  PetscCall(PetscFree(w.crossing.items));
  PetscCall(PetscFree(w.facets.items));
  PetscCall(PetscFree(w.shards));
  PetscCall(PetscFree(w.sums));
  PetscCall(FailureShare(cloud->comm, code));
  return CloudAccumulate(cloud, volumes);
}
