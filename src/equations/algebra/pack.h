/* What the inner loops of this folder share. */
#pragma once
#include "base/base.h"

/* A few numbers that are worked on together, at any address. */
enum { PACK = 4 };
typedef PetscReal Pack __attribute__((vector_size(PACK * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
