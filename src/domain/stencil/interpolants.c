/* Overlapped local interpolation with the spline r^3, on interior and boundary nodes alone. */
#include "domain/stencil/interpolants.h"

enum { MOST_SHARED_DEGREE = 5 }; /* in a divided cell, a higher one rings unless each node has its own */
enum { POWER = 3, EDGE_DEGREE = 3, DEAR_DEGREE = 5, TESTS = 8 };

static const PetscReal cell_reach = 0.6;  /* a cell's corners lie within this share of its stencil's radius */
static const PetscReal most_lebesgue = 8; /* of weights between the nodes */

/* Of the weights that extrapolate to a ghost. Larger ones leave growing modes, and in 2D soonest with poles. */
static PetscReal MostAtGhost(int dim, const Support *support)
{
  return dim == 2 && support->poles.count ? 20 : 70;
}

static PetscErrorCode PatchesCreate(Patches **patches)
{
  PetscCall(PetscNew(patches));
  for (int cell = 0; cell < MAX_CELLS; cell++) (*patches)->cells[cell] = CELL_UNMADE;
  return PETSC_SUCCESS;
}

static PetscErrorCode PatchesDestroy(void *pointer)
{
  Patches *patches = pointer;

  if (!patches) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < patches->count; i++) {
    PetscCall(PetscFree(patches->interpolants[i].refs));
    PetscCall(PetscFree(patches->interpolants[i].volumes));
    PetscCall(PetscFree(patches->interpolants[i].faces));
  }
  for (int cell = 0; cell < patches->division_count; cell++) {
    PetscCall(PetscFree(patches->divisions[cell].whole));
    for (int part = 0; part < 8; part++) PetscCall(PetscFree(patches->divisions[cell].parts[part]));
  }
  PetscCall(PetscFree(patches->divisions));
  PetscCall(PetscFree(patches->interpolants));
  PetscCall(PetscFree(patches));
  return PETSC_SUCCESS;
}

static PetscErrorCode PatchesAdd(Patches *patches, const Spline *spline, Hash key, int size, const Ref refs[],
                                 PetscInt *index)
{
  PetscCall(ArrayReserve(&patches->interpolants, &patches->capacity, patches->count + 1));
  *index = patches->count;
  patches->count++;
  Interpolant *added = &patches->interpolants[*index];
  *added = (Interpolant){.spline = spline, .key = key, .fallback = FALLBACK_NONE, .anchor = {NO_ANCHOR, 0}};
  if (!size) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(size, &added->refs));
  return PetscArraycpy(added->refs, refs, size);
}

/* Tries the interpolant halfway from the centre to nodes at several distances. */
static bool SplineIsTame(const Spline *spline, const Support *support)
{
  PetscReal weights[TESTS * SPLINE_MAX_POINTS];
  Point y[TESTS];

  for (int t = 0; t < TESTS; t++)
    for (int a = 0; a < 3; a++)
      y[t][a] =
          (spline->centre[a] + support->points[support->places[(t + 1) * (support->size - 1) / (2 * TESTS)]][a]) / 2;
  SplineRows(spline, NULL, TESTS, y[0], weights, NULL);
  for (int t = 0; t < TESTS; t++)
    if (!(WeightSum(support->size, &weights[t * support->size]) < most_lebesgue)) return false;
  return true;
}

/* Keeps a spline, or else its weights for one point. Gives NULL if the degree fails. */
static PetscErrorCode InterpolantSolve(const Interpolants *in, const Support *support, int degree, int power,
                                       const Point centre, const PetscReal *target, void **kept)
{
  SplineSpec spec = SupportSpline(support, in->dim, degree, power, centre);
  Extrapolation *row;
  Spline *spline;

  if (power != POWER) spec.poles = NULL;
  PetscCall(SplineCreate(&spec, &spline));
  bool tame = spline && (!support->at_boundary || !degree || SplineIsTame(spline, support));
  /* The poles go before the degree falls. But a ghost lies towards them, and needs them more than the degree. */
  if (spline && !tame && !target && SplineDropPoles(spline)) tame = SplineIsTame(spline, support);
  if (!tame) PetscCall(PetscFree(spline));
  *kept = spline;
  if (!target || !spline) return PETSC_SUCCESS;
  PetscCall(PetscMalloc(sizeof(Extrapolation) + spline->points * sizeof(PetscReal), &row));
  row->size = spline->points;
  SplineRows(spline, NULL, 1, target, row->weights, NULL);
  if (degree > 1 && WeightSum(row->size, row->weights) > MostAtGhost(in->dim, support)) PetscCall(PetscFree(row));
  *kept = row;
  return PetscFree(spline);
}

