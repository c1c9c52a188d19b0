/* Errors against the exact solutions that a problem gives. Nothing else reads those. */
#pragma once
#include "run/measure/report.h"

/* Fills in the report's errors. Collective. */
PetscErrorCode ErrorsMeasure(const Fields *fields, Report *report);
