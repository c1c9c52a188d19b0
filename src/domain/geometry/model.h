/* A boundary model turns seeds into a smooth map from a reference shape to space. Curves serve 2D and surfaces 3D;
   nothing outside this interface depends on which. */
#pragma once
#include "input/problem/problem.h"

/* A material point. On a curve, at[0] runs from 0 to 1 along the piece `part`. On a surface `at` lies on the reference
   surface, with outward `normal`, and `part` is its smooth patch. The map is differentiated along the tangents. */
typedef struct {
  Point at, normal, tangents[2];
  PetscInt part, face;
} MaterialPoint;

/* Where the boundary nodes sit, and the facet mesh: the segments or triangles that tell inside from outside. */
typedef struct {
  PetscInt node_count, vertex_count, facet_count;
  MaterialPoint *nodes, *vertices;
  PetscInt *facets; /* dim vertices each, anticlockwise from outside */
} Pattern;

/* One choice of seeds, and what the model derives from it. */
typedef struct {
  PetscInt count;
  PetscReal *material_points; /* 3 each: the place on the reference shape */
  PetscReal *anchor;          /* 3 each: the position when the seeds and nodes were laid out */
  PetscReal *factors;
  void *indices;
} Seeding;

typedef struct ModelOps ModelOps;

/* All that a model, or the cloud, needs to know of a boundary's motion. */
typedef enum {
  MOBILITY_FIXED,
  MOBILITY_FREE, /* any material point can be moved, so the seeds may be replaced */
  MOBILITY_GIVEN /* the positions of its seeds come from outside, so they must be kept */
} Mobility;

/* What never changes about one copy of a boundary. */
typedef struct {
  const ModelOps *ops;
  const BoundarySpec *spec;
  const Placement *placement;
  Mobility mobility;
  int dim, order;
  int level;         /* its nodes' spacing is the problem's, halved this many times */
  PetscReal spacing; /* that spacing */
  PetscReal side;    /* 1 for the domain, whose outside is solid; -1 for a body */
  bool smooth;       /* no corners and no mesh; then a pattern's vertices are its nodes */
  void *data;        /* the model's */
  /* Where the model has departed from what the problem gave: */
  bool smoothed;    /* a rough outline was filtered */
  bool cubic;       /* its points were too uneven for the full degree */
  PetscReal misfit; /* its distance from its formulas, if the most seeds that it may have miss the tolerance; else 0 */
} Shape;

typedef struct {
  const Shape *shape;
  const Seeding *seeding;
  PetscReal *coefficients;
} Map;

struct ModelOps {
  /* These two give the count, material points and anchor of a seeding, and `prepare` derives the rest. */
  PetscErrorCode (*create)(Shape *shape, Seeding *first);
  PetscErrorCode (*reseed)(const Map *map, Seeding *fresh);
  PetscErrorCode (*prepare)(const Shape *shape, Seeding *seeding);
  PetscErrorCode (*fit)(Map *map, const PetscReal positions[]);
  /* In 2D the second tangent is the z axis, so that the cross product is the outward normal in either case. */
  void (*evaluate)(const Map *map, const MaterialPoint *material, Point x, Point tangents[2]);
  PetscErrorCode (*lay_out)(const Map *map, Pattern *pattern);
  /* The material point at coordinates u of the unit simplex on a facet, with its tangents along u. */
  void (*on_facet)(const Shape *shape, const Pattern *pattern, PetscInt facet, const PetscReal u[],
                   MaterialPoint *material);
  /* The material point of a seed of a smooth shape. */
  void (*on_seed)(const Shape *shape, const Seeding *seeding, PetscInt seed, MaterialPoint *material);
  PetscErrorCode (*destroy)(Shape *shape);
};

extern const ModelOps CurveModel, SurfaceModel;

PetscErrorCode SeedingAllocate(PetscInt count, Seeding *seeding);
PetscErrorCode SeedingDestroy(Seeding *seeding);
PetscErrorCode PatternDestroy(Pattern *pattern);
void PlacementApply(const Placement *placement, const Point p, Point x);

/* The map through these positions of the seeds. The caller frees its coefficients. */
PetscErrorCode MapFit(const Shape *shape, Seeding *seeding, const PetscReal positions[], Map *map);

/* A material point's position, and its normal out of the fluid. Returns the area per unit of its tangents. */
PetscReal MapEvaluate(const Map *map, const MaterialPoint *material, Point x, Point normal);

/* Makes the tangents an orthonormal pair at right angles to the normal. */
void MaterialPointSquareUp(MaterialPoint *material);

/* The positions of a parametric shape at points of its parameter space, 3 numbers each. */
PetscErrorCode ShapeEvaluateFormulas(const Shape *shape, PetscInt count, const PetscReal parameters[], PetscReal x[]);
