/* The options in force, written down. All calls come after ProblemCreate, and none is collective. */
#pragma once
#include "input/problem/problem.h"

/* Every option in force, defaults included, as a case that repeats the run. Free with PetscFree. */
PetscErrorCode OptionsToYaml(Options options, char **text);

/* Puts the count of steps that a restart really takes on record. *overruled is true if the user asked for another, and
   did not just override the final time of a case. */
PetscErrorCode OptionsRecordSteps(Options options, const Problem *problem, PetscInt steps, bool *overruled);

/* A "name=value" line, in the order of names, for each option that fixes the problem or its discretisation, with a
   digest of the contents in place of a file's path. Two runs may share a checkpoint when these agree, so the final
   time, the step count, output, probes, exact solutions and PETSc's options are left out. */
PetscErrorCode OptionsFingerprint(Options options, char **text);
