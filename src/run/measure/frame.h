/* The fields as they are drawn: at the nodes, and on the boundaries' facets. */
#pragma once
#include "equations/fields/fields.h"
#include "equations/fields/safeguards.h"

/* This rank's share of a BoundarySpec's drawing: segments in 2D, triangles in 3D. */
typedef struct {
  PetscInt point_count, cell_count;
  PetscReal *points, *normals; /* 3 each */
  PetscInt *cells;             /* dim each, indices into this rank's points */
  PetscInt *copy;              /* per point: its body's row in the table, from 0 */
  PetscReal *surface;          /* [surface species][point] */
} BoundaryFrame;

/* This rank's share of the fields. Joined in the order of ranks, the shares are the same for any number of ranks. */
typedef struct {
  PetscInt count;    /* interior and boundary nodes */
  PetscReal *points; /* 3 each */
  PetscReal *values; /* [species][node] */
  PetscInt boundary_count;
  BoundaryFrame *boundaries;
} Frame;

/* Neither is collective. On failure the frame still needs FrameDestroy. */
PetscErrorCode FrameCreate(const Fields *fields, const Safeguards *safeguards, Frame *frame);
PetscErrorCode FrameDestroy(Frame *frame);
