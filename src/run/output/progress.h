/* What the terminal shows, in plain lines that suit a batch log too. With a NULL stream nothing is printed. */
#pragma once
#include "run/output/summary.h"

typedef struct {
  FILE *stream;
  PetscInt first_step;
  bool announced[METHODS];
  PetscReal last_time;     /* of the solution */
  double start, last_line; /* by MPI_Wtime */
} Progress;

/* "1.5 GB" */
Path BytesInWords(double bytes);

void ProgressProblem(FILE *stream, const Problem *problem, int ranks, PetscReal nodes, PetscReal bytes);

/* The folder is NULL for a run without files. */
void ProgressBegin(Progress *progress, const Problem *problem, const Report *report, const char *folder);
void ProgressStep(Progress *progress, const Problem *problem, const Report *report);
void ProgressEnd(FILE *stream, const Problem *problem, const Report *report, const RunRecord *record,
                 const char *folder);
