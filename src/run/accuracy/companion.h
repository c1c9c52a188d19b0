/* A companion: the same problem run again at another resolution, with no output and no warnings. */
#pragma once
#include "input/problem/variant.h"
#include "run/accuracy/results.h"
#include "run/accuracy/samples.h"

enum { REASON_SIZE = 512 };

/* A run that has reached its final time, and what its companions may use. */
typedef struct {
  MPI_Comm comm;
  const Problem *problem;
  Solver solver;
  PetscReal memory, memory_used;                            /* in bytes, over all ranks */
  PetscErrorCode (*should_stop)(void *context, bool *stop); /* collective; asked before each step */
  void *context;
} Study;

/* The run's steps, if they were all of its unit. */
static inline PetscInt StudySteps(const Study *study)
{
  const Report *report = SolverReport(study->solver);
  return study->problem->free_steps ? (PetscInt)ceil(report->time / report->dt) : report->steps;
}

typedef enum { COMPANION_FINISHED, COMPANION_FAILED, COMPANION_TOO_LARGE, COMPANION_STOPPED } CompanionEnd;

/* Starts as {0}. */
typedef struct {
  CompanionEnd end;
  char reason[REASON_SIZE]; /* unless it finished */
  PetscReal spacing;
  PetscInt steps;
  Results results; /* if it finished */
  PetscReal *gaps; /* and had samples: as from SamplesCompare */
} Companion;

/* Collective. A companion that is refused or fails is no error. PETSc's current options serve its solver. The samples
 * may be NULL. */
PetscErrorCode CompanionRun(const Study *study, const Resolution *resolution, const Samples *samples,
                            Companion *companion);
PetscErrorCode CompanionDestroy(Companion *companion);

/* What a run at this resolution would need, from its blocks alone: infinite if it is refused. Collective. */
PetscErrorCode CompanionCost(const Study *study, const Resolution *resolution, PetscReal *nodes, PetscReal *bytes);
