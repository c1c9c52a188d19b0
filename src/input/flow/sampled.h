/* A velocity field that is known at points and times, and interpolated between them. */
#pragma once
#include "base/pool.h"

typedef struct Samples *Samples;

typedef struct {
  size_t count;
  const char **items;
} Paths;

typedef struct {
  int dim;
  PetscReal final_time;
  const char *array;  /* of a CSV file; NULL to find it */
  PetscReal interval; /* between files without times; 0 if not given */
} SamplesRequest;

PetscErrorCode SamplesOpen(Pool *pool, const char *path, const SamplesRequest *request, Samples *samples);
const char *SamplesFirstFile(Samples samples);
Paths SamplesLaterFiles(Samples samples);
bool SamplesAreSteady(Samples samples);

/* As their namesakes in flow.h. */
PetscErrorCode SamplesEvaluate(Samples samples, PetscReal time, PetscInt count, const PetscReal points[],
                               PetscReal velocity[]);
PetscErrorCode SamplesCheckCover(Samples samples, PetscReal time, PetscInt count, const PetscReal points[]);
PetscErrorCode SamplesTrim(Samples samples);
