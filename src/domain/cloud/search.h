/* The nearest nodes in sight of a point, among those of a block and its neighbours. */
#pragma once
#include "domain/cloud/nearby.h"

typedef struct {
  Ref ref;
  int serial;             /* grows with slot and index */
  PetscReal squared;      /* distance */
  const PetscReal *point; /* among the cloud's */
} Found;

static inline int FoundMarks(const Cloud *cloud, const Found *found)
{
  return cloud->marks[(found->point - cloud->points) / 3];
}

/* Nodes in the order of slot and index. */
typedef struct {
  PetscInt count, room;
  int *nodes; /* of the cloud */
  Ref *refs;
  PetscReal *squared;
  int *sorted, *ranks; /* working space, the second for the caller, by serial */
} Candidates;

/* Working space and results. Start at {0}. */
typedef struct {
  PetscInt count, capacity;
  int serials;  /* more than any serial */
  Found *found; /* nearest first; ties go by slot and index, which no rank count changes */
  Candidates candidates;
  Nearby nearby;
  PetscInt occluder_count, occluder_capacity, front_capacity;
  const BoundaryNode **occluders;
  PetscReal *fronts;
} Search;

/* Finds `wanted` nodes, or as many as are in sight. */
PetscErrorCode SearchNearest(Search *search, const Cloud *cloud, const Block *block, const Point x, int wanted,
                             bool ghosts);

/* Makes a node the second of those found, whether or not it was among them. */
PetscErrorCode SearchPromote(Search *search, Ref ref, const Point point);

/* Makes candidates of all nodes within a distance of a box, in sight or not. */
PetscErrorCode SearchCollect(Search *search, const Cloud *cloud, const Block *block, const Box *box, PetscReal distance,
                             bool ghosts);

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
  const int i = ref.index - nodes->interior;

  return i < 0 ? NULL : &nodes->boundary_nodes[i < nodes->boundary ? i : i - nodes->boundary];
}

PetscErrorCode SearchDestroy(Search *search);
