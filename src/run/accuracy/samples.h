/* A run's bulk species at some of its nodes and round its probes, to set against another run's. */
#pragma once
#include "run/solver/solver.h"

/* This rank's share. Starts as {0}. */
typedef struct {
  MPI_Comm comm;
  const Problem *problem;
  PetscInt count;
  PetscReal *points; /* 3 each */
  PetscInt *groups;  /* 0 in the bulk; 1 + p round probe p */
  PetscReal *values; /* [point][species] */
} Samples;

/* The points are the same on any number of ranks. Collective. On failure the result still needs SamplesDestroy. */
PetscErrorCode SamplesCreate(MPI_Comm comm, const Problem *problem, Solver solver, Samples *samples);
PetscErrorCode SamplesDestroy(Samples *samples);

/* (*gaps)[group][species], from PetscMalloc1: the root mean square of the difference, over the points that are in the
   fluid of both runs, or NaN if there are none. Collective. */
PetscErrorCode SamplesCompare(const Samples *samples, Solver other, PetscReal **gaps);
