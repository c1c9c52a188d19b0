/* The nearest nodes in sight of a point, among those of a block and its neighbours. */
#pragma once
#include "domain/cloud/cloud.h"

typedef struct {
  Ref ref;
  int serial;        /* grows with slot and index */
  PetscReal squared; /* distance */
  const PetscReal *point;
} Found;

/* Working space and results. Start at {0}. */
typedef struct {
  PetscInt count, capacity, spare_capacity;
  int serials;          /* more than any serial */
  Found *found, *spare; /* nearest first; ties go by slot and index, which no rank count changes */
  PetscInt boundary_node_count, boundary_node_capacity, occluder_count, occluder_capacity;
  const BoundaryNode **boundary_nodes, **occluders;
  PetscInt rank_capacity, front_capacity;
  PetscReal *fronts;
  int *ranks; /* for the caller, by serial */
} Search;

/* Finds `wanted` nodes, or as many as are in sight. */
PetscErrorCode SearchNearest(Search *search, const Cloud *cloud, const Block *block, const Point x, int wanted,
                             bool ghosts);

/* Makes a node the second of those found, whether or not it was among them. */
PetscErrorCode SearchPromote(Search *search, Ref ref, const Point point);

/* Lists the boundary nodes within a distance of a box. With `occluding`, skips blocks where none can hide anything. */
PetscErrorCode SearchBoundaryNodes(Search *search, const Cloud *cloud, const Block *block, const Box *box,
                                   PetscReal distance, bool occluding);

/* The normals on opposite sides of a solid have a cosine below this. */
static const PetscReal back_to_back_cosine = -0.3;

/* Whether two boundary nodes are on opposite sides of the same solid. */
static inline bool BoundaryNodesAreBackToBack(const BoundaryNode *p, const BoundaryNode *q)
{
  return p->boundary == q->boundary && Dot(p->normal, q->normal) < back_to_back_cosine &&
         Height(q->point, p->point, p->normal) > 0 && Height(p->point, q->point, q->normal) > 0;
}

/* The boundary node that a node is, or is the ghost of; NULL for an interior node. */
static inline const BoundaryNode *RefBoundaryNode(const Cloud *cloud, const Block *block, Ref ref)
{
  const BlockNodes *nodes = BlockNeighbour(cloud, block, ref.slot)->nodes;
  return ref.index < nodes->interior ? NULL : &nodes->boundary_nodes[(ref.index - nodes->interior) % nodes->boundary];
}

PetscErrorCode SearchDestroy(Search *search);
