/* What the operator rows and the interpolants share: choosing a stencil's nodes, and borrowing the tile's. */
#pragma once
#include "base/singular.h"
#include "domain/cloud/search.h"

/* A stencil's nodes in the order of slot and index, with their places in the block's coordinates. */
typedef struct {
  int size;
  Ref refs[SPLINE_MAX_POINTS];
  Point points[SPLINE_MAX_POINTS];
  int places[SPLINE_MAX_POINTS]; /* of the k-th nearest node */
  bool at_boundary;              /* it holds boundary nodes */
  bool moves;                    /* of a boundary that moves */
  bool at_crossing;              /* beside which another boundary crosses */
  Poles poles;                   /* in the solids behind those */
} Support;

/* A stencil with fewer nodes than this for each polynomial does not support the degree. */
static const PetscReal least_nodes_per_term = 1.5;

static inline int StencilSize(int dim, int degree)
{
  return 2 * SplineTerms(dim, degree) + 1;
}

/* Takes the nearest `size` nodes of a search, or all if there are fewer. */
PetscErrorCode SupportNearest(Search *search, const Cloud *cloud, const Block *block, int size, Support *support);

/* A spline on its nodes, with its poles. */
static inline SplineSpec SupportSpline(const Support *support, int dim, int degree, int power, const Point centre)
{
  return (SplineSpec){dim, degree, power, support->size, support->points[0], centre, &support->poles};
}

/* Identifies the nodes' places, so that it names anything computed from them. */
Hash SupportHash(const Support *support, Hash seed);

/* Whether a stencil of the tile, with its centre and radius in block coordinates, serves a block as it is: all its
   nodes are on, and no others are among them. If so, gives the block's own references to the nodes. */
bool TileStencilFits(const Cloud *cloud, const Block *block, const Point centre, PetscReal radius, int size,
                     const Ref tile_refs[], Ref refs[]);
