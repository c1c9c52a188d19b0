/* One boundary at one time. */
#include "domain/geometry/boundary_state.h"
#include "base/failure.h"
#include "base/neighbours.h"

static const PetscReal most_distortion = 1.25; /* of the distance between neighbouring seeds, either way */

static PetscErrorCode LayoutLink(int dim, Layout *layout)
{
  const int most_links = dim == 2 ? 3 : 7; /* the seed itself, and the ring round it */
  const Seeding *seeding = &layout->seeding;
  Neighbours search;

  layout->link_count = (int)PetscMin(seeding->count, most_links);
  PetscCall(PetscMalloc1(seeding->count * layout->link_count, &layout->links));
  PetscCall(NeighboursCreate(seeding->count, seeding->material_points, &search));
  PetscCall(NeighboursFind(search, seeding->count, seeding->material_points, layout->link_count, layout->links, NULL));
  return NeighboursDestroy(&search);
}

static PetscErrorCode LayoutDestroy(Layout **layout)
{
  if (!*layout) return PETSC_SUCCESS;
  (*layout)->references--;
  if ((*layout)->references) return PETSC_SUCCESS;
  PetscCall(SeedingDestroy(&(*layout)->seeding));
  PetscCall(PatternDestroy(&(*layout)->pattern));
  PetscCall(PetscFree((*layout)->links));
  PetscCall(PetscFree2((*layout)->weights, (*layout)->crude));
  PetscCall(PetscFree(*layout));
  return PETSC_SUCCESS;
}

/* The bounds and size that the seeds imply. The boundary strays from them by less than the longest link. */
static void BoundaryStateBound(BoundaryState *state)
{
  const PetscReal area_per_seed = 0.8; /* roughly, in squares of its mean link */
  const Layout *layout = state->layout;
  const int dim = state->shape->dim;
  PetscReal longest = 0;

  for (PetscInt i = 0; i < layout->seeding.count; i++) {
    PetscReal mean = 0;
    for (int k = 1; k < layout->link_count; k++) {
      const PetscReal length =
          Distance(&state->seeds[3 * i], &state->seeds[3 * layout->links[i * layout->link_count + k]]);
      longest = PetscMax(longest, length);
      mean += length / (layout->link_count - 1);
    }
    state->size += dim == 2 ? mean / state->shape->spacing : area_per_seed * PetscSqr(mean / state->shape->spacing);
  }
  state->box = BoxGrown(BoxOfPoints(layout->seeding.count, state->seeds), longest);
}

static PetscErrorCode BoundaryStatePlace(const Shape *shape, Layout *layout, const PetscReal seeds[],
                                         BoundaryState **state)
{
  const size_t numbers = 3 * (size_t)layout->seeding.count;

  PetscCall(PetscNew(state));
  BoundaryState *s = *state;
  *s = (BoundaryState){.references = 1, .shape = shape, .layout = layout, .map = {shape, &layout->seeding, NULL}};
  layout->references++;
  PetscCall(PetscMalloc1(numbers, &s->seeds));
  PetscCall(PetscArraycpy(s->seeds, seeds, numbers));
  if (numbers) {
    BoundaryStateBound(s);
    return PETSC_SUCCESS;
  }
  PetscCall(BoundaryStateSample(s));
  s->box = BoxGrown(s->mesh.box, shape->spacing);
  s->size = (PetscReal)s->count;
  return PETSC_SUCCESS;
}

PetscErrorCode BoundaryStateCreate(const Shape *shape, Seeding *seeding, const PetscReal seeds[], BoundaryState **state)
{
  Layout *layout;

  PetscCall(PetscNew(&layout));
  layout->seeding = *seeding;
  *seeding = (Seeding){0};
  PetscCall(LayoutLink(shape->dim, layout));
  return BoundaryStatePlace(shape, layout, seeds ? seeds : layout->seeding.anchor, state);
}

PetscErrorCode BoundaryStateCreateMoved(const BoundaryState *from, const PetscReal seeds[], BoundaryState **state)
{
  return BoundaryStatePlace(from->shape, from->layout, seeds, state);
}

static PetscErrorCode BoundaryStateFit(BoundaryState *state)
{
  return state->map.coefficients ? PETSC_SUCCESS
                                 : MapFit(state->shape, &state->layout->seeding, state->seeds, &state->map);
}

