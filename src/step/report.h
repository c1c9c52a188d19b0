/* What the solver tells the outside about its state. Unless said otherwise every rank holds the same. */
#pragma once
#include "base/base.h"

/* Sums over the run so far. `imbalance` = change of the total - source + outflow - limiter - restored, and is the
 * scheme's own error. `outflow` counts diffusion through boundaries and flow across them. */
typedef struct {
  PetscReal initial, source, outflow, limiter;
  PetscReal restored; /* added to a sealed species that binds, to make up for the error of its flux */
  PetscReal imbalance;
} Budget;

typedef struct {
  PetscReal min, max, integral;
  bool has_error;                /* an exact solution was given */
  PetscReal error_l2, error_max; /* error_l2 is relative, unless the exact solution is 0 */
  Budget budget;                 /* bulk species alone */
} SpeciesReport;

/* One for each BoundarySpec; the bodies of a table are summed. */
typedef struct {
  PetscReal area;
  PetscReal *flux;        /* [bulk species]: the integral of -nu dc/dn */
  PetscReal *face_flux;   /* [name of a face][bulk species] */
  SpeciesReport *surface; /* [surface species] */
} BoundaryReport;

typedef struct {
  PetscInt step, steps; /* done, and in all */
  PetscReal time, dt;
  PetscInt64 nodes, boundary_nodes;           /* `nodes` counts interior and boundary nodes, and no ghosts */
  PetscInt iterations;                        /* of the linear solver, in the last step */
  PetscReal iterations_per_step, rows_reused; /* means over the run */
  PetscInt64 rows_lowered;                    /* rows below the full order, now */
  PetscReal tolerance;                        /* the linear solver's relative one */
  PetscReal volume;
  SpeciesReport *species;
  BoundaryReport *boundaries;
  PetscReal *probes; /* [probe][bulk species]; NaN while the probe is outside the fluid */
} Report;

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

/* Where a checkpoint's arrays go, or come from. All four calls are collective. */
typedef struct {
  void *context;
  /* An array that every rank holds whole. `get` allocates it with PetscMalloc1. */
  PetscErrorCode (*put)(void *context, const char *name, PetscInt count, const PetscReal data[]);
  PetscErrorCode (*get)(void *context, const char *name, PetscInt *count, PetscReal **data);
  /* Rows of `width` numbers, split among the ranks in their order. The split may differ between put and get, and
     `get_rows` fails if the totals do not match. */
  PetscErrorCode (*put_rows)(void *context, const char *name, PetscInt rows, PetscInt width, const PetscReal data[]);
  PetscErrorCode (*get_rows)(void *context, const char *name, PetscInt rows, PetscInt width, PetscReal data[]);
} Archive;
