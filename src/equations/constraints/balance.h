/* The balance of diffusion. In each zone, what diffusion has given the fluid should equal what came through the walls
   and the zone's border. RBF-FD misses that by its error, most of all at corners, at tips and in thin layers. Where a
   wall has a set value the flux is what is in doubt, and it is corrected. Elsewhere the fluid is. */
#pragma once
#include "equations/constraints/roughness.h"
#include "equations/species/fluxes.h"

/* Starts as {0}. */
typedef struct {
  Roughness *roughness; /* [species][own node] */
  PetscReal *shares;    /* [species][own node]: of a zone's lack, per volume and up to a factor */
  PetscReal *diffusive; /* as from FluxesAtNodes, and corrected */
  PetscReal *given;     /* [species][zone]: mass that the fluid has had, as a source in its equations */
  PetscReal *owed;      /* [species][zone]: mass that it has yet to get */
  PetscReal *amended;   /* [species]: mass that the corrections of the fluxes have brought in */
} Balance;

/* Solves for the species, and balances them. If a step is so long that the mass would diffuse away from the wall, it
   enters the equations as a source, which may take a further solve. The fields keep that source for the next step.
   Collective. On failure the outcome and the balance still need to be destroyed. */
PetscErrorCode BalancedSolve(SpeciesSystems systems, const SpeciesStep *step, SpeciesOutcome *outcome,
                             Balance *balance);
PetscErrorCode BalanceDestroy(Balance *balance);

/* A border's weights are for a diffusivity that is the same everywhere, so any other species has one zone. */
static inline bool SpeciesHasZones(const Space *space, PetscInt species)
{
  return space->zones.count > 1 && !FormulaUsesSpace(space->problem->species[species].diffusivity);
}

/* Whether a boundary node's value is set, and its flux is not. */
static inline bool NodeHasSetValue(const Space *space, const SpeciesOutcome *outcome, PetscInt species, PetscInt i)
{
  return outcome->rules[species * space->boundary_node_count + i] == RULE_VALUE &&
         !SpaceCondition(space, space->boundary_nodes[i].face, species)->type->sets_flux;
}