/* In 3D a high degree costs four times the time of the next, and 2.5 times the memory. Beside a boundary that moves it
   is made anew in every solve, so there the next serves, which still has the order of the scheme. */
static bool IsTooDear(const Interpolants *in, const Cloud *cloud, int degree)
{
  for (PetscInt k = 0; k < in->search.count && in->dim == 3 && degree >= DEAR_DEGREE; k++)
    if (FoundMarks(cloud, &in->search.found[k]) & MARK_MOVES) return true;
  return false;
}

/* The one point that an extrapolation is for, in the block's coordinates. */
typedef struct {
  Point at;
  bool plain;
} Ghost;

/* `ghost` is NULL for an interpolant. */
static PetscErrorCode PatchesAddAround(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches,
                                       const Point x, bool edge, const Ghost *ghost, PetscInt *index)
{
  const PetscReal *target = ghost ? ghost->at : NULL;
  int highest = edge ? PetscMin(in->degree, EDGE_DEGREE) : in->degree;
  Point centre;
  Support support;

  BlockCoordinates(block, x, centre);
  PetscCall(SearchNearest(&in->search, cloud, block, x, StencilSize(in->dim, highest), false));
  if (!ghost && IsTooDear(in, cloud, highest)) highest--;
  for (int degree = highest; degree >= 0 && in->search.count; degree--) {
    PetscCall(SupportNearest(&in->search, cloud, block, degree ? StencilSize(in->dim, degree) : 1, &support));
    if (degree && support.size < least_nodes_per_term * SplineTerms(in->dim, degree)) continue;
    if (ghost && ghost->plain) support.poles.count = 0;
    const Hash key =
        SupportHash(&support, HashReals(HashReals((Hash)(2 * degree) + edge, 3, centre), target ? 3 : 0, target));
    void *kept = CacheFind(in->splines, key);
    if (!kept && !CacheFind(in->failures, key)) {
      PetscCall(InterpolantSolve(in, &support, degree, edge ? 1 : POWER, centre, target, &kept));
      PetscCall(kept ? CacheInsert(in->splines, key, kept) : CacheInsert(in->failures, key, in));
    }
    if (!kept) continue;
    PetscCall(PatchesAdd(patches, target ? NULL : kept, key, support.size, support.refs, index));
    Interpolant *added = &patches->interpolants[*index];
    added->moves = support.moves;
    added->extrapolation = target ? kept : NULL;
    if (degree < highest) added->fallback = target ? FALLBACK_EXTRAPOLATION_LOWERED : FALLBACK_INTERPOLANT_LOWERED;
    else if (edge) added->fallback = FALLBACK_INTERPOLANT_AT_EDGE;
    return PETSC_SUCCESS;
  }
  return PatchesAdd(patches, NULL, 0, 0, NULL, index);
}

Box InterpolantsCell(const Interpolants *in, const Cloud *cloud, int cell)
{
  const PetscReal width = (PetscReal)cloud->grid->tile.side / in->cells;
  Box box = {{0, 0, 0}, {0, 0, 0}};

  for (int a = 0; a < in->dim; a++) {
    box.min[a] = cell % in->cells * width;
    box.max[a] = box.min[a] + width;
    cell /= in->cells;
  }
  return box;
}

static bool CellIsDivided(const Search *search, PetscReal width)
{
  for (PetscInt k = 0; k < search->nearby.count; k++)
    for (PetscInt m = 0; m < k; m++) {
      const BoundaryNode *p = search->nearby.nodes[k], *q = search->nearby.nodes[m];
      if (BoundaryNodesAreBackToBack(p, q) && Distance(p->point, q->point) < width) return true;
    }
  return false;
}

