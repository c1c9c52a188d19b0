/* Exact nearest neighbours. Only FLANN's single k-d tree with unlimited checks is exact. */
#include "base/neighbours.h"
#include <flann/flann.h>

enum { LEAF_POINTS = 12 }; /* the most in a leaf of the tree */

struct Neighbours {
  PetscInt count;
  PetscReal *points;
  flann_index_t index;
  struct FLANNParameters parameters;
};

PetscErrorCode NeighboursCreate(PetscInt count, const PetscReal points[], Neighbours *search)
{
  float speedup;

  PetscCall(PetscNew(search));
  Neighbours s = *search;
  s->count = count;
  s->parameters = DEFAULT_FLANN_PARAMETERS;
  s->parameters.algorithm = FLANN_INDEX_KDTREE_SINGLE;
  s->parameters.checks = FLANN_CHECKS_UNLIMITED;
  s->parameters.eps = 0;
  s->parameters.sorted = 1;
  s->parameters.cores = 1;
  s->parameters.leaf_max_size = LEAF_POINTS;
  s->parameters.log_level = FLANN_LOG_NONE;
  if (!count) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(3 * (size_t)count, &s->points));
  PetscCall(PetscArraycpy(s->points, points, 3 * (size_t)count));
  s->index = flann_build_index_double(s->points, (int)count, 3, &speedup, &s->parameters);
  PetscCheck(s->index, PETSC_COMM_SELF, PETSC_ERR_LIB, "FLANN could not index %" PetscInt_FMT " points", count);
  return PETSC_SUCCESS;
}

PetscErrorCode NeighboursFind(Neighbours search, PetscInt queries, const PetscReal points[], PetscInt k,
                              PetscInt index[], PetscReal squared[])
{
  const size_t total = (size_t)queries * (size_t)k;
  int *found;
  PetscReal *distances;

  if (!total) return PETSC_SUCCESS;
  PetscCheck(k <= search->count, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "more neighbours wanted than points");
  PetscCall(PetscMalloc2(total, &found, total, &distances));
  const int status = flann_find_nearest_neighbors_index_double(search->index, (double *)points, (int)queries, found,
                                                               distances, (int)k, &search->parameters);
  for (size_t i = 0; i < total; i++) index[i] = found[i];
  if (squared) memcpy(squared, distances, total * sizeof(PetscReal));
  PetscCall(PetscFree2(found, distances));
  PetscCheck(status >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "a FLANN search failed");
  return PETSC_SUCCESS;
}

PetscErrorCode NeighboursDestroy(Neighbours *search)
{
  if (!*search) return PETSC_SUCCESS;
  if ((*search)->index) flann_free_index_double((*search)->index, &(*search)->parameters);
  PetscCall(PetscFree((*search)->points));
  PetscCall(PetscFree(*search));
  return PETSC_SUCCESS;
}
