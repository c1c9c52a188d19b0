/* What the inner loops of this folder share. */
#pragma once
#include "base/base.h"

/* A few numbers that are worked on together, at any address. */
enum { PACK = 4 };
typedef PetscReal Pack __attribute__((vector_size(PACK * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));

/* Such a function takes the instruction set of its caller. One that only prefetches needs this too, as GCC finds that
   it has no effect, and would drop its calls. */
#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Asks for memory that will soon be read. Stencils lie all over it, where the processor cannot foresee them. */
ALWAYS_INLINE void FetchBytes(const void *start, size_t count)
{
  enum { CACHE_LINE = 64 };

  for (size_t offset = 0; offset < count; offset += CACHE_LINE) __builtin_prefetch((const char *)start + offset);
}
