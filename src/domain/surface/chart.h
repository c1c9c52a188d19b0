/* Calculus on a boundary's nodes, through splines in local charts. Boundary states must be sampled. */
#pragma once
#include "domain/geometry/boundary_state.h"

/* Sparse rows over a boundary's nodes. Start at {0}. */
typedef struct {
  PetscInt count, *offsets, *columns;
  PetscReal *weights;
  PetscInt offset_room, column_room, weight_room;
} NodeRows;

PetscErrorCode NodeRowsDestroy(NodeRows *rows);
PetscReal NodeRowsApply(const NodeRows *rows, PetscInt row, const PetscReal values[]);

/* Splines have the full order. Finite volumes are second order, but stable on any shape and with any diffusivity. */
typedef enum { CHART_SPLINES, CHART_VOLUMES, CHART_SCHEMES } ChartScheme;

ChartScheme ChartChooseScheme(const BoundaryState *state, const PetscReal diffusivity[]);

/* A row of the Laplace-Beltrami operator for each listed node, which comes first in it. */
PetscErrorCode ChartLaplacian(BoundaryState *state, ChartScheme scheme, PetscInt count, const PetscInt nodes[],
                              Tally *tally, NodeRows *rows);

/* A row that interpolates to each point of the boundary. The material points may belong to another layout of the
   same shape. */
PetscErrorCode ChartInterpolate(BoundaryState *state, PetscInt count, const MaterialPoint material_points[],
                                const PetscReal points[], Tally *tally, NodeRows *rows);

/* Fills the layout's quadrature weights, if it has none yet. They follow the material, so they keep a carried total. */
PetscErrorCode ChartWeigh(BoundaryState *state);

static inline PetscReal NodeArea(const BoundaryState *state, PetscInt node)
{
  return state->layout->weights[node] * state->stretch[node];
}
