/* A rough row is  sum_j w_j (c_j - c_i),  with weights w_j >= 0 that make it exact for Taylor's series as that is
   continued along each link. So it obeys the maximum principle, is exact for flat layers in a steady state, and gives
   second order otherwise. At a boundary node a multiple of dc/dn joins the sum, and the ghost only carries that.

   The series fails at a corner of a jump, and such rows would gain or lose several percent of the flux there. If it
   fails anywhere, all rough rows are finite volumes on Voronoi cells, with the harmonic mean of the diffusivity along
   each link. Those conserve, and are first order for what flows along a jump. */
#include "equations/species/rough_rows.h"
#include "base/failure.h"
#include "domain/space/boundary_nodes.h"
#include "domain/stencil/cell_faces.h"
#include "equations/species/taylor.h"
#include <petscblaslapack.h>

enum { MAX_LINKS = 56, MAX_COLUMNS = 19, RAYS = 12 };

static const int link_counts[2] = {20, MAX_LINKS}; /* in 2D and 3D */
static const PetscReal most_change = 1.2;          /* tanh(x/w) has this over a spacing at about w = 2 spacings */
static const PetscReal most_change_at_contrast = 0.5;
static const PetscReal mark_reach = 0.7;  /* in spacings: a stencil with a node this near is rough */
static const PetscReal most_misfit = 0.2; /* of the Laplacian of x^2, which is 2 */

static const Topic layer_topic = {"thin layer of diffusivity", .lasts = true};

typedef enum { FIT_SERIES, FIT_VOLUMES, FIT_BOUNDARY_SLOPES } FitKind;

typedef struct {
  const Space *space;
  RoughRows *rough;
  FitKind kind;
  RoughZone zone;
  bool *marked; /* [node] */
  Search search;
  Cut cut;
  /* The node in hand, and a link to each node of its support: */
  TaylorOrigin origin;
  Support support;
  int terms;
  Neighbour links[MAX_LINKS + 2]; /* their moments are scaled by their conductances */
  TaylorLink walks[MAX_LINKS + 1];
} Fitter;

static void FitterFollowLinks(Fitter *f, const Block *block)
{
  const Support *support = &f->support;

  for (int i = 0; i < support->size; i++) {
    const PetscReal *x = SpaceNode(f->space, RefNode(f->space->cloud, block, support->refs[i]));
    const TaylorLink link = TaylorFollow(&f->origin, x);
    f->walks[i] = link;
    f->rough->least_nu = PetscMin(f->rough->least_nu, f->origin.nu * link.conductance);
    f->rough->most_nu = PetscMax(f->rough->most_nu, f->origin.nu * link.conductance);
    f->links[i].favour = NeighbourFavour(DistanceSquared(support->points[i], support->points[support->places[0]]));
    for (int k = 0; k < f->terms; k++) f->links[i].moments[k] = link.conductance * link.moments[k];
  }
}

/* Adds to a row by the places of the support, among which the ghost has been put. */
static void RowAddDifference(const RoughRow *row, PetscReal weights[], int place, PetscReal weight)
{
  weights[place + (row->ghost >= 0 && place >= row->ghost)] += weight;
  weights[row->centre] -= weight;
}

/* A link's moments, and then the cubes of its offset, which fade beyond a jump to a better conductor. */
static int LinkColumns(const Fitter *f, int i, PetscReal columns[MAX_COLUMNS])
{
  const PetscReal fade = 1 / PetscSqr(PetscMax(1, f->walks[i].conductance));
  int count = 0;
  Point d;

  Subtract(f->support.points[i], f->support.points[f->support.places[0]], d);
  for (; count < f->terms; count++) columns[count] = f->links[i].moments[count];
  for (int a = 0; a < f->origin.dim; a++)
    for (int b = 0; b <= a; b++)
      for (int c = 0; c <= b; c++) columns[count++] = fade * d[a] * d[b] * d[c];
  return count;
}

/* Adds a multiple of the quantity that has these moments, by least squares. The ridges serve where the nodes do not
   determine every column. */
