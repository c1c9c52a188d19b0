/* An XDMF file that lists frames in time. For the first rank alone. */
#pragma once
#include "run/output/store.h"

typedef struct {
  const char *name; /* the file's */
  Buffer entries;
  size_t listed; /* how much of the entries the file holds */
} Series;

/* Takes up the entries of the file in the folder, as far as `step`, whose frames still exist. */
PetscErrorCode SeriesResume(Series *series, const char *folder, PetscInt step);

/* An entry is a grid, or a collection of them; its contents go between these two. */
void SeriesBegin(Series *series, const Store *frame, bool collection);
void SeriesEnd(Series *series);

/* Elements that point at arrays of the frame. */
void SeriesAddMesh(Series *series, const Store *frame, const char *cells, const char *points);
void SeriesAddLattice(Series *series, const hsize_t counts[3], const Point origin, PetscReal spacing);

/* An attribute for each array in the group but its points and cells. */
void SeriesAddFields(Series *series, const Store *frame, const char *group);

/* Replaces the file. If `lazily`, a long series waits until it has grown by 1%, which keeps the cost linear. */
PetscErrorCode SeriesWrite(Series *series, const char *folder, bool lazily);
