/* On a surface, each node flattens its neighbours into its own tangent plane and draws its cell there. Two nodes then
   see the side between them a little differently, and take the mean. */
#include "domain/surface/voronoi.h"

/* A cell as its own node sees it, with all the neighbours that it tried. */
typedef struct {
  int count;
  PetscInt nodes[VORONOI_MOST_SIDES];
  PetscReal widths[VORONOI_MOST_SIDES], distances[VORONOI_MOST_SIDES];
} View;

struct Voronoi {
  const BoundaryState *state;
  PetscReal *gaps; /* on a curve: the length from each node to the next */
  Neighbours search;
  View **views;
};

/* The facet mesh of a curve passes through its nodes and its corners in turn. */
static void VoronoiMeasureGaps(const BoundaryState *state, PetscReal gaps[])
{
  const Pattern *pattern = &state->layout->pattern;
  PetscInt passed = 0;

  for (PetscInt v = 0; v < pattern->vertex_count; v++) {
    const MaterialPoint *vertex = &pattern->vertices[v], *node = &pattern->nodes[passed % state->count];
    if (vertex->part == node->part && vertex->at[0] == node->at[0]) passed++;
    gaps[(passed + state->count - 1) % state->count] +=
        Distance(&state->vertices[3 * v], &state->vertices[3 * ((v + 1) % pattern->vertex_count)]);
  }
}

PetscErrorCode VoronoiCreate(const BoundaryState *state, Neighbours search, Voronoi *voronoi)
{
  PetscCall(PetscNew(voronoi));
  (*voronoi)->state = state;
  (*voronoi)->search = search;
  if (state->shape->dim == 3) return PetscCalloc1(state->count, &(*voronoi)->views);
  PetscCall(PetscCalloc1(state->count, &(*voronoi)->gaps));
  VoronoiMeasureGaps(state, (*voronoi)->gaps);
  return PETSC_SUCCESS;
}

PetscErrorCode VoronoiDestroy(Voronoi *voronoi)
{
  Voronoi v = *voronoi;

  for (PetscInt i = 0; v->views && i < v->state->count; i++) PetscCall(PetscFree(v->views[i]));
  PetscCall(PetscFree(v->views));
  PetscCall(PetscFree(v->gaps));
  return PetscFree(*voronoi);
}

/* Turns the way from node i to node j into i's tangent plane, about the axis that both their planes hold. That way is
   an arc within a smooth patch, and otherwise two straight legs. Gives false if j lies on another sheet. */
static bool NeighbourFlatten(const BoundaryState *state, PetscInt i, PetscInt j, Point offset)
{
  /* Of half the angle between the normals. */
  const PetscReal opposite_cosine = 0.05;        /* below it they are all but opposite */
  const PetscReal parallel_angle = 1e-6;         /* below it they define no axis */
  const PetscReal most_arc_angle = PETSC_PI / 3; /* above it the way is two legs, even within a patch */

  const PetscReal other_sheet = 0.5; /* a way that flattens to this share of the chord leads off the sheet */
  const PetscReal *here = &state->normals[3 * i], *there = &state->normals[3 * j];
  const MaterialPoint *materials = state->layout->pattern.nodes;
  Point chord, axis, middle, across;

  Subtract(&state->points[3 * j], &state->points[3 * i], chord);
  Cross(here, there, axis);
  const PetscReal half = atan2(Norm(axis), Dot(here, there)) / 2;
  if (cos(half) < opposite_cosine) return false;
  if (half < parallel_angle) AddScaled(chord, -Dot(chord, here), here, offset);
  else {
    const bool arc = materials[i].part == materials[j].part && half < most_arc_angle;
    AddScaled(here, 1, there, middle);
    Normalise(axis);
    Normalise(middle);
    Cross(axis, middle, across);
    const PetscReal length = Dot(chord, across) * (arc ? half / sin(half) : 1 / cos(half));
    Cross(axis, here, across);
    for (int a = 0; a < 3; a++) offset[a] = length * across[a] + Dot(chord, axis) * axis[a];
  }
  const PetscReal flat = Norm(offset), direct = Norm(chord);
  if (flat <= other_sheet * direct) return false;
  for (int a = 0; a < 3; a++) offset[a] *= PetscMax(1, direct / flat);
  return true;
}

