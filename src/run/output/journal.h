/* history.csv: a row for each step. For the first rank alone. */
#pragma once
#include "input/problem/problem.h"
#include "run/measure/report.h"

/* Starts the file, or cuts an earlier one back to the report's step. Either way it ends with that step's row. */
PetscErrorCode JournalOpen(const char *folder, const Problem *problem, const Report *report, int *descriptor);
PetscErrorCode JournalAppend(const char *folder, const Problem *problem, const Report *report, int descriptor);
