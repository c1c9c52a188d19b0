/* Memory and objects that are released together. */
#include "base/pool.h"
#include <stdarg.h>

typedef struct PoolBlock {
  struct PoolBlock *older, *newer;
  void (*finish)(void *);
  size_t size;
  size_t length; /* of a string that PoolAppend builds */
  double contents[];
} Block;

static Block *BlockOf(void *contents)
{
  return (Block *)((char *)contents - offsetof(Block, contents));
}

PetscErrorCode PoolObjectBytes(Pool *pool, size_t size, void (*finish)(void *), void *object)
{
  Block *block;

  PetscCall(PetscCalloc(sizeof(Block) + size, &block));
  *block = (Block){.older = pool->newest, .finish = finish, .size = size};
  if (block->older) block->older->newer = block;
  pool->newest = block;
  const void *contents = block->contents;
  memcpy(object, &contents, sizeof(contents));
  return PETSC_SUCCESS;
}

PetscErrorCode PoolAllocateBytes(Pool *pool, size_t count, size_t item, void *array)
{
  PetscCheck(count < SIZE_MAX / 2 / item, PETSC_COMM_SELF, PETSC_ERR_MEM, "too large an array");
  return PoolObjectBytes(pool, count * item, NULL, array);
}

static PetscErrorCode BlockFree(Pool *pool, Block *block)
{
  if (block->finish) block->finish(block->contents);
  if (block->older) block->older->newer = block->newer;
  if (block == pool->newest) pool->newest = block->older;
  else block->newer->older = block->older;
  return PetscFree(block);
}

PetscErrorCode PoolReserveBytes(Pool *pool, void *array, size_t needed, size_t item)
{
  void *old;

  memcpy(&old, array, sizeof(old));
  if (old && needed * item <= BlockOf(old)->size) return PETSC_SUCCESS;
  PetscCall(PoolAllocateBytes(pool, old ? needed + needed / 2 : needed, item, array));
  if (!old) return PETSC_SUCCESS;
  memcpy(pool->newest->contents, old, BlockOf(old)->size);
  return BlockFree(pool, BlockOf(old));
}

PetscErrorCode PoolAppend(Pool *pool, char **text, const char *format, ...)
{
  const size_t length = *text ? BlockOf(*text)->length : 0;
  va_list arguments;

  va_start(arguments, format);
  const size_t added = (size_t)vsnprintf(NULL, 0, format, arguments);
  va_end(arguments);
  PetscCall(PoolReserve(pool, text, length + added + 1));
  va_start(arguments, format);
  (void)vsnprintf(*text + length, added + 1, format, arguments);
  va_end(arguments);
  BlockOf(*text)->length = length + added;
  return PETSC_SUCCESS;
}

PetscErrorCode PoolRelease(Pool *pool, PetscErrorCode code)
{
  while (pool->newest) PetscCall(BlockFree(pool, pool->newest));
  return code;
}