static void RowAddEstimate(const Fitter *f, const RoughRow *row, PetscReal factor, const PetscReal moments[],
                           PetscReal weights[])
{
  const PetscReal ridge = 1e-7, cubic_ridge = 1e-3;
  const PetscBLASInt one = 1;
  PetscReal matrix[MAX_COLUMNS * MAX_COLUMNS] = {0}, y[MAX_COLUMNS] = {0}, columns[MAX_COLUMNS];
  PetscBLASInt size = 0, info;

  for (int i = 0; i < f->support.size; i++) {
    size = LinkColumns(f, i, columns);
    for (int j = 0; j < size; j++)
      for (int k = j; k < size; k++) matrix[j * size + k] += f->links[i].favour * columns[j] * columns[k];
  }
  for (int k = 0; k < size; k++) {
    matrix[k * size + k] += k < f->terms ? ridge * (1 + ridge * matrix[k * size + k]) : cubic_ridge;
    if (k < f->terms) y[k] = factor * moments[k];
  }
  LAPACKpotrf_("L", &size, matrix, &size, &info);
  if (info) return;
  LAPACKpotrs_("L", &size, &one, matrix, &size, y, &size, &info);
  for (int i = 0; i < f->support.size; i++) {
    PetscReal product = 0;
    for (int k = LinkColumns(f, i, columns) - 1; k >= 0; k--) product += columns[k] * y[k];
    RowAddDifference(row, weights, i, f->links[i].favour * product * f->walks[i].conductance);
  }
}

/* Rays along the boundary that stand for a node's share of it. */
static int PatchRays(const Fitter *f, const Block *block, const OwnBoundaryNode *node, Point ends[RAYS])
{
  const int dim = f->origin.dim, count = dim == 2 ? 2 : RAYS;
  PetscReal radius = dim == 2 ? block->spacing : sqrt(PetscMax(node->area, 0) / PETSC_PI);
  MaterialPoint frame = {0};

  for (int i = 0; i < f->support.size && dim == 2; i++) {
    const BoundaryNode *other = RefBoundaryNode(f->space->cloud, block, f->support.refs[i]);
    if (other && other != node->at && other->boundary == node->at->boundary && other->part == node->at->part)
      radius = PetscMin(radius, Distance(other->point, node->at->point) / 2);
  }
  Copy(node->at->normal, frame.normal);
  if (dim == 2) Cross(frame.normal, (Point){0, 0, 1}, frame.tangents[0]);
  else MaterialPointSquareUp(&frame);
  for (int k = 0; k < count; k++) {
    AddScaled(node->at->point, radius * cos(2 * PETSC_PI * k / count), frame.tangents[0], ends[k]);
    AddScaled(ends[k], radius * sin(2 * PETSC_PI * k / count), frame.tangents[1], ends[k]);
  }
  return count;
}

static void RowFitBoundary(const Fitter *f, const Block *block, const OwnBoundaryNode *node, const RoughRow *row)
{
  const PetscReal offset = node->at->offset / block->spacing;
  const TaylorLink ghost = TaylorExtend(&f->origin, SpaceNode(f->space, node->ghost));
  PetscReal normal[MAX_MOMENTS] = {0}, flux[MAX_MOMENTS] = {0};
  Point ends[RAYS];

  row->smooth_ghost[row->ghost] = 1;
  row->smooth_ghost[row->centre] = -1;
  RowAddEstimate(f, row, -1, ghost.moments, row->smooth_ghost);
  for (int a = 0; a < f->origin.dim; a++) normal[a] = node->at->normal[a];
  for (int i = 0; i < row->size; i++) row->slope[i] = row->smooth_ghost[i] / offset;
  RowAddEstimate(f, row, 1, normal, row->slope);
  const int rays = PatchRays(f, block, node, ends);
  TaylorMeanFlux(&f->origin, node->at->normal, rays, (const Point *)ends, flux);
  RowAddEstimate(f, row, 1, flux, row->mean_slope);
}

/* Whether the jumps near the node turn too sharply for the series. A wall with a set flux is a mirror, in which a jump
   meets its own image. */
static bool LinksMeetCorner(const Fitter *f, const OwnBoundaryNode *node)
{
  const PetscReal reach = 1.5, corner_cosine = 0.5, mirrored_cosine = 0.85;
  const bool mirrors = node && SpaceCondition(f->space, node->face, f->rough->species)->type->sets_flux;

  for (const TaylorLink *p = f->walks; p < f->walks + f->support.size; p++) {
    if (p->distance > reach) continue;
    if (mirrors && fabs(1 - 2 * PetscSqr(Dot(p->normal, node->at->normal))) < mirrored_cosine) return true;
    for (const TaylorLink *q = f->walks; q < p; q++)
      if (q->distance < reach && fabs(Dot(p->normal, q->normal)) < corner_cosine) return true;
  }
  return false;
}

