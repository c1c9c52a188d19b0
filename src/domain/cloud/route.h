/* Sends points to the ranks that own their blocks, however far, and brings answers back. */
#pragma once
#include "domain/cloud/cloud.h"

/* Fills answers[which[k]][width] for points[which[k]], k < count, which all lie in the own block. */
typedef PetscErrorCode (*BlockAnswer)(void *context, const Block *block, PetscInt count, const PetscInt which[],
                                      const PetscReal points[], PetscReal answers[]);

/* Collective. A point in no block gets NaN. */
PetscErrorCode CloudAsk(const Cloud *cloud, PetscInt count, const PetscReal points[], PetscInt width,
                        BlockAnswer answer, void *context, PetscReal answers[]);
