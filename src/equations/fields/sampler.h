/* A few weighted points that integrate a rough formula over the fluid in a small cube. */
#pragma once
#include "domain/geometry/walls.h"
#include "equations/fields/rough_zone.h"

typedef struct {
  Point point;
  PetscReal weight, value; /* the value is that of the formula's shape */
  Hash branch;
} Sample;

/* Starts as {0}. PetscFree its items. */
typedef struct {
  PetscInt count, capacity;
  Sample *items;
} SampleList;

/* Adds to the samples from `first` on, of which each branch keeps two: those of the least and the greatest value, with
   weights that preserve the integral. */
PetscErrorCode SampleListMerge(SampleList *list, PetscInt first, const Sample *sample);

typedef struct Sampler Sampler;

PetscErrorCode SamplerCreate(Features *features, int dim, Sampler **sampler);
PetscErrorCode SamplerDestroy(Sampler **sampler);

/* Appends the cube's samples to a list. `focus` gets the centroid of its feature, or else its middle. */
PetscErrorCode SamplerCover(Sampler *sampler, const Box *cube, const Walls *walls, SampleList *list, Point focus,
                            Doubt *doubt);