/* Fluid that slides along a sharp edge sees nodes in a quarter of space only. A high degree there makes transport
   unstable, so such cells take a low one, and the spline r, whose cusp damps in proportion to the distance moved. */
static bool CellHasEdge(const Search *search)
{
  const PetscReal edge_cosine = 0.7; /* faces within 45 degrees of a right angle make an edge */

  for (PetscInt k = 1; k < search->nearby.count; k++) {
    const BoundaryNode *p = search->nearby.nodes[0], *q = search->nearby.nodes[k];
    if ((p->boundary != q->boundary || p->part != q->part) && fabs(Dot(p->normal, q->normal)) < edge_cosine &&
        Height(q->point, p->point, p->normal) < 0)
      return true;
  }
  return false;
}

static PetscErrorCode PatchesMakeCell(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches,
                                      int cell)
{
  Box box = InterpolantsCell(in, cloud, cell);
  Ref refs[SPLINE_MAX_POINTS];
  Point x;

  if (in->tile && patches != in->tile) {
    const Interpolant *shared = &in->tile->interpolants[cell];
    const Spline *spline = shared->spline;
    if (TileStencilFits(cloud, block, spline->centre, spline->radius, spline->points, shared->refs, refs))
      return PatchesAdd(patches, spline, 0, spline->points, refs, &patches->cells[cell]);
  }
  box = BlockPlaceBox(block, &box);
  BoxMiddle(&box, x);
  PetscCall(NearbyFind(&in->search.nearby, cloud, block, &box, block->spacing, NEARBY_WITH_OCCLUDERS));
  if (CellIsDivided(&in->search, Distance(box.min, box.max))) {
    patches->cells[cell] = CELL_DIVIDED;
    return PETSC_SUCCESS;
  }
  /* Beside a boundary the cell's middle may be solid, so the node nearest to it is the centre. */
  if (!in->search.nearby.count)
    PetscCall(NearbyFind(&in->search.nearby, cloud, block, &box, block->spacing, NEARBY_EXPOSED));
  const bool edge = in->dim == 3 && CellHasEdge(&in->search);
  if (in->search.nearby.count) {
    PetscCall(SearchNearest(&in->search, cloud, block, x, 1, false));
    if (in->search.count) Copy(in->search.found[0].point, x);
  }
  return PatchesAddAround(in, cloud, block, patches, x, edge, NULL, &patches->cells[cell]);
}

static PetscErrorCode PatchesFindAnchored(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches,
                                          Ref anchor, const Ghost *ghost, PetscInt *index)
{
  const bool plain = ghost && ghost->plain;

  for (*index = 0; *index < patches->count; ++*index) {
    const Interpolant *made = &patches->interpolants[*index];
    if (made->anchor.slot == anchor.slot && made->anchor.index == anchor.index && !made->extrapolation == !ghost &&
        made->plain == plain)
      return PETSC_SUCCESS;
  }
  PetscCall(PatchesAddAround(in, cloud, block, patches, &cloud->points[3 * (size_t)RefNode(cloud, block, anchor)],
                             false, ghost, index));
  patches->interpolants[*index].anchor = anchor;
  patches->interpolants[*index].plain = plain;
  return PETSC_SUCCESS;
}

/* Replaces a node with the one whose interpolant serves it: of the nearest in sight, the first in a shuffled order that
   begins with the block's own. Neighbours often agree on that, which saves half the memory round small bodies in 3D. */
static PetscErrorCode AnchorDelegate(Interpolants *in, const Cloud *cloud, const Block *block, Ref *anchor)
{
  const int candidates = 9;    /* the nearest nodes that are considered */
  const PetscReal reach = 1.3; /* in spacings: the farthest that may serve */
  Hash least = UINT64_MAX;

  PetscCall(SearchNearest(&in->search, cloud, block, &cloud->points[3 * (size_t)RefNode(cloud, block, *anchor)],
                          candidates, false));
  for (const Found *node = in->search.found; node < in->search.found + in->search.count; node++) {
    const Hash place =
        (HashMix(0, node->ref.index) >> 1) + (node->ref.slot == CloudOwnSlot(cloud) ? 0 : UINT64_MAX / 2);
    if (place < least && node->squared < PetscSqr(reach * block->spacing)) {
      least = place;
      *anchor = node->ref;
    }
  }
  return PETSC_SUCCESS;
}

