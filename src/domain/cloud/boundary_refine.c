/* Extra nodes for a boundary that passes through the fine zone of another. Without them the interior nodes there would
   see gaps in the wall. They are thinned within one block, and keep off its faces so that blocks need not agree. */
#include "domain/cloud/block_nodes.h"
#include "domain/geometry/thinning.h"

static const PetscReal margin = 0.3, crease_clearance = 0.35, step = 0.25; /* in spacings */

typedef struct {
  const Forest *forest;
  const BoundaryState *state;
  PetscInt leaf, boundary;
  Box box;
  PetscReal spacing;
  IndexList nearby;
  BoundaryNodeList boundary_nodes;
} Filler;

static bool IsOffFaces(const Filler *f, const BoundaryNode *boundary_node)
{
  for (int a = 0; a < f->state->shape->dim; a++) {
    const PetscReal room = PetscMin(boundary_node->point[a] - f->box.min[a], f->box.max[a] - boundary_node->point[a]);
    if (room < margin * f->spacing * sqrt(PetscMax(0, 1 - PetscSqr(boundary_node->normal[a])))) return false;
  }
  return ForestLocate(f->forest, boundary_node->point) == f->leaf;
}

/* The distance to the nearest facet that meets the node's own at a sharp angle, or lies behind it; at most a spacing.
 */
static PetscErrorCode Room(Filler *f, const BoundaryNode *boundary_node, PetscReal *room)
{
  const Box near = BoxGrown(BoxOfPoints(1, boundary_node->point), f->spacing);

  *room = f->spacing;
  PetscCall(BoxTreeFind(f->state->mesh.tree, &near, &f->nearby));
  for (PetscInt k = 0; k < f->nearby.count; k++) {
    Point normal;
    FacetNormal(&f->state->mesh, f->nearby.items[k], normal);
    if (f->state->shape->side * Dot(normal, boundary_node->normal) < 0.7 * Norm(normal))
      *room = PetscMin(*room, FacetClosestPoint(&f->state->mesh, f->nearby.items[k], boundary_node->point).distance);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Propose(Filler *f, PetscInt facet)
{
  const BoundaryState *state = f->state;
  const FacetMesh *mesh = &state->mesh;
  PetscReal longest = 0;

  for (int k = 0; k < mesh->corners; k++)
    longest = PetscMax(longest, Distance(FacetCorner(mesh, facet, k), FacetCorner(mesh, facet, k + 1)));
  const int n = 1 + (int)(longest / (step * f->spacing) * (mesh->corners == 2 ? 3 : 1));
  for (int j = 0; j < (mesh->corners == 3 ? n : 1); j++)
    for (int i = 0; i + j < n; i++) {
      BoundaryNode boundary_node = {
          .boundary = f->boundary, .node = -1, .facet = facet, .u = {(i + 0.33) / n, (j + 0.33) / n}};
      Point flat = {0, 0, 0};
      PetscReal room;
      MaterialPoint material;
      if (mesh->corners == 2) boundary_node.u[1] = 0;
      for (int k = 0; k < mesh->corners; k++)
        AddScaled(flat, k ? boundary_node.u[k - 1] : 1 - boundary_node.u[0] - boundary_node.u[1],
                  FacetCorner(mesh, facet, k), flat);
      if (BoxDistanceSquared(&f->box, flat) > PetscSqr(0.25 * longest)) continue;
      state->shape->ops->on_facet(state->shape, &state->layout->pattern, facet, boundary_node.u, &material);
      if (mesh->corners == 3) MaterialPointSquareUp(&material);
      BoundaryStateEvaluate(state, &material, boundary_node.point, boundary_node.normal);
      if (!IsOffFaces(f, &boundary_node)) continue;
      PetscCall(Room(f, &boundary_node, &room));
      if (room < crease_clearance * f->spacing) continue;
      boundary_node.face = material.face;
      boundary_node.part = material.part;
      boundary_node.offset = 0.6 * room;
      PetscCall(ArrayReserve(&f->boundary_nodes.items, &f->boundary_nodes.capacity, f->boundary_nodes.count + 1));
      f->boundary_nodes.items[f->boundary_nodes.count++] = boundary_node;
    }
  return PETSC_SUCCESS;
}

static Candidate CandidateAt(const Point x, const Point normal, PetscReal radius)
{
  Candidate c = {{x[0], x[1], x[2]}, {0, 0, 0}};
  AddScaled(c.mark, 0.52 * radius, normal, c.mark);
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
  const PetscReal radius = 0.72 * f.spacing;
  PetscCall(BoxTreeFind(state->mesh.tree, &reach, &found));
  for (PetscInt k = 0; k < found.count; k++) PetscCall(Propose(&f, found.items[k]));
  PetscCall(BoxTreeFind(state->nodes, &reach, &found));
  PetscCall(PetscMalloc1(found.count + f.boundary_nodes.count, &candidates));
  for (PetscInt k = 0; k < found.count; k++)
    candidates[k] = CandidateAt(&state->points[3 * found.items[k]], &state->normals[3 * found.items[k]], radius);
  for (PetscInt i = 0; i < f.boundary_nodes.count; i++)
    candidates[found.count + i] =
        CandidateAt(f.boundary_nodes.items[i].point, f.boundary_nodes.items[i].normal, radius);
  PetscCall(Thin(found.count + f.boundary_nodes.count, candidates, found.count, radius, state->shape->dim == 3, &kept));
  PetscCall(ArrayReserve(&boundary_nodes->items, &boundary_nodes->capacity, boundary_nodes->count + kept.count));
  for (PetscInt k = 0; k < kept.count; k++)
    boundary_nodes->items[boundary_nodes->count++] = f.boundary_nodes.items[kept.items[k] - found.count];
  PetscCall(PetscFree(candidates));
  PetscCall(PetscFree(found.items));
  PetscCall(PetscFree(kept.items));
  PetscCall(PetscFree(f.nearby.items));
  PetscCall(PetscFree(f.boundary_nodes.items));
  return PETSC_SUCCESS;
}
