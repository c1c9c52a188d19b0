/* Decides what a run writes and when it stops early. Calls are collective, and a failure reaches every rank. */
#pragma once
#include "input/options/options.h"
#include "run/solver/solver.h"

typedef struct Output *Output;

/* Where messages go, NULL for nowhere, and when the run's clock started, by MPI_Wtime. */
typedef struct {
  FILE *progress, *warnings;
  double start;
} Console;

/* Prints the problem, and refuses a run that memory or the output folder cannot take. Changes no file. Keeps its
   arguments. On failure *created still needs OutputDestroy. */
PetscErrorCode OutputCreate(MPI_Comm comm, Options options, const Problem *problem, Solver solver,
                            const Console *console, Output *created);

/* Sets the solver up from the checkpoint of -restart; if `check_only`, just checks that it fits. */
PetscErrorCode OutputRestore(Output output, bool check_only);

/* Prints the solver's new warnings. The calls below do so by themselves. */
PetscErrorCode OutputWarn(Output output);

/* After SolverSetUp, and after each step. `running` turns false at the final time, or when any rank asks to stop or the
   wall time is nearly up; by then the checkpoint and the summary are written. */
PetscErrorCode OutputBegin(Output output, bool *running);
PetscErrorCode OutputStep(Output output, double step_seconds, bool stop, bool *running);

PetscErrorCode OutputCheckpoint(Output output);

/* Not collective. */
PetscErrorCode OutputDestroy(Output *destroyed);