/* The sight of the interpolant of the node that is nearest to a box's middle. */
static PetscErrorCode PatchesMakeSight(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches,
                                       const Box *box, Sight **sight)
{
  const Box placed = BlockPlaceBox(block, box);
  PetscInt index = 0;
  Point x;

  BoxMiddle(&placed, x);
  PetscCall(SearchNearest(&in->search, cloud, block, x, 1, false));
  if (!in->search.count) return SightCreate(&in->search, cloud, block, box, NULL, NULL, sight);
  PetscCall(PatchesFindAnchored(in, cloud, block, patches, in->search.found[0].ref, NULL, &index));
  const Interpolant *made = &patches->interpolants[index];
  const Spline *whole_degree = made->fallback == FALLBACK_NONE ? made->spline : NULL;
  PetscCall(SightCreate(&in->search, cloud, block, box, whole_degree, made->refs, sight));
  (*sight)->interpolant = index;
  return PETSC_SUCCESS;
}

/* Leaves the index alone if neither the cell's interpolant nor its part's may serve. */
static PetscErrorCode DivisionFind(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches, int cell,
                                   const Point y, PetscInt *index)
{
  if (!patches->divisions) {
    PetscCall(PetscCalloc1(InterpolantsCellCount(in), &patches->divisions));
    patches->division_count = InterpolantsCellCount(in);
  }
  Division *division = &patches->divisions[cell];
  if (!division->whole) {
    const Box box = InterpolantsCell(in, cloud, cell);
    PetscCall(PatchesMakeSight(in, cloud, block, patches, &box, &division->whole));
  }
  if (SightHolds(division->whole, y)) {
    *index = division->whole->interpolant;
    return PETSC_SUCCESS;
  }
  Box box = InterpolantsCell(in, cloud, cell);
  int part = 0;
  for (int a = 0; a < in->dim; a++) {
    const PetscReal middle = (box.min[a] + box.max[a]) / 2;
    part = 2 * part + (y[a] > middle);
    *(y[a] > middle ? &box.min[a] : &box.max[a]) = middle;
  }
  if (!division->parts[part]) PetscCall(PatchesMakeSight(in, cloud, block, patches, &box, &division->parts[part]));
  if (SightHolds(division->parts[part], y)) *index = division->parts[part]->interpolant;
  return PETSC_SUCCESS;
}

PetscErrorCode PatchesFind(Interpolants *in, const Cloud *cloud, const Block *block, Patches *patches, const Point y,
                           PetscInt *index)
{
  const int cell = InterpolantsCellAt(in, cloud, y);
  Point x;

  if (patches->cells[cell] == CELL_UNMADE) PetscCall(PatchesMakeCell(in, cloud, block, patches, cell));
  *index = patches->cells[cell];
  if (*index < 0 && in->degree <= MOST_SHARED_DEGREE)
    PetscCall(DivisionFind(in, cloud, block, patches, cell, y, index));
  if (*index >= 0) return PETSC_SUCCESS;
  AddScaled(block->box.min, block->spacing, y, x);
  PetscCall(SearchNearest(&in->search, cloud, block, x, 1, false));
  if (in->search.count) {
    Ref anchor = in->search.found[0].ref;
    if (in->dim == 3) PetscCall(AnchorDelegate(in, cloud, block, &anchor));
    return PatchesFindAnchored(in, cloud, block, patches, anchor, NULL, index);
  }
  for (*index = 0; *index < patches->count; ++*index)
    if (!patches->interpolants[*index].refs) return PETSC_SUCCESS; /* all points that see no node share one */
  return PatchesAdd(patches, NULL, 0, 0, NULL, index);
}

