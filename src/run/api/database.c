/* A solver's own database of PETSc options, and the few options that PETSc applies to the whole process. */
#include "run/api/api.h"
#include <petscksp.h>

/* From the command line such an option reached PETSc as it started. From a case it comes later, and some still work. */
static PetscErrorCode ApplyToProcess(const char *option, const char *value)
{
  PetscBool known;

  PetscCall(PetscOptionsHasName(NULL, NULL, option, &known));
  if (known) return PETSC_SUCCESS;
  if (strcmp(option, "-log_view") == 0) PetscCall(PetscLogDefaultBegin());
  else if (strcmp(option, "-memory_view") == 0) PetscCall(PetscMemorySetGetMaximumUsage());
  else
    InputCheck(strcmp(option, "-info") == 0 || strcmp(option, "-options_left") == 0 ||
                   strcmp(option, "-citations") == 0,
               "%s is read as PETSc starts; give it on the command line or in PETSC_OPTIONS", option);
  PetscCall(PetscOptionsSetValue(NULL, option, value));
  if (strcmp(option, "-info") == 0) PetscCall(PetscInfoSetFromOptions(NULL));
  return PETSC_SUCCESS;
}

/* PETSc's complaint about a value does not name the option, so each is tried alone on a solver that solves nothing. */
static PetscErrorCode TryAlone(MPI_Comm comm, const char *option, const char *value)
{
  PetscOptions database;
  char complaint[512];
  KSP ksp;

  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsSetValue(database, option, value));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)ksp, database));
  const PetscErrorCode code = KSPSetFromOptions(ksp);
  (void)snprintf(complaint, sizeof(complaint), "%.*s", (int)strcspn(FailureMessage(), "\n"), FailureMessage());
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscOptionsDestroy(&database));
  InputCheck(!code, "%s %s: %s; -help lists PETSc's options", option, value ? value : "", complaint);
  return PETSC_SUCCESS;
}

static PetscErrorCode Examine(Flotsam flotsam, const char *name, const char *value)
{
  char option[512];
  PetscBool used;

  (void)snprintf(option, sizeof(option), "-%s", name);
  if (strncmp(name, "ksp_", 4) == 0 || strcmp(name, "pc_type") == 0) return TryAlone(flotsam->comm, option, value);
  if (!OptionIsForProcess(name)) return PETSC_SUCCESS;
  PetscCall(PetscOptionsHasName(flotsam->database, NULL, option, &used));
  return ApplyToProcess(option, value);
}

static PetscErrorCode DatabaseCreate(Options options, PetscOptions *database)
{
  const char *environment = getenv("PETSC_OPTIONS");

  PetscCall(PetscOptionsCreate(database));
  if (environment) PetscCall(PetscOptionsInsertString(*database, environment));
  return OptionsPassToPetsc(options, *database);
}

PetscErrorCode DatabaseFill(Flotsam flotsam)
{
  PetscErrorCode code = PETSC_SUCCESS;
  char **names, **values;
  PetscBool view;
  PetscInt count;

  PetscCall(DatabaseCreate(flotsam->options, &flotsam->database));
  PetscCall(PetscOptionsLeftGet(flotsam->database, &count, &names, &values));
  for (PetscInt k = 0; !code && k < count; k++) code = Examine(flotsam, names[k], values[k]);
  PetscCall(PetscOptionsLeftRestore(flotsam->database, &count, &names, &values));
  PetscCall(code);
  PetscCall(PetscOptionsHasName(flotsam->database, NULL, "-options_view", &view));
  if (view) PetscCall(PetscOptionsView(flotsam->database, PETSC_VIEWER_STDOUT_(flotsam->comm)));
  return PETSC_SUCCESS;
}

static bool Speaks(const char *name)
{
  static const char *const words[] = {"monitor", "view", "converged_reason", "converged_rate", "print", "plot"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(words); k++)
    if (strcasestr(name, words[k])) return true;
  return false;
}

PetscErrorCode DatabaseCreateQuiet(Flotsam flotsam, PetscOptions *database)
{
  char **names, **values;
  PetscOptions all;
  PetscInt count;

  PetscCall(DatabaseCreate(flotsam->options, &all));
  PetscCall(PetscOptionsCreate(database));
  PetscCall(PetscOptionsLeftGet(all, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (!Speaks(names[k])) PetscCall(PetscOptionsSetValue(*database, PathFormat("-%s", names[k]).text, values[k]));
  PetscCall(PetscOptionsLeftRestore(all, &count, &names, &values));
  return PetscOptionsDestroy(&all);
}
