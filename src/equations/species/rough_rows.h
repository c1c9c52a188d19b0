/* The rows of diffusion that replace those whose stencils meet a jump or a steep slope in the diffusivity. */
#pragma once
#include "base/notices.h"
#include "equations/fields/rough_zone.h"

/* All that is replaced at one node. Weights are for unit spacing, and one allocation holds them. */
typedef struct {
  int size, centre, ghost; /* the latter two are places among the nodes; `ghost` is -1 at an interior node */
  Ref *refs;               /* in the order of slot and index */
  PetscReal *diffusion;    /* div(nu grad c) over the node's nu */
  /* At a boundary node: */
  PetscReal *slope;        /* dc/dn */
  PetscReal *smooth_ghost; /* the ghost, less what the fluid extrapolates to there */
  PetscReal *mean_slope;   /* nu dc/dn over the node's part of the boundary, over the node's nu */
} RoughRow;

/* Starts as {0}. */
typedef struct {
  Space *space; /* that they hold for */
  PetscReal time;
  PetscInt species;
  bool series_fails;
  PetscReal least_nu, most_nu; /* on this rank's links */
  PetscReal contrast;          /* their ratio, over all ranks */
  Doubt doubt;
  Tally tally;
  RoughRow **rows; /* [own node], NULL where the usual rows serve; the whole is NULL if they do everywhere */
} RoughRows;

/* Makes them hold for a space and a time, unless they do already, and warns of a layer that they cannot hold.
   Collective. */
PetscErrorCode RoughRowsUpdate(RoughRows *rough, Space *space, PetscInt species, PetscReal time, Notices *notices);
PetscErrorCode RoughRowsDestroy(RoughRows *rough);

static inline const RoughRow *RoughRowAt(const RoughRows *rough, PetscInt node)
{
  return rough->rows ? rough->rows[node] : NULL;
}

/* Fills slopes[own boundary node] with the dc/dn that gives a species' flux as -nu dc/dn, for any diffusivity. `values`
   is [node][species], with the halo filled. Not collective. */
PetscErrorCode BoundarySlopes(Space *space, PetscInt species, PetscReal time, const PetscReal values[],
                              PetscReal slopes[]);