PetscErrorCode InterpolantsExtrapolate(Interpolants *in, const Cloud *cloud, const Block *block, int boundary_node,
                                       GhostKind kind, GhostRow *row)
{
  const Ref anchor = {(uint16_t)CloudOwnSlot(cloud), (uint16_t)(block->nodes->interior + boundary_node)};
  PetscInt index = 0;
  Patches *patches = NULL;
  Ghost ghost = {.plain = kind == GHOST_PLAIN};

  PetscCall(InterpolantsPatches(in, block, &patches));
  BlockCoordinates(block, &cloud->points[3 * (size_t)(block->start + BlockFluidNodes(block) + boundary_node)],
                   ghost.at);
  PetscCall(PatchesFindAnchored(in, cloud, block, patches, anchor, &ghost, &index));
  const Interpolant *found = &patches->interpolants[index];
  *row = (GhostRow){found->extrapolation->size, found->refs, found->extrapolation->weights, found->fallback};
  return PETSC_SUCCESS;
}

static Hash PatchesKey(const Block *block)
{
  return HashMix(block->signature, block->geometry_hash);
}

PetscErrorCode InterpolantsPatches(Interpolants *in, const Block *block, Patches **patches)
{
  *patches = block->plain ? in->tile : CacheFind(in->patches, PatchesKey(block));
  if (*patches) return PETSC_SUCCESS;
  PetscCall(PatchesCreate(patches));
  return CacheInsert(in->patches, PatchesKey(block), *patches);
}

PetscErrorCode InterpolantsCreate(const Problem *problem, const Cloud *tile, Interpolants **interpolants)
{
  const PetscReal most_radius = 4; /* in spacings: larger stencils get no larger cells */
  const int size = StencilSize(problem->dim, problem->order + 1);
  const PetscReal radius = BallRadius(problem->dim, size);

  PetscCall(PetscNew(interpolants));
  Interpolants *in = *interpolants;
  *in = (Interpolants){.dim = problem->dim, .degree = problem->order + 1, .reuse = problem->reuse};
  in->cells = (int)ceil(tile->grid->tile.side * sqrt(in->dim) / (2 * cell_reach * PetscMin(radius, most_radius)));
  PetscCall(CacheCreate(PatchesDestroy, &in->patches));
  PetscCall(CacheCreate(NULL, &in->splines));
  PetscCall(CacheCreate(NULL, &in->records));
  PetscCall(CacheCreate(CacheKeepValue, &in->failures));
  PetscCall(PatchesCreate(&in->tile));
  for (int cell = 0; cell < InterpolantsCellCount(in); cell++)
    PetscCall(PatchesMakeCell(in, tile, tile->blocks, in->tile, cell));
  in->tile_splines = in->splines;
  return CacheCreate(NULL, &in->splines);
}

static void CloudMarkUsed(const Interpolants *in, const Cloud *cloud, bool moving_too)
{
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->own_blocks; block++) {
    const Patches *patches = block->plain ? NULL : CacheFind(in->patches, PatchesKey(block));
    for (PetscInt i = 0; patches && i < patches->count; i++)
      if (moving_too || !patches->interpolants[i].moves) CacheFind(in->splines, patches->interpolants[i].key);
  }
}

PetscErrorCode InterpolantsRetire(Interpolants *in, const Cloud *old, const Cloud *next)
{
  CacheForgetUse(in->splines);
  if (in->reuse) CloudMarkUsed(in, old, false);
  CacheForgetUse(in->patches);
  if (in->reuse) CloudMarkUsed(in, next, true);
  PetscCall(in->reuse ? CacheSweep(in->failures) : CacheClear(in->failures));
  PetscCall(CacheSweep(in->patches));
  return CacheSweep(in->splines);
}

PetscErrorCode InterpolantsDestroy(Interpolants **interpolants)
{
  Interpolants *in = *interpolants;

  if (!in) return PETSC_SUCCESS;
  PetscCall(CacheDestroy(&in->patches));
  PetscCall(CacheDestroy(&in->splines));
  PetscCall(CacheDestroy(&in->tile_splines));
  PetscCall(CacheDestroy(&in->records));
  PetscCall(CacheDestroy(&in->failures));
  PetscCall(PatchesDestroy(in->tile));
  PetscCall(SearchDestroy(&in->search));
  PetscCall(PetscFree(*interpolants));
  return PETSC_SUCCESS;
}
