/* The boundaries as the problem describes them at t = 0, and the checks that they make sense. */
#include "domain/geometry/first_geometry.h"
#include "base/failure.h"

/* Of its box, what a domain is sure to fill: a ball fills over half, and a shape from a file may be a thin tube. */
static const PetscReal least_share_of_round = 0.5, least_share_of_any = 0.01;
static const PetscReal box_slack = 4; /* the box round the seeds is loose, so only this part of each side counts */

/* In spacings. Each facet is tried from just inside and just outside, unless it is too small to have a sure normal. */
static const PetscReal probe_offset = 1e-4, least_facet = 0.1;

/* The sides of a box round a shape, in its spacings, known before any of it is built; 0 if only formulas or markers
   tell. */
static void StatedSides(const Shape *shape, Point sides)
{
  const BoundarySpec *spec = shape->spec;
  const Box mesh = BoxOfPoints(spec->mesh.vertex_count, spec->mesh.vertices);

  Copy((Point){0, 0, 0}, sides);
  if (spec->shape == SHAPE_ELLIPSOID) Copy((Point){2, 2, 2}, sides);
  else if (spec->shape == SHAPE_BOX) Subtract(spec->max, spec->min, sides);
  else if (spec->shape == SHAPE_PIPE)
    Copy((Point){spec->pipe_length, 2 * spec->pipe_radius, 2 * spec->pipe_radius}, sides);
  else if (spec->mesh.vertex_count) Subtract(mesh.max, mesh.min, sides);
  for (int a = 0; a < 3; a++) sides[a] = a < shape->dim ? sides[a] * shape->placement->radius[a] / shape->spacing : 1;
}

/* Refuses at once what would take long to find too large. The estimate is low on purpose. */
static PetscErrorCode CheckVolume(const Shape *domain, const Point sides, PetscReal most_nodes)
{
  const bool any_shape = domain->spec->shape == SHAPE_FILE || domain->spec->shape == SHAPE_POLYGON;
  const PetscReal share = any_shape ? least_share_of_any : least_share_of_round;
  const PetscReal nodes = ldexp(share * sides[0] * sides[1] * sides[2], -domain->dim * domain->level);

  InputCheck(nodes < most_nodes,
             "-spacing %g gives over %.1e nodes, which is more than memory holds; raise -spacing or use more ranks",
             ldexp(domain->spacing, domain->level), nodes);
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckSize(const Shape *shape, PetscReal nodes)
{
  InputCheck(nodes < MOST_BOUNDARY_NODES,
             "%s would have about %.1e nodes, and memory holds at most %.0e on one boundary; raise %s%sspacing",
             shape->spec->prefix, nodes, MOST_BOUNDARY_NODES, shape->level ? shape->spec->prefix : "",
             shape->level ? "_" : "-");
  return PETSC_SUCCESS;
}

static PetscErrorCode FirstState(Shape *shape, PetscReal most_nodes, BoundaryState **state)
{
  Seeding seeding = {0};
  Point sides;

  StatedSides(shape, sides);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  PetscCall(CheckSize(shape, (sides[0] + sides[1]) * sides[2] + (shape->dim == 3 ? sides[0] * sides[1] : 0)));
  PetscErrorCode code = shape->ops->create(shape, &seeding);
  if (!code && shape->spec->markers.count) MarkersAt(&shape->spec->markers, 0, seeding.anchor);
  if (!code) code = BoundaryStateCreate(shape, &seeding, NULL, state);
  PetscCall(SeedingDestroy(&seeding));
  PetscCall(code);
  for (int a = 0; a < shape->dim; a++)
    sides[a] = ((*state)->box.max[a] - (*state)->box.min[a]) / (box_slack * shape->spacing);
  if (shape->side > 0) PetscCall(CheckVolume(shape, sides, most_nodes));
  return CheckSize(shape, (*state)->size);
}

/* Formulas and markers can draw a curve that crosses itself; files are checked as they are read. */
static PetscErrorCode CheckSimple(BoundaryState *state, IndexList *scratch)
{
  const Shape *shape = state->shape;

  PetscCall(BoundaryStateSample(state));
  for (PetscInt facet = 0; facet < state->mesh.facet_count; facet++) {
    Point x = {0, 0, 0}, normal, out, in;
    bool outer, inner;
    for (int k = 0; k < shape->dim; k++) AddScaled(x, 1.0 / shape->dim, FacetCorner(&state->mesh, facet, k), x);
    FacetNormal(&state->mesh, facet, normal);
    if (Normalise(normal) < least_facet * pow(shape->spacing, shape->dim - 1)) continue;
    AddScaled(x, probe_offset * shape->spacing, normal, out);
    AddScaled(x, -probe_offset * shape->spacing, normal, in);
    PetscCall(FacetMeshEncloses(&state->mesh, out, scratch, &outer));
    PetscCall(FacetMeshEncloses(&state->mesh, in, scratch, &inner));
    InputCheck(inner && !outer, "the shape of %s crosses itself near (%g, %g, %g); correct it", shape->spec->prefix,
               x[0], x[1], x[2]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckInside(Geometry *geometry, PetscInt boundary)
{
  const BoundaryState *state = geometry->states[boundary];
  const BoundarySpec *spec = state->shape->spec;
  const PetscInt seeds = state->layout->seeding.count;
  bool outside = true;

  for (PetscInt i = 0; i < (seeds ? seeds : state->count) && outside; i++)
    PetscCall(BoundaryStateIsSolid(geometry->states[0], seeds ? &state->seeds[3 * i] : &state->points[3 * i],
                                   &geometry->scratch, &outside));
  InputCheck(!outside || spec->copy_count > 1, "%s lies outside the domain, or covers it; change its center or size",
             spec->prefix);
  InputCheck(!outside, "body %" PetscInt_FMT " of %s_table lies outside the domain; move or remove it",
             (PetscInt)(state->shape->placement - spec->copies) + 1, spec->prefix);
  return PETSC_SUCCESS;
}

PetscErrorCode GeometryCreateFirst(BoundarySet *boundaries, PetscReal most_nodes, Geometry **created)
{
  PetscCall(GeometryAllocate(boundaries, 0, created));
  Geometry *geometry = *created;
  for (PetscInt i = 0; i < boundaries->count; i++) {
    Shape *shape = &boundaries->shapes[i];
    const bool may_cross = shape->spec->shape == SHAPE_PARAMETRIC || shape->spec->markers.count;
    PetscCall(FirstState(shape, most_nodes, &geometry->states[i]));
    if (may_cross && shape->placement == shape->spec->copies)
      PetscCall(CheckSimple(geometry->states[i], &geometry->scratch));
    if (i > 0) PetscCall(CheckInside(geometry, i));
  }
  return GeometryIndex(geometry);
}