/* No positive weights carry what flows along a thin layer that conducts well, so the fit fails there. */
static PetscErrorCode RowFitSeries(Fitter *f, const OwnBoundaryNode *node, const RoughRow *row)
{
  const PetscReal wall_favour = 10; /* as of a node a little nearer than a spacing */
  const int count = f->support.size;
  PetscReal weights[MAX_LINKS + 2], misfit = 0;

  f->links[count] = (Neighbour){.favour = node ? wall_favour : 0};
  for (int a = 0; node && a < f->origin.dim; a++) f->links[count].moments[a] = node->at->normal[a];
  PetscCall(MonotoneFit(f->origin.dim, count + 1, f->links, weights, &misfit));
  for (int i = 0; i < count; i++) RowAddDifference(row, row->diffusion, i, weights[i] * f->walks[i].conductance);
  for (int i = 0; node && i < row->size; i++) row->diffusion[i] += weights[count] * row->slope[i];
  f->rough->series_fails |= (!node && !(misfit < most_misfit)) || LinksMeetCorner(f, node);
  return PETSC_SUCCESS;
}

/* What the faces leave open is boundary. The slope gives the flux through the node's own, and the gradient that through
   any other. */
static void RowFitVolume(Fitter *f, const Block *block, const OwnBoundaryNode *node, const RoughRow *row)
{
  const PetscReal least_wall = 0.1; /* area over volume: the row must heed its ghost */
  const PetscReal rounding = 1e-9;
  const Support *support = &f->support;
  PetscReal areas[MAX_LINKS + 1], open[MAX_MOMENTS] = {0};
  const PetscReal volume = CellFaces(f->space->cloud, block, support, areas);

  for (int i = 0; i < support->size; i++) {
    Point direction;
    if (f->walks[i].thin_layer) DoubtRaise(&f->rough->doubt, f->origin.point);
    if (areas[i] == 0) continue;
    Subtract(support->points[i], support->points[support->places[0]], direction);
    const PetscReal length = Normalise(direction);
    RowAddDifference(row, row->diffusion, i, areas[i] * f->walks[i].conductance / (length * volume));
    AddScaled(open, -areas[i] / volume, direction, open);
  }
  if (node) {
    const PetscReal wall = PetscMax(Dot(open, node->at->normal), least_wall);
    for (int i = 0; i < row->size; i++) row->diffusion[i] += wall * row->slope[i];
    AddScaled(open, -wall, node->at->normal, open);
  }
  if (Norm(open) > rounding) RowAddEstimate(f, row, 1, open, row->diffusion);
}

static PetscErrorCode RowCreate(const Support *support, const Ref *ghost, RoughRow **created)
{
  const size_t size = (size_t)support->size + (ghost != NULL), kinds = ghost ? 4 : 1;

  PetscCall(PetscCalloc(sizeof(RoughRow) + size * (kinds * sizeof(PetscReal) + sizeof(Ref)), created));
  RoughRow *row = *created;
  *row = (RoughRow){(int)size, support->places[0], -1, .diffusion = (PetscReal *)(row + 1)};
  row->refs = (Ref *)(row->diffusion + kinds * size);
  if (!ghost) return PetscArraycpy(row->refs, support->refs, size);
  row->slope = row->diffusion + size;
  row->smooth_ghost = row->slope + size;
  row->mean_slope = row->smooth_ghost + size;
  row->ghost = 0;
  while (row->ghost < support->size && RefPrecedes(support->refs[row->ghost], *ghost)) row->ghost++;
  for (int i = 0; i < support->size; i++) row->refs[i + (i >= row->ghost)] = support->refs[i];
  row->refs[row->ghost] = *ghost;
  return PETSC_SUCCESS;
}

