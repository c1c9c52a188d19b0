/* Memory and objects that are released together, so that a reader may refuse its input at any line without a leak. */
#pragma once
#include "base/failure.h"

/* Starts as {0}. */
typedef struct {
  struct PoolBlock *newest;
} Pool;

/* Room for `count` items, set to zero. */
PetscErrorCode PoolAllocateBytes(Pool *pool, size_t count, size_t item, void *array);
#define PoolAllocate(pool, count, array) PoolAllocateBytes(pool, (size_t)(count), sizeof(**(array)), array)

/* Makes room for `needed` items in an array from this pool, or in NULL, and keeps its contents. */
PetscErrorCode PoolReserveBytes(Pool *pool, void *array, size_t needed, size_t item);
#define PoolReserve(pool, array, needed) PoolReserveBytes(pool, array, (size_t)(needed), sizeof(**(array)))

/* One object, set to zero, on which `finish` is called before its memory goes. */
PetscErrorCode PoolObjectBytes(Pool *pool, size_t size, void (*finish)(void *), void *object);
#define PoolObject(pool, finish, object) PoolObjectBytes(pool, sizeof(**(object)), finish, object)

/* Adds to the end of a string from this pool, or to NULL. */
PetscErrorCode PoolAppend(Pool *pool, char **text, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Releases everything, newest first, and returns `code`: PetscCall(PoolRelease(&scratch, Work(&scratch))). */
PetscErrorCode PoolRelease(Pool *pool, PetscErrorCode code);
