/* Overlapped local interpolation. Each block is cut into cells about a stencil's radius wide, and one interpolant
   serves a whole cell, so a point finds its stencil by rounding. Interpolants are made when first needed. */
#pragma once
#include "domain/stencil/sight.h"
#include "domain/stencil/support.h"

/* All that is kept of a stencil that only ever extrapolates to one ghost. */
typedef struct {
  int size;
  PetscReal weights[];
} Extrapolation;

typedef struct {
  const Spline *spline; /* in the block's coordinates; NULL if no node is in sight */
  Hash key;             /* of the spline in the cache; 0 for the tile's */
  bool moves;           /* it holds nodes of a boundary that moves, so no later cloud will have it */
  Fallback fallback;
  Ref *refs;
  Ref anchor;                         /* in a cell that a thin wall divides: the node whose surroundings it serves */
  const Extrapolation *extrapolation; /* in place of a spline, for the ghost of the anchor */
  bool plain;                         /* that goes without poles */
  PetscReal *volumes;                 /* its share of the quadrature weights, in spacings, or NULL */
  PetscReal *faces; /* of the tile's, once a zone needs them: the weights of the flux through each face of its cell */
  bool volumes_lowered; /* those come from a lower degree */
} Interpolant;

enum { NO_ANCHOR = UINT16_MAX }; /* as the slot of an anchor */
enum { CELL_UNMADE = -1, CELL_DIVIDED = -2, MAX_CELLS = 216 };

/* In a cell that a solid divides, a point tries the interpolant of the node nearest to the cell's middle, and then that
   of its own quarter or eighth. Each is NULL until it is needed. */
typedef struct {
  Sight *whole, *parts[8];
} Division;

/* The interpolants of one block. */
typedef struct {
  PetscInt count, capacity;
  Interpolant *interpolants;
  PetscInt cells[MAX_CELLS]; /* the interpolant of each, or one of the marks above */
  Division *divisions;       /* [cell], or NULL while none is divided */
  int division_count;
  bool weighed;
  PetscInt uncut; /* pieces that its quadrature could not cut */
} Patches;

typedef struct {
  int dim, degree, cells; /* cells along a block's side */
  bool reuse;
  Cache patches, splines, tile_splines;
  Cache failures; /* a set of the supports that did not bear their degree */
  Cache records;  /* for the quadrature */
  Patches *tile;
  Search search;
} Interpolants;

PetscErrorCode InterpolantsCreate(const Problem *problem, const Cloud *tile, Interpolants **interpolants);
PetscErrorCode InterpolantsDestroy(Interpolants **interpolants);

/* Forgets all but what one cloud has, or may take over from the one before. Anything is made again if it is asked for.
 */
PetscErrorCode InterpolantsRetire(Interpolants *interpolants, const Cloud *old, const Cloud *next);

PetscErrorCode InterpolantsPatches(Interpolants *interpolants, const Block *block, Patches **patches);

/* The interpolant among a block's patches that serves a point in the block's coordinates. */
PetscErrorCode PatchesFind(Interpolants *interpolants, const Cloud *cloud, const Block *block, Patches *patches,
                           const Point y, PetscInt *index);

/* Weights that extrapolate the fluid's nodes to a ghost. The arrays hold until InterpolantsRetire. */
typedef struct {
  int size;
  const Ref *refs;
  const PetscReal *weights;
  Fallback fallback;
} GhostRow;

/* Poles suit a wall that diffusion rules, and would make one unstable where fluid enters. */
typedef enum { GHOST_WITH_POLES, GHOST_PLAIN } GhostKind;

PetscErrorCode InterpolantsExtrapolate(Interpolants *interpolants, const Cloud *cloud, const Block *block,
                                       int boundary_node, GhostKind kind, GhostRow *row);

/* A cell's box in the block's coordinates. */
Box InterpolantsCell(const Interpolants *interpolants, const Cloud *cloud, int cell);

static inline int InterpolantsCellAt(const Interpolants *in, const Cloud *cloud, const Point y)
{
  const PetscReal scale = (PetscReal)in->cells / cloud->grid->tile.side;
  int cell = 0;

  for (int a = in->dim - 1; a >= 0; a--)
    cell = cell * in->cells + PetscClipInterval((int)(scale * y[a]), 0, in->cells - 1);
  return cell;
}

static inline int InterpolantsCellCount(const Interpolants *interpolants)
{
  return interpolants->cells * interpolants->cells * (interpolants->dim == 3 ? interpolants->cells : 1);
}
