/* Estimates and refinement, in words. With a NULL stream nothing is printed. */
#pragma once
#include "run/accuracy/refinement.h"
#include "run/output/files.h"

/* What the user must hear of, or nothing. `refinement` is NULL without -accuracy. */
Path AssessmentWarning(const Problem *problem, const Estimates *estimates, const Refinement *refinement);

/* After a run that a finer one will replace. */
void AssessmentPrintRound(FILE *stream, const Estimates *estimates, const Refinement *refinement);

void AssessmentPrint(FILE *stream, const Problem *problem, const Report *report, const Estimates *estimates,
                     const Refinement *refinement);
