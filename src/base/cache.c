/* A hash table with open addressing, swept by use. */
#include "base/cache.h"

typedef struct {
  Hash key;
  void *value;
  bool used;
} Entry;

struct Cache {
  size_t size, count; /* the size is a power of two */
  Entry *entries;
  PetscErrorCode (*release)(void *);
};

PetscErrorCode CacheCreate(PetscErrorCode (*release)(void *), Cache *cache)
{
  PetscCall(PetscNew(cache));
  (*cache)->release = release;
  (*cache)->size = 16;
  PetscCall(PetscCalloc1((*cache)->size, &(*cache)->entries));
  return PETSC_SUCCESS;
}

PetscErrorCode CacheKeepValue(void *value)
{
  (void)value;
  return PETSC_SUCCESS;
}

static Entry *CacheSlot(Cache cache, Hash key)
{
  size_t i = key & (cache->size - 1);
  while (cache->entries[i].value && cache->entries[i].key != key) i = (i + 1) & (cache->size - 1);
  return &cache->entries[i];
}

void *CacheFind(Cache cache, Hash key)
{
  Entry *entry = CacheSlot(cache, key);
  entry->used = entry->value != NULL;
  return entry->value;
}

static PetscErrorCode CacheRehash(Cache cache, size_t size)
{
  Entry *old = cache->entries, *entries;
  const size_t old_size = cache->size;

  PetscCall(PetscCalloc1(size, &entries));
  cache->entries = entries;
  cache->size = size;
  for (size_t i = 0; i < old_size; i++)
    if (old[i].value) *CacheSlot(cache, old[i].key) = old[i];
  PetscCall(PetscFree(old));
  return PETSC_SUCCESS;
}

PetscErrorCode CacheInsert(Cache cache, Hash key, void *value)
{
  cache->count++;
  if (2 * cache->count > cache->size) PetscCall(CacheRehash(cache, 2 * cache->size));
  *CacheSlot(cache, key) = (Entry){key, value, true};
  return PETSC_SUCCESS;
}

static PetscErrorCode EntryRelease(Cache cache, Entry *entry)
{
  if (cache->release) PetscCall(cache->release(entry->value));
  else PetscCall(PetscFree(entry->value));
  entry->value = NULL;
  cache->count--;
  return PETSC_SUCCESS;
}

PetscErrorCode CacheReplace(Cache cache, Hash key, void *value)
{
  Entry *entry = CacheSlot(cache, key);

  if (entry->value) PetscCall(EntryRelease(cache, entry));
  return CacheInsert(cache, key, value);
}

PetscErrorCode CacheSweep(Cache cache)
{
  for (size_t i = 0; i < cache->size; i++) {
    Entry *entry = &cache->entries[i];
    if (entry->value && !entry->used) PetscCall(EntryRelease(cache, entry));
    entry->used = false;
  }
  PetscCall(CacheRehash(cache, cache->size));
  return PETSC_SUCCESS;
}

void CacheForgetUse(Cache cache)
{
  for (size_t i = 0; i < cache->size; i++) cache->entries[i].used = false;
}

PetscErrorCode CacheClear(Cache cache)
{
  CacheForgetUse(cache);
  PetscCall(CacheSweep(cache));
  return PETSC_SUCCESS;
}

PetscErrorCode CacheDestroy(Cache *cache)
{
  if (!*cache) return PETSC_SUCCESS;
  PetscCall(CacheClear(*cache));
  PetscCall(PetscFree((*cache)->entries));
  PetscCall(PetscFree(*cache));
  return PETSC_SUCCESS;
}
