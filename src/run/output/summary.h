/* The state of a run as JSON. */
#pragma once
#include "input/problem/problem.h"
#include "run/measure/report.h"
#include "run/output/files.h"

/* What is known of a run beyond the solver's report. Times are in seconds since this process took the run up. */
typedef struct {
  int ranks;
  bool finished;
  double setup, steps, output;
  double peak_memory; /* bytes, summed over ranks */
  PetscInt warning_count;
  char **warnings;
} RunRecord;

/* Without a record, the text is the same on every rank. */
void SummaryFormat(const Problem *problem, const Report *report, const RunRecord *record, Buffer *text);
