/* The discrete domain at one time: a rank's cloud, its weights and its lists of points. Once filled, a space never
   changes, and is shared by counting references. While nothing moves, one serves for the whole run. */
#pragma once
#include "domain/space/discretiser.h"
#include "domain/space/nearness.h"
#include "domain/space/points.h"
#include "domain/space/zones.h"

/* A boundary node that this rank owns, and where it stands in the space. */
typedef struct {
  const BoundaryNode *at;
  PetscInt block, index; /* index among the block's boundary nodes */
  PetscInt node, ghost;  /* in the cloud */
  PetscInt face;         /* in the problem's numbering */
  PetscReal area;
  PetscReal area_doubt; /* how far that may be off, where boundaries meet */
} OwnBoundaryNode;

/* Where this rank needs a BoundarySpec's surface species. The first `solved` points are its unknowns. Those after them
   are the extra boundary nodes of finer blocks, whose values are extrapolated in time. */
typedef struct {
  PointSet set;
  PetscInt solved;
  PetscInt *boundaries; /* of each solved point */
  PetscReal *exposures; /* of each solved point: the area that it has in the fluid, over its own; about 0 or 1 */
} SurfacePoints;

/* For each node of a boundary that has surface species. */
typedef struct {
  int *ranks;       /* which solves for it: the owner of its block, who also has its boundary node, if it has one */
  PetscInt *points; /* if that is this rank: its index among the spec's SurfacePoints */
} SurfaceOwners;

/* Sums over all ranks. */
typedef struct {
  PetscInt64 nodes, boundary_nodes; /* `nodes` counts interior and boundary nodes, and no ghosts */
  PetscInt64 rows, fresh_rows, lowered_rows;
  PetscReal volume;
} SpaceTotals;

typedef struct {
  int references;
  MPI_Comm comm;
  int rank;
  const Problem *problem;
  Discretiser *discretiser;
  Cloud *cloud; /* it holds the geometry */

  /* After SpaceFill: */
  Operators operators;
  Nearness nearness;
  PointSet fluid; /* the own interior and boundary nodes */
  PetscInt boundary_node_count;
  OwnBoundaryNode *boundary_nodes; /* in the order of their blocks */
  PointSet *faces;                 /* [face] */
  SurfacePoints *surfaces;         /* [spec] */
  SurfaceOwners *owners;           /* [boundary] */

  /* After SpaceWeigh: */
  PetscReal *volumes; /* [node]: the weights of quadrature */
  Zones zones;
  SpaceTotals totals;
  Tally tally; /* of the fallbacks in this rank's nodes and weights, which act in every solve on this space */
} Space;

/* Takes over the geometry, and makes the blocks but no nodes yet. `earlier`, which may be NULL, lends its partition.
   Not collective. On failure *space still needs SpaceDestroy. */
PetscErrorCode SpaceCreate(Discretiser *discretiser, Geometry **geometry, const Space *earlier, Space **space);

/* Makes the nodes, and all that follows from them alone. Collective. */
PetscErrorCode SpaceFill(Space *space);

/* Then makes its volumes, zones and totals. Their interpolants take the memory of those of the `earlier` space, which
   may be NULL, so interpolate from that first. Collective. */
PetscErrorCode SpaceWeigh(Space *space, const Space *earlier);

Space *SpaceShare(Space *space);
PetscErrorCode SpaceDestroy(Space **destroyed);

static inline Geometry *SpaceGeometry(const Space *space)
{
  return space->cloud->geometry;
}

static inline const PetscReal *SpaceNode(const Space *space, PetscInt node)
{
  return &space->cloud->points[3 * (size_t)node];
}

/* The spacing of a boundary node's block. */
static inline PetscReal SpaceSpacingAt(const Space *space, const OwnBoundaryNode *node)
{
  return space->cloud->blocks[node->block].spacing;
}

static inline const Condition *SpaceCondition(const Space *space, PetscInt face, PetscInt species)
{
  return ProblemCondition(space->problem, space->faces[face].spec, face, species);
}
