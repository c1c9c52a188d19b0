/* u . grad c as rows of the stencils, for a steady state. Where the flow outruns diffusion over a spacing, a row also
   damps what is no polynomial on its stencil, which keeps it stable at the full order. Nothing here is collective. */
#pragma once
#include "domain/space/space.h"

typedef struct Eulerian Eulerian;

/* For a space whose stencils have gradients. On failure *created still needs EulerianDestroy. */
PetscErrorCode EulerianCreate(const Space *space, Eulerian **created);
PetscErrorCode EulerianDestroy(Eulerian **destroyed);

/* Adds factor * (a species' row at a node) to entries[the stencil's nodes]. The node has row r of the weights. */
void EulerianAddRow(const Eulerian *eulerian, PetscInt species, PetscInt node, PetscReal spacing,
                    const Weights *weights, int r, PetscReal factor, PetscReal entries[]);

/* Fills results[own node][species] at the fluid's nodes, from values[node][species] with the halo filled. */
void EulerianApply(const Eulerian *eulerian, const PetscReal values[], PetscReal results[]);
