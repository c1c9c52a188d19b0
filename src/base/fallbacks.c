/* The names of the fallbacks. */
#include "base/fallbacks.h"

#define FALLBACK_NAME(constant, name) name,

const char *FallbackName(Fallback kind)
{
  static const char *const names[FALLBACK_KINDS] = {FALLBACKS(FALLBACK_NAME)};
  return names[kind];
}
