/* Extra nodes for a boundary that passes through the fine zone of another. Without them the interior nodes there would
   see gaps in it. They are thinned within one block, and keep off its faces so that blocks need not agree. */
#include "domain/cloud/boundary_refine.h"
#include "domain/geometry/thinning.h"

/* In spacings. */
static const PetscReal margin = 0.3;            /* of nodes from the faces of the block, along the boundary */
static const PetscReal crease_clearance = 0.35; /* of nodes from a sharp edge or the far side of the solid */
static const PetscReal step = 0.25;             /* between candidates on a triangle; a third of it on a segment */
static const PetscReal disk_radius = 0.72;      /* the least distance between nodes that face the same way */

static const PetscReal crease_cosine = 0.7; /* normals that differ by over 45 degrees make a sharp angle */

typedef struct {
  const Forest *forest;
  const BoundaryState *state;
  PetscInt leaf, boundary;
  Box box;
  PetscReal spacing;
  IndexList nearby;
  BoundaryNodeList proposed;
} Filler;

static bool IsOffFaces(const Filler *f, const BoundaryNode *node)
{
  for (int a = 0; a < f->state->shape->dim; a++) {
    const PetscReal room = PetscMin(node->point[a] - f->box.min[a], f->box.max[a] - node->point[a]);
    if (room < margin * f->spacing * sqrt(PetscMax(0, 1 - PetscSqr(node->normal[a])))) return false;
  }
  return ForestLocate(f->forest, node->point) == f->leaf;
}

/* The distance, up to a spacing, to the nearest facet that meets the node's at a sharp angle or lies behind it. */
static PetscErrorCode FillerMeasureRoom(Filler *f, const BoundaryNode *node, PetscReal *room)
{
  const Box near = BoxGrown(BoxOfPoints(1, node->point), f->spacing);

  *room = f->spacing;
  PetscCall(BoxTreeFind(f->state->mesh.tree, &near, &f->nearby));
  for (PetscInt k = 0; k < f->nearby.count; k++) {
    Point normal;
    FacetNormal(&f->state->mesh, f->nearby.items[k], normal);
    if (f->state->shape->side * Dot(normal, node->normal) < crease_cosine * Norm(normal))
      *room = PetscMin(*room, FacetClosestPoint(&f->state->mesh, f->nearby.items[k], node->point).distance);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FillerPropose(Filler *f, PetscInt facet)
{
  const PetscReal inset = 0.33; /* puts a candidate near the centroid of its small triangle */
  const PetscReal bulge = 0.25; /* allows for the boundary lying off the facet, in longest edges */
  const BoundaryState *state = f->state;
  const FacetMesh *mesh = &state->mesh;
  PetscReal longest = 0;

  for (int k = 0; k < mesh->corners; k++)
    longest = PetscMax(longest, Distance(FacetCorner(mesh, facet, k), FacetCorner(mesh, facet, k + 1)));
  const int n = 1 + (int)(longest / (step * f->spacing) * (mesh->corners == 2 ? 3 : 1));
  for (int j = 0; j < (mesh->corners == 3 ? n : 1); j++)
    for (int i = 0; i + j < n; i++) {
      BoundaryNode node = {
          .boundary = f->boundary, .node = -1, .facet = facet, .u = {(i + inset) / n, (j + inset) / n}};
      Point flat = {0, 0, 0};
      PetscReal room;
      MaterialPoint material;
      if (mesh->corners == 2) node.u[1] = 0;
      for (int k = 0; k < mesh->corners; k++)
        AddScaled(flat, k ? node.u[k - 1] : 1 - node.u[0] - node.u[1], FacetCorner(mesh, facet, k), flat);
      if (BoxDistanceSquared(&f->box, flat) > PetscSqr(bulge * longest)) continue;
      state->shape->ops->on_facet(state->shape, &state->layout->pattern, facet, node.u, &material);
      if (mesh->corners == 3) MaterialPointSquareUp(&material);
      BoundaryStateEvaluate(state, &material, node.point, node.normal);
      if (!IsOffFaces(f, &node)) continue;
      PetscCall(FillerMeasureRoom(f, &node, &room));
      if (room < crease_clearance * f->spacing) continue;
      node.face = material.face;
      node.part = material.part;
      node.offset = ghost_share_of_room * room;
      PetscCall(ArrayReserve(&f->proposed.items, &f->proposed.capacity, f->proposed.count + 1));
      f->proposed.items[f->proposed.count++] = node;
    }
  return PETSC_SUCCESS;
}

static Candidate CandidateAt(const Point x, const Point normal, PetscReal radius)
{
  Candidate c = {{x[0], x[1], x[2]}, {0, 0, 0}};
  AddScaled(c.mark, thinning_normal_mark * radius, normal, c.mark);
  return c;
}

PetscErrorCode BoundaryRefine(const Forest *forest, Geometry *geometry, PetscInt leaf, PetscInt boundary,
                              BoundaryNodeList *boundary_nodes)
{
  const BoundaryState *state = geometry->states[boundary];
  Filler f = {.forest = forest, .state = state, .leaf = leaf, .boundary = boundary};
  IndexList found = {0}, kept = {0};
  Candidate *candidates;

  f.box = LeafBox(forest->grid, &forest->leaves[leaf]);
  f.spacing = GridSpacing(forest->grid, forest->leaves[leaf].level);
  const Box reach = BoxGrown(f.box, state->shape->spacing);
  const PetscReal radius = disk_radius * f.spacing;
  PetscCall(BoxTreeFind(state->mesh.tree, &reach, &found));
  for (PetscInt k = 0; k < found.count; k++) PetscCall(FillerPropose(&f, found.items[k]));
  PetscCall(BoxTreeFind(state->nodes, &reach, &found));
  PetscCall(PetscMalloc1(found.count + f.proposed.count, &candidates));
  for (PetscInt k = 0; k < found.count; k++)
    candidates[k] = CandidateAt(&state->points[3 * found.items[k]], &state->normals[3 * found.items[k]], radius);
  for (PetscInt i = 0; i < f.proposed.count; i++)
    candidates[found.count + i] = CandidateAt(f.proposed.items[i].point, f.proposed.items[i].normal, radius);
  PetscCall(Thin(found.count + f.proposed.count, candidates, found.count, radius, state->shape->dim == 3, &kept));
  PetscCall(ArrayReserve(&boundary_nodes->items, &boundary_nodes->capacity, boundary_nodes->count + kept.count));
  for (PetscInt k = 0; k < kept.count; k++)
    boundary_nodes->items[boundary_nodes->count++] = f.proposed.items[kept.items[k] - found.count];
  PetscCall(PetscFree(candidates));
  PetscCall(PetscFree(found.items));
  PetscCall(PetscFree(kept.items));
  PetscCall(PetscFree(f.nearby.items));
  PetscCall(PetscFree(f.proposed.items));
  return PETSC_SUCCESS;
}