/* The part of the j-th neighbour's bisector that no other neighbour is nearer to, up to `reach` either way. */
static PetscReal SideWidth(int count, const Point offsets[], int j, const Point normal, PetscReal reach)
{
  PetscReal low = -reach, high = reach;
  Point along;

  Cross(normal, offsets[j], along);
  Normalise(along);
  for (int k = 0; k < count; k++) {
    if (k == j) continue;
    const PetscReal slope = Dot(along, offsets[k]), room = Height(offsets[k], offsets[j], offsets[k]) / 2;
    if (slope > 0) high = PetscMin(high, room / slope);
    else if (slope < 0) low = PetscMax(low, room / slope);
    else if (room < 0) return 0;
  }
  return PetscMax(0, high - low);
}

static PetscErrorCode ViewCompute(Voronoi voronoi, PetscInt node)
{
  const PetscReal most_detour = 1.5; /* a neighbour's flattened distance, over the search's reach */
  const BoundaryState *state = voronoi->state;
  const PetscInt k = PetscMin(state->count, VORONOI_MOST_SIDES);
  PetscReal squared[VORONOI_MOST_SIDES];
  PetscInt found[VORONOI_MOST_SIDES];
  Point offsets[VORONOI_MOST_SIDES];
  View *view;

  if (voronoi->views[node]) return PETSC_SUCCESS;
  PetscCall(PetscNew(&view));
  voronoi->views[node] = view;
  PetscCall(NeighboursFind(voronoi->search, 1, &state->points[3 * node], k, found, squared));
  const PetscReal reach = sqrt(squared[k - 1]);
  for (PetscInt i = 0; i < k; i++) {
    if (found[i] == node || !NeighbourFlatten(state, node, found[i], offsets[view->count])) continue;
    view->nodes[view->count] = found[i];
    view->distances[view->count] = Norm(offsets[view->count]);
    if (view->distances[view->count] < most_detour * reach) view->count++;
  }
  for (int j = 0; j < view->count; j++)
    view->widths[j] = SideWidth(view->count, (const Point *)offsets, j, &state->normals[3 * node], reach / 2);
  return PETSC_SUCCESS;
}

static void CellAddSide(VoronoiCell *cell, int dim, PetscInt node, PetscReal width, PetscReal distance)
{
  cell->nodes[cell->count] = node;
  cell->conductances[cell->count++] = width / distance;
  cell->area += width * distance / (2 * (dim - 1));
}

PetscErrorCode VoronoiFind(Voronoi voronoi, PetscInt node, VoronoiCell *cell)
{
  const PetscInt count = voronoi->state->count;

  *cell = (VoronoiCell){0};
  if (voronoi->gaps) {
    CellAddSide(cell, 2, (node + count - 1) % count, 1, voronoi->gaps[(node + count - 1) % count]);
    CellAddSide(cell, 2, (node + 1) % count, 1, voronoi->gaps[node]);
    return PETSC_SUCCESS;
  }
  PetscCall(ViewCompute(voronoi, node));
  const View *mine = voronoi->views[node];
  for (int j = 0; j < mine->count; j++) {
    PetscCall(ViewCompute(voronoi, mine->nodes[j]));
    const View *other = voronoi->views[mine->nodes[j]];
    for (int i = 0; i < other->count; i++) {
      const PetscReal width = (mine->widths[j] + other->widths[i]) / 2;
      if (other->nodes[i] == node && width > 0) CellAddSide(cell, 3, mine->nodes[j], width, mine->distances[j]);
    }
  }
  return PETSC_SUCCESS;
}
