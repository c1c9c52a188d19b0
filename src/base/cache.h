/* Results kept under a hash of all that they were computed from. A cache never changes an answer: it only saves the
   work. An entry lives until it has gone unused between two sweeps. */
#pragma once
#include "base/base.h"

typedef uint64_t Hash;

static inline Hash HashMix(Hash hash, uint64_t value)
{
  hash = (hash ^ value) * 0x9e3779b97f4a7c15U + 0x632be59bd9b4e019U;
  hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93U;
  return hash ^ hash >> 32;
}

static inline Hash HashReals(Hash hash, size_t count, const PetscReal values[])
{
  for (size_t i = 0; i < count; i++) {
    uint64_t bits;
    memcpy(&bits, &values[i], sizeof(bits));
    hash = HashMix(hash, bits);
  }
  return hash;
}

/* The next number in [0, 1) of a sequence that is the same on every machine. */
static inline PetscReal HashRandom(Hash *state)
{
  *state = HashMix(*state, 1);
  return (PetscReal)(*state >> 11) * 0x1p-53;
}

typedef struct Cache *Cache;

/* `release` frees a value; NULL means PetscFree. */
PetscErrorCode CacheCreate(PetscErrorCode (*release)(void *), Cache *cache);

/* A `release` for a cache that is a set, and does not own its values. */
PetscErrorCode CacheKeepValue(void *value);

/* NULL if absent. Marks the entry as used. */
void *CacheFind(Cache cache, Hash key);

/* The key must be absent. The cache then owns the value. */
PetscErrorCode CacheInsert(Cache cache, Hash key, void *value);

/* The same, but releases any value that the key has. */
PetscErrorCode CacheReplace(Cache cache, Hash key, void *value);
void CacheForgetUse(Cache cache);
PetscErrorCode CacheSweep(Cache cache);
PetscErrorCode CacheClear(Cache cache);
PetscErrorCode CacheDestroy(Cache *cache);
