/* One boundary at one time. A state never changes, and is shared by counting references.

   Every rank has the seeds of every boundary. The rest is worked out on demand, from the seeds alone, so a rank pays
   only for the boundaries near its blocks and all ranks get the same nodes. */
#pragma once
#include "base/cache.h"
#include "domain/geometry/facet_mesh.h"
#include "domain/geometry/model.h"

/* Seeds and nodes as material points. They serve until the boundary has stretched too far. */
typedef struct {
  int references;
  Seeding seeding;
  int link_count;  /* per seed */
  PetscInt *links; /* its nearest seeds on the reference shape */
  Pattern pattern;
  PetscReal *weights; /* of the nodes, per unit of their `stretch` */
  bool *crude;        /* the node's own value stands for some of its area, with no interpolant */
} Layout;

typedef struct {
  int references;
  const Shape *shape;
  Layout *layout;
  PetscReal *seeds;
  Box box;        /* holds the whole boundary */
  PetscReal size; /* a rough count of its nodes */
  /* After BoundaryStateSample: */
  Hash hash;
  Map map;
  PetscInt count;
  PetscReal *points, *normals; /* normals point out of the fluid */
  PetscReal *stretch;          /* area over that on the reference shape */
  PetscReal *depth;            /* the radius of a ball that touches the node and fits in the solid, up to a spacing */
  PetscReal *radii;            /* the same for a wide ball, or 0 if the solid is too thick for it to matter */
  BoxTree nodes;
  PetscReal *vertices;
  FacetMesh mesh;
} BoundaryState;

/* Takes over a seeding that has its count, material points and anchor. NULL seeds stand for the anchor. */
PetscErrorCode BoundaryStateCreate(const Shape *shape, Seeding *seeding, const PetscReal seeds[],
                                   BoundaryState **state);

/* The same material points, with the seeds elsewhere. */
PetscErrorCode BoundaryStateCreateMoved(const BoundaryState *from, const PetscReal seeds[], BoundaryState **state);

/* The same boundary, with seeds and nodes laid out anew. */
PetscErrorCode BoundaryStateCreateRenewed(BoundaryState *from, BoundaryState **state);
bool BoundaryStateIsDistorted(const BoundaryState *state);

BoundaryState *BoundaryStateShare(BoundaryState *state);
PetscErrorCode BoundaryStateDestroy(BoundaryState **state);

PetscErrorCode BoundaryStateSample(BoundaryState *state);

/* A material point's position and normal. Returns the area per unit of its tangents. The state must be sampled. */
PetscReal BoundaryStateEvaluate(const BoundaryState *state, const MaterialPoint *material, Point x, Point normal);
PetscErrorCode BoundaryStateIsSolid(BoundaryState *state, const Point x, IndexList *scratch, bool *solid);
