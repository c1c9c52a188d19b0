/* What makes the spaces of a run. */
#include "domain/space/discretiser.h"

/* The indicators give better rows at a wall, but from several times the stencils. That pays if they are kept, or small,
 * as at order 2. */
static const PetscReal overlap_in_motion = 0.5;

PetscErrorCode DiscretiserCreate(MPI_Comm comm, const Geometry *first, Discretiser **created)
{
  PetscCall(PetscNew(created));
  Discretiser *discretiser = *created;
  discretiser->comm = comm;
  discretiser->problem = first->boundaries->problem;
  const bool is_set =
      discretiser->problem->overlap_given || first->boundaries->still || discretiser->problem->order == 2;
  discretiser->overlap = is_set ? discretiser->problem->overlap : overlap_in_motion;
  PetscCallMPI(MPI_Comm_rank(comm, &discretiser->rank));
  PetscCall(GridCreate(first, &discretiser->grid));
  return BlockNodeCacheCreate(&discretiser->grid, &discretiser->node_cache);
}

PetscErrorCode DiscretiserMakeTile(Discretiser *discretiser)
{
  const Problem *problem = discretiser->problem;
  bool gradients = problem->steady && problem->flow;
  Cloud *tile;

  for (PetscInt s = 0; s < problem->species_count; s++) gradients |= FormulaUsesSpace(problem->species[s].diffusivity);
  PetscCall(CloudCreateTile(&discretiser->grid, &discretiser->node_cache, &tile));
  PetscCall(OperatorCacheCreate(problem, discretiser->overlap, gradients, tile, &discretiser->operator_cache));
  PetscCall(InterpolantsCreate(problem, tile, &discretiser->interpolants));
  return CloudDestroy(&tile);
}

PetscErrorCode DiscretiserDestroy(Discretiser **destroyed)
{
  Discretiser *discretiser = *destroyed;

  if (!discretiser) return PETSC_SUCCESS;
  PetscCall(OperatorCacheDestroy(&discretiser->operator_cache));
  PetscCall(InterpolantsDestroy(&discretiser->interpolants));
  PetscCall(BlockNodeCacheDestroy(&discretiser->node_cache));
  return PetscFree(*destroyed);
}