PetscErrorCode BoundaryStateCreateRenewed(BoundaryState *from, BoundaryState **state)
{
  const Seeding *old = &from->layout->seeding;
  Seeding fresh = {0};

  if (from->shape->mobility == MOBILITY_GIVEN) {
    PetscCall(SeedingAllocate(old->count, &fresh));
    PetscCall(PetscArraycpy(fresh.material_points, old->material_points, 3 * old->count));
    PetscCall(PetscArraycpy(fresh.anchor, from->seeds, 3 * old->count));
  } else {
    PetscCall(BoundaryStateFit(from));
    PetscCall(from->shape->ops->reseed(&from->map, &fresh));
  }
  return BoundaryStateCreate(from->shape, &fresh, NULL, state);
}

bool BoundaryStateIsDistorted(const BoundaryState *state)
{
  const PetscReal coincident = 1e-12; /* in spacings squared: the two seeds of a corner have no length to compare */
  const Layout *layout = state->layout;
  const PetscReal *anchor = layout->seeding.anchor, limit = most_distortion * most_distortion;

  for (PetscInt link = 0; link < layout->seeding.count * layout->link_count; link++) {
    const PetscInt i = link / layout->link_count, j = layout->links[link];
    const PetscReal now = DistanceSquared(&state->seeds[3 * i], &state->seeds[3 * j]);
    const PetscReal then = DistanceSquared(&anchor[3 * i], &anchor[3 * j]);
    if (then > coincident * PetscSqr(state->shape->spacing) && (now > limit * then || then > limit * now)) return true;
  }
  return false;
}

BoundaryState *BoundaryStateShare(BoundaryState *state)
{
  state->references++;
  return state;
}

PetscErrorCode BoundaryStateDestroy(BoundaryState **state)
{
  BoundaryState *s = *state;

  *state = NULL;
  if (!s) return PETSC_SUCCESS;
  s->references--;
  if (s->references) return PETSC_SUCCESS;
  PetscCall(LayoutDestroy(&s->layout));
  PetscCall(PetscFree(s->seeds));
  PetscCall(PetscFree(s->map.coefficients));
  PetscCall(PetscFree6(s->points, s->normals, s->stretch, s->depth, s->radii, s->vertices));
  PetscCall(BoxTreeDestroy(&s->nodes));
  PetscCall(FacetMeshDestroy(&s->mesh));
  PetscCall(PetscFree(s));
  return PETSC_SUCCESS;
}

PetscReal BoundaryStateEvaluate(const BoundaryState *state, const MaterialPoint *material, Point x, Point normal)
{
  return MapEvaluate(&state->map, material, x, normal);
}

typedef struct {
  BoundaryState *state;
  PetscInt node;
} Touch;

static void TouchShrinkBall(void *context, PetscInt other)
{
  const Touch *touch = context;
  const PetscReal *x = &touch->state->points[3 * touch->node], *y = &touch->state->points[3 * other];
  const PetscReal height = Height(y, x, &touch->state->normals[3 * touch->node]);
  PetscReal *depth = &touch->state->depth[touch->node];

  if (DistanceSquared(x, y) < 2 * height * *depth) *depth = DistanceSquared(x, y) / (2 * height);
}

/* Poles that are shallow, or in a corner, leave growing modes in all but small stencils. */
static bool StencilsAreSmall(const Shape *shape)
{
  return shape->dim == 2 && shape->order <= 4;
}

/* The ball that touches a node, as other nodes shrink it. */
typedef struct {
  const BoundaryState *state;
  PetscInt node;
  PetscReal loose;  /* its radius if each may lie a little inside it */
  PetscReal radius; /* 0 if it is in a corner that may have no pole */
} Ball;

static void BallShrink(void *context, PetscInt other)
{
  const PetscReal roughness = 0.03; /* in spacings: facets and noise raise a near node by this much */
  Ball *ball = context;
  const BoundaryState *state = ball->state;
  const MaterialPoint *materials = state->layout->pattern.nodes;
  const PetscReal *x = &state->points[3 * ball->node], *y = &state->points[3 * other];
  const PetscReal height = Height(y, x, &state->normals[3 * ball->node]), squared = DistanceSquared(x, y);
  const PetscReal lowered = height - roughness * state->shape->spacing;

  if (squared >= 2 * lowered * ball->loose) return;
  ball->loose = squared / (2 * lowered);
  ball->radius = squared / (2 * height);
  if (!StencilsAreSmall(state->shape) && materials[other].part != materials[ball->node].part) ball->radius = 0;
}

