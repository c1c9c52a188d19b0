/* bodies.csv: a row for each frame and body. For the first rank alone. */
#pragma once
#include "run/measure/bodies.h"
#include "run/measure/report.h"

/* Starts the file, or cuts an earlier one back to the report's time. *current is true if it ends with that time's
   rows. */
PetscErrorCode BodyTableBegin(const char *folder, const Problem *problem, const Report *report, bool *current);
PetscErrorCode BodyTableAppend(const char *folder, const Problem *problem, PetscReal time, const BodyReports *reports);
