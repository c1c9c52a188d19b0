/* Poisson-disk thinning, on a hashed grid of cells two radii wide. */
#include "domain/geometry/thinning.h"
#include "base/cache.h"

static size_t CellBucket(const Point x, PetscReal radius, int corner, size_t size)
{
  Hash hash = 0;
  for (int a = 0; a < 3; a++) {
    const PetscReal shift = corner < 0 ? 0 : (corner >> a & 1) - 0.5;
    hash = HashMix(hash, (uint64_t)(int64_t)floor(x[a] / (2 * radius) + shift));
  }
  return hash % size;
}

PetscErrorCode Thin(PetscInt count, const Candidate candidates[], PetscInt forced, PetscReal radius, bool shuffle,
                    IndexList *kept)
{
  const size_t size = (size_t)count + 1;
  PetscInt *order, *head, *next;
  Hash state = 0;

  kept->count = 0;
  PetscCall(PetscMalloc3(count, &order, size, &head, count, &next));
  for (size_t b = 0; b < size; b++) head[b] = -1;
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt other = shuffle && i > forced ? forced + (PetscInt)(HashRandom(&state) * (i + 1 - forced)) : i;
    order[i] = other == i ? i : order[other];
    order[other] = i;
  }
  for (PetscInt k = 0; k < count; k++) {
    const Candidate *c = &candidates[order[k]];
    bool free = true;
    for (int corner = 0; corner < 8 && free && k >= forced; corner++)
      for (PetscInt j = head[CellBucket(c->position, radius, corner, size)]; j >= 0 && free; j = next[j])
        free = DistanceSquared(c->position, candidates[j].position) + DistanceSquared(c->mark, candidates[j].mark) >=
               radius * radius;
    if (!free) continue;
    const size_t bucket = CellBucket(c->position, radius, -1, size);
    next[order[k]] = head[bucket];
    head[bucket] = order[k];
    if (k >= forced) PetscCall(IndexListAppend(kept, order[k]));
  }
  PetscCall(PetscFree3(order, head, next));
  PetscCall(PetscSortInt(kept->count, kept->items));
  return PETSC_SUCCESS;
}