/* `node` is NULL for an interior one. Where nothing diffuses, the ghost equals its node. */
static PetscErrorCode FitRow(Fitter *f, const Block *block, int index, const OwnBoundaryNode *node)
{
  const Cloud *cloud = f->space->cloud;
  const PetscReal *x = SpaceNode(f->space, block->start + index);
  const Ref ghost = {(uint16_t)CloudOwnSlot(cloud), (uint16_t)(index + block->nodes->boundary)};
  const int dim = cloud->grid->dim, size = link_counts[dim - 2] + 1;
  RoughRow **row = &f->rough->rows[block->start + index];

  if (*row || f->rough->series_fails || (f->kind == FIT_BOUNDARY_SLOPES && !node)) return PETSC_SUCCESS;
  TallyAdd(&f->rough->tally, FALLBACK_DIFFUSIVITY_ROUGH, x);
  PetscCall(SearchNearest(&f->search, cloud, block, x, size, false));
  PetscCall(SupportNearest(&f->search, cloud, block, size, &f->support));
  PetscCall(RowCreate(&f->support, node ? &ghost : NULL, row));
  f->origin =
      (TaylorOrigin){f->zone.features, dim, x, FeaturesValue(f->zone.features, x, NULL), block->spacing, &f->cut};
  if (f->origin.nu > 0) {
    FitterFollowLinks(f, block);
    if (node) RowFitBoundary(f, block, node, *row);
    if (f->kind == FIT_VOLUMES) RowFitVolume(f, block, node, *row);
    return f->kind == FIT_SERIES ? RowFitSeries(f, node, *row) : PETSC_SUCCESS;
  }
  if (!node) return PETSC_SUCCESS;
  (*row)->smooth_ghost[(*row)->ghost] = 1;
  (*row)->smooth_ghost[(*row)->centre] = -1;
  return PETSC_SUCCESS;
}

static bool StencilIsRough(const Fitter *f, const Block *block, const Plan *plan, const Stencil *stencil)
{
  for (int i = 0; i < stencil->weights->size; i++)
    if (f->marked[RefNode(f->space->cloud, block, plan->refs[stencil->refs + i])]) return true;
  return false;
}

/* Whether the nodes that a boundary node's ghost would be extrapolated from are rough. A stencil that it shares may not
   reach them. */
static PetscErrorCode SurroundingsAreRough(Fitter *f, const Block *block, const OwnBoundaryNode *node, bool *rough)
{
  const Problem *problem = f->space->problem;

  PetscCall(SearchNearest(&f->search, f->space->cloud, block, node->at->point,
                          StencilSize(problem->dim, problem->order + 1), false));
  *rough = false;
  for (PetscInt k = 0; k < f->search.count; k++)
    *rough |= f->marked[RefNode(f->space->cloud, block, f->search.found[k].ref)];
  return PETSC_SUCCESS;
}

/* `nodes` are the block's boundary nodes. Either of such a node's stencils makes all its rows rough. */
static PetscErrorCode FitBlock(Fitter *f, const Block *block, const Plan *plan, const OwnBoundaryNode nodes[])
{
  const int interior = block->nodes->interior;

  for (PetscInt s = 0; s < plan->count; s++) {
    const Stencil *stencil = &plan->stencils[s];
    if (!StencilIsRough(f, block, plan, stencil)) continue;
    for (int r = 0; r < stencil->weights->rows; r++) {
      const int index = s < block->nodes->boundary ? interior + (int)s : plan->claims[stencil->claims + r];
      if (index >= 0) PetscCall(FitRow(f, block, index, index < interior ? NULL : &nodes[index - interior]));
    }
  }
  for (int i = 0; i < block->nodes->boundary && f->space->discretiser->overlap > 0; i++) {
    bool rough = false;
    PetscCall(SurroundingsAreRough(f, block, &nodes[i], &rough));
    if (rough) PetscCall(FitRow(f, block, interior + i, &nodes[i]));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FitBlocks(Fitter *f, Formula diffusivity)
{
  const Space *space = f->space;
  const Cloud *cloud = space->cloud;
  PetscInt first = 0;

  PetscCall(RoughZoneCreate(space,
                            &(RoughZoneInput){diffusivity, f->rough->time, .most_change = most_change,
                                              .most_change_at_contrast = most_change_at_contrast},
                            &f->zone));
  if (!f->zone.count) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1(cloud->node_count, &f->marked));
  PetscCall(PetscCalloc1(cloud->own_nodes, &f->rough->rows));
  for (const Block *block = cloud->blocks; block < cloud->blocks + cloud->block_count; block++)
    for (PetscInt node = block->start; node < block->start + BlockFluidNodes(block); node++)
      f->marked[node] = RoughZoneTouches(&f->zone, SpaceNode(space, node), mark_reach * block->spacing);
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    PetscCall(FitBlock(f, &cloud->blocks[b], space->operators.plans[b], space->boundary_nodes + first));
    first += cloud->blocks[b].nodes->boundary;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode RoughRowsFit(RoughRows *rough, Formula diffusivity, FitKind kind)
{
  Fitter *f;

  PetscCall(PetscNew(&f));
  f->space = rough->space;
  f->rough = rough;
  f->kind = kind;
  f->terms = SplineTerms(rough->space->problem->dim, 2) - 1;
  const PetscErrorCode code = FitBlocks(f, diffusivity);
  PetscCall(RoughZoneDestroy(&f->zone));
  PetscCall(SearchDestroy(&f->search));
  PetscCall(PetscFree(f->marked));
  PetscCall(PetscFree(f));
  return code;
}

static PetscErrorCode RoughRowsRenew(RoughRows *rough, Space *space, PetscInt species, PetscReal time, FitKind kind)
{
  const Formula diffusivity = space->problem->species[species].diffusivity;

  PetscCall(RoughRowsDestroy(rough));
  *rough = (RoughRows){.space = SpaceShare(space), .species = species, .time = time, .least_nu = HUGE_VAL};
  PetscCall(FailureShare(space->comm, RoughRowsFit(rough, diffusivity, kind)));
  PetscReal most[3] = {rough->series_fails, rough->most_nu, -rough->least_nu};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPIU_REAL, MPI_MAX, space->comm));
  rough->series_fails = most[0] > 0;
  rough->contrast = most[1] / -most[2];
  return PETSC_SUCCESS;
}

