/* The lists of points where a rank evaluates formulas, and the species' newest values there. */
#pragma once
#include "domain/cloud/cloud.h"

typedef struct {
  PetscInt count, capacity;
  PetscInt spec;               /* the BoundarySpec, or -1 in the fluid */
  PetscReal *points, *normals; /* no normals in the fluid */
  PetscInt *nodes;             /* in the cloud; -1 where another boundary covers a surface node */
  PetscInt *bound;             /* among the spec's surface places, or -1 */
  PetscInt *origins;           /* on a face, the shore; on a surface, the node of its boundary */
} Places;

/* An own boundary node of the cloud. */
typedef struct {
  const BoundaryNode *boundary_node;
  PetscInt block, index; /* index among the block's boundary nodes */
  PetscInt node, ghost;
  PetscReal inflow; /* the fluid's speed inward, relative to the boundary */
  PetscReal area;
  bool enters;    /* the inflow is more than noise in the data */
  bool held;      /* its departure point is held on the boundary, and not extrapolated to */
  Point velocity; /* of the fluid, where it may enter */
} Shore;

/* A spec's surface species. The first `solved` places are this rank's unknowns; those after them are extra boundary
   nodes, whose values are extrapolated in time. */
typedef struct {
  Places places;
  PetscInt solved;
  PetscInt *boundaries; /* of each solved place */
  PetscReal *values;    /* [place][surface species] */
} Surface;

typedef struct {
  const Problem *problem;
  Places fluid; /* interior and boundary nodes */
  PetscInt shore_count;
  Shore *shores;
  PetscInt *first_face;     /* of each spec among the faces, and then their count */
  PetscInt *first_variable; /* of each spec's surface species, which follow the bulk ones, and then the count of all */
  Places *faces;
  Surface *surfaces; /* [spec] */
  /* Set once a reaction has had no root: the variables that should be non-negative. Where a formula in the fluid sees
     two or more of them below 0, it sees 0, so that a product of undershoots does not run away. */
  const bool *guarded;
  PetscReal *values; /* [node][species], with the halo's shared after each stage */
} Layer;

/* A change to the values that a formula sees: the variable becomes scale * itself + shift. */
typedef struct {
  PetscInt variable;
  PetscReal scale, shift;
  const bool *floored; /* the variables, in the layer's numbering, that are first raised to 0; or NULL */
} Tweak;

/* `tweak` may be NULL. Unless `strict`, values that are not finite are left in the result. */
PetscErrorCode PlacesEvaluate(const Layer *layer, const Places *places, Formula formula, PetscReal time,
                              const Tweak *tweak, bool strict, PetscReal values[]);

/* The number of variables that formulas may use at these places. */
PetscInt PlacesVariables(const Layer *layer, const Places *places);
bool PlacesUseSpecies(const Layer *layer, const Places *places, Formula formula);

PetscErrorCode PlacesAppend(Places *places, const Point x, const Point normal, PetscInt node, PetscInt bound,
                            PetscInt origin);
PetscErrorCode LayerCreate(const Problem *problem, Layer *layer);
PetscErrorCode LayerDestroy(Layer *layer);

static inline const Condition *FaceCondition(const Layer *layer, PetscInt face, PetscInt species)
{
  const PetscInt spec = layer->faces[face].spec;
  return &layer->problem->boundaries[spec]
              .conditions[(face - layer->first_face[spec]) * layer->problem->species_count + species];
}

/* From a formula's numbering of the species to the layer's. */
static inline PetscInt LayerVariable(const Layer *layer, PetscInt spec, PetscInt variable)
{
  return variable < layer->problem->species_count
             ? variable
             : layer->first_variable[spec] + variable - layer->problem->species_count;
}

static inline PetscInt LayerVariableCount(const Layer *layer)
{
  return layer->first_variable[layer->problem->boundary_count];
}

/* The BoundarySpec that a variable is bound to, or -1. */
static inline PetscInt LayerVariableSpec(const Layer *layer, PetscInt variable)
{
  PetscInt spec = -1;
  while (variable >= layer->first_variable[spec + 1]) spec++;
  return spec;
}

static inline PetscInt LayerFaceCount(const Layer *layer)
{
  return layer->first_face[layer->problem->boundary_count];
}
