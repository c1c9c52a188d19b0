/* For tests of the input layer: each runs in a scratch folder, and builds problems from command lines. */
#pragma once
#include "input/problem/record.h"
#include "input/readers/text.h"
#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <unistd.h>

#include <cmocka.h>

#define MINIMAL "-spacing 0.1 -final_time 1 -species_c_diffusivity 1 "
#define DISK MINIMAL "-dim 2 -domain_shape circle -domain_radius 1 "
#define BALL MINIMAL "-dim 3 -domain_shape sphere -domain_radius 1 "

static Options options;
static Problem *problem;

#define Succeeds(call)                          \
  do {                                          \
    if (call) fail_msg("%s", FailureMessage()); \
  } while (0)

#define Near(value, expected, tolerance)                                   \
  do {                                                                     \
    if (!(fabs((value) - (expected)) <= (tolerance)))                      \
      fail_msg("%.17g is not %.17g", (double)(value), (double)(expected)); \
  } while (0)

#define Test(name) static void name(void **state PETSC_UNUSED)

/* Fills `options` and `problem` from the words of a line. */
static inline PetscErrorCode Build(const char *line)
{
  const char *words[256];
  char copy[4096], *cursor = copy;
  int count = 0;

  PetscCall(ProblemDestroy(&problem));
  PetscCall(OptionsDestroy(&options));
  (void)snprintf(copy, sizeof(copy), "%s", line);
  while ((words[count] = TextWord(&cursor))) count++;
  PetscCall(OptionsCreate(&options));
  PetscCall(OptionsReadArguments(options, count, words));
  return ProblemCreate(options, &problem);
}

static inline PetscErrorCode Velocity(PetscReal time, PetscInt count, const PetscReal points[], PetscReal velocity[])
{
  return FlowEvaluate(problem->flow, &(FlowInput){.time = time, .count = count, .points = points}, velocity);
}

static inline void Refused(PetscErrorCode code, const char *part)
{
  if (code != PETSC_ERR_USER_INPUT) fail_msg("not refused, where '%s' was expected", part);
  if (!strstr(FailureMessage(), part)) fail_msg("'%s' lacks '%s'", FailureMessage(), part);
}

static inline void WriteFile(const char *path, const char *text)
{
  FILE *file = fopen(path, "w");
  assert_true(file && fputs(text, file) >= 0 && !fclose(file));
}

static char folder[] = "/tmp/flotsam-test-XXXXXX";

static inline int Enter(void **state PETSC_UNUSED)
{
  return !mkdtemp(folder) || chdir(folder) || PetscInitializeNoArguments() ||
         PetscPushErrorHandler(FailureRecord, NULL);
}

static inline int Remove(const char *path, const struct stat *status PETSC_UNUSED, int type PETSC_UNUSED,
                         struct FTW *walk PETSC_UNUSED)
{
  return remove(path);
}

static inline int Leave(void **state PETSC_UNUSED)
{
  return ProblemDestroy(&problem) || OptionsDestroy(&options) || PetscPopErrorHandler() || PetscFinalize() ||
         nftw(folder, Remove, 8, FTW_DEPTH | FTW_PHYS);
}
