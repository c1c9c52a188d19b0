/* The options of one solver, from a case file, a command line or a calling program. Nothing here is collective. */
#pragma once
#include "base/base.h"

typedef struct Options *Options;

/* Fills values[count]; `species` is as in FormulaInput. Returns 0 on success. The same type as FlotsamFunction. */
typedef int (*OptionsCallback)(void *context, int count, double time, const double *points, const double *normals,
                               const double *const *species, double *values);

PetscErrorCode OptionsCreate(Options *options);
PetscErrorCode OptionsDestroy(Options *options);

/* Later settings replace earlier ones. Names may come with or without their dash; a NULL value is a bare flag. */
PetscErrorCode OptionsSet(Options options, const char *name, const char *value);
PetscErrorCode OptionsSetCallback(Options options, const char *name, OptionsCallback callback, void *context);
PetscErrorCode OptionsReadCase(Options options, const char *path);

/* A command line without the program's name: an optional case, then options. The line wins over every file that it
   names. With -restart DIR and no case, the case is DIR/case.yaml. */
PetscErrorCode OptionsReadArguments(Options options, int count, const char *const arguments[]);

/* True for an option, given without its dash, that PETSc applies to the whole process. */
bool OptionIsForProcess(const char *name);

/* After ProblemCreate: copies the options that are left for PETSc into a database. */
PetscErrorCode OptionsPassToPetsc(Options options, PetscOptions database);

/* Refuses an option that was passed to PETSc but that nothing has used, naming the nearest right one. */
PetscErrorCode OptionsCheckUsed(Options options, PetscOptions database);

/* The product's options, with their defaults and meanings. */
PetscErrorCode OptionsPrintHelp(FILE *stream);