PetscErrorCode RoughRowsUpdate(RoughRows *rough, Space *space, PetscInt species, PetscReal time, Notices *notices)
{
  const Formula diffusivity = space->problem->species[species].diffusivity;

  if (!FormulaHasFeatures(diffusivity)) return PETSC_SUCCESS;
  if (rough->space != space || (FormulaUsesTime(diffusivity) && rough->time != time)) {
    PetscCall(RoughRowsRenew(rough, space, species, time, FIT_SERIES));
    if (rough->series_fails) {
      PetscCall(PetscInfo(NULL, "the rough rows of %s are finite volumes\n", FormulaOption(diffusivity)));
      PetscCall(RoughRowsRenew(rough, space, species, time, FIT_VOLUMES));
    }
    PetscCall(DoubtShare(space->comm, &rough->doubt));
  }
  if (!rough->doubt.raised) return PETSC_SUCCESS;
  const PetscReal *x = rough->doubt.place;
  return NoticesWarn(notices, layer_topic, FormulaOption(diffusivity),
                     "%s has a layer near (%.4g, %.4g, %.4g) that is too thin for the nodes, so diffusion "
                     "along it may be wrong. Lower -spacing",
                     FormulaOption(diffusivity), x[0], x[1], x[2]);
}

PetscErrorCode RoughRowsDestroy(RoughRows *rough)
{
  for (PetscInt node = 0; rough->rows && node < rough->space->cloud->own_nodes; node++)
    PetscCall(PetscFree(rough->rows[node]));
  PetscCall(PetscFree(rough->rows));
  return SpaceDestroy(&rough->space);
}

/* A condition on the flux has fixed the slope at the node itself. */
static PetscReal RoughSlope(const Space *space, const OwnBoundaryNode *node, const RoughRow *row, PetscInt species,
                            const PetscReal values[])
{
  const Block *block = &space->cloud->blocks[node->block];
  const PetscReal *weights =
      ConditionFixesValue(SpaceCondition(space, node->face, species)) ? row->mean_slope : row->slope;
  const size_t stride = (size_t)space->problem->species_count;
  const PetscReal own = values[stride * node->node + species];
  PetscReal sum = 0;

  for (int i = 0; i < row->size; i++)
    sum += weights[i] * (values[stride * RefNode(space->cloud, block, row->refs[i]) + species] - own);
  return sum / block->spacing;
}

PetscErrorCode BoundarySlopes(Space *space, PetscInt species, PetscReal time, const PetscReal values[],
                              PetscReal slopes[])
{
  const Formula diffusivity = space->problem->species[species].diffusivity;
  RoughRows rough = {.space = SpaceShare(space), .species = species, .time = time};
  const PetscErrorCode code =
      FormulaHasFeatures(diffusivity) ? RoughRowsFit(&rough, diffusivity, FIT_BOUNDARY_SLOPES) : PETSC_SUCCESS;

  for (PetscInt i = 0; i < space->boundary_node_count && !code; i++) {
    const OwnBoundaryNode *node = &space->boundary_nodes[i];
    const RoughRow *row = RoughRowAt(&rough, node->node);
    slopes[i] = row ? RoughSlope(space, node, row, species, values)
                    : BoundaryNodeSlope(space, node, space->problem->species_count, &values[species]);
  }
  PetscCall(RoughRowsDestroy(&rough));
  return code;
}