static PetscReal WideBallRadius(const BoundaryState *state, PetscInt node)
{
  const PetscReal most_spacings = state->shape->dim == 2 ? 24 : 14; /* polynomials fit round a wider body */
  const PetscReal least_spacings = StencilsAreSmall(state->shape) ? 1.3 : 1.7;
  const PetscReal widest = most_spacings * state->shape->spacing, limit = widest * widest;
  Ball ball = {state, node, widest, 0};
  Point centre;

  AddScaled(&state->points[3 * node], widest, &state->normals[3 * node], centre);
  BoxTreeVisitNear(state->nodes, centre, &limit, BallShrink, &ball);
  return ball.radius < least_spacings * state->shape->spacing ? 0 : ball.radius;
}

static PetscErrorCode BoundaryStateIndexNodes(BoundaryState *state)
{
  const PetscReal spacing = state->shape->spacing, limit = 4 * spacing * spacing;
  Box *boxes;

  PetscCall(PetscMalloc1(state->count, &boxes));
  for (PetscInt i = 0; i < state->count; i++) boxes[i] = BoxOfPoints(1, &state->points[3 * i]);
  PetscCall(BoxTreeCreate(state->count, boxes, &state->nodes));
  PetscCall(PetscFree(boxes));
  for (PetscInt i = 0; i < state->count; i++) {
    state->depth[i] = spacing;
    BoxTreeVisitNear(state->nodes, &state->points[3 * i], &limit, TouchShrinkBall, &(Touch){state, i});
    state->radii[i] = WideBallRadius(state, i);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BoundaryStateSample(BoundaryState *state)
{
  const Shape *shape = state->shape;
  Pattern *pattern = &state->layout->pattern;

  if (state->points) return PETSC_SUCCESS;
  const size_t numbers = 3 * (size_t)state->layout->seeding.count;
  state->hash = HashReals(HashReals(1, numbers, state->layout->seeding.anchor), numbers, state->seeds);
  PetscCall(BoundaryStateFit(state));
  if (!pattern->nodes) {
    Map first;
    PetscCall(MapFit(shape, &state->layout->seeding, state->layout->seeding.anchor, &first));
    PetscCall(shape->ops->lay_out(&first, pattern));
    PetscCall(PetscFree(first.coefficients));
  }
  const PetscInt n = pattern->node_count;
  state->count = n;
  RunCheck(n > 0, "%s has collapsed to nothing", shape->spec->prefix);
  PetscCall(PetscMalloc6(3 * n, &state->points, 3 * n, &state->normals, n, &state->stretch, n, &state->depth, n,
                         &state->radii, 3 * pattern->vertex_count, &state->vertices));
  for (PetscInt i = 0; i < n; i++)
    state->stretch[i] = BoundaryStateEvaluate(state, &pattern->nodes[i], &state->points[3 * i], &state->normals[3 * i]);
  for (PetscInt i = 0; i < pattern->vertex_count; i++) {
    Point normal;
    if (shape->smooth) Copy(&state->points[3 * i], &state->vertices[3 * i]);
    else BoundaryStateEvaluate(state, &pattern->vertices[i], &state->vertices[3 * i], normal);
  }
  PetscCall(FacetMeshCreate(shape->dim, pattern->vertex_count, state->vertices, pattern->facet_count, pattern->facets,
                            &state->mesh));
  return BoundaryStateIndexNodes(state);
}

PetscErrorCode BoundaryStateIsSolid(BoundaryState *state, const Point x, IndexList *scratch, bool *solid)
{
  bool inside = false;

  if (BoxDistanceSquared(&state->box, x) == 0) {
    PetscCall(BoundaryStateSample(state));
    PetscCall(FacetMeshEncloses(&state->mesh, x, scratch, &inside));
  }
  *solid = inside == (state->shape->side < 0);
  return PETSC_SUCCESS;
}
