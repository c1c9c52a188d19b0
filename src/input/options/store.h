/* The inside of Options: settings in the order of their names, each with the place where it was given. */
#pragma once
#include "input/options/catalogue.h"
#include "input/options/options.h"

/* In rising rank. An overlay is a file that the command line or the calling program names in -options_file. */
typedef enum { ORIGIN_DEFAULT, ORIGIN_CASE, ORIGIN_OVERLAY, ORIGIN_DIRECT } Origin;

typedef struct {
  Origin origin;
  const char *file; /* one pointer for each reading of a file */
  int line;
} Place;

typedef struct {
  char *name;  /* without its dash, as first spelt */
  char *value; /* NULL for a bare flag or a callback */
  char *label; /* "case.yaml:3: -spacing", to open a message */
  Place place;
  PetscInt serial; /* counts the names in the order that they came */
  bool filed;      /* some file gave it, even if the command line then replaced the value */
  OptionsCallback callback;
  void *context;
  const Declaration *declaration; /* NULL for PETSc's options and for mistakes */

  /* What ProblemCreate made of it. */
  bool used, displaced;
  bool binding;       /* a constant on which the problem depends */
  char *canonical;    /* the same for every spelling of the value */
  char *path;         /* of an input file */
  char **later_paths; /* the rest of its series, ending in NULL; or NULL */
} Setting;

struct Options {
  Pool pool;
  PetscInt count, serial;
  Setting **settings;
  char *case_name;
  int depth, files; /* of files that name files */
  Origin origin;    /* of the files that are being read */
};

#define SettingCheck(condition, setting, format, ...) \
  InputCheck(condition, "%s: " format, (setting)->label, __VA_ARGS__)

/* Sets an option, or reads the file that -options_file names. */
PetscErrorCode OptionsInsert(Options options, const char *name, const char *value, Place place);

/* The position of the first setting whose name does not come before this one. */
PetscInt OptionsLowerBound(Options options, const char *name);
Setting *OptionsFind(Options options, const char *name);

/* Whether a setting is one of ours that has been neither withdrawn, by the value "none", nor displaced. */
bool SettingIsActive(const Setting *setting);

/* A path that was given at a place, as seen from the working directory. */
PetscErrorCode PlaceResolve(Pool *pool, Place place, const char *given, char **path);

/* Forgets what an earlier ProblemCreate did, and refuses names that are neither ours nor PETSc's. */
PetscErrorCode OptionsBeginReading(Options options);

PetscErrorCode OptionsReadFile(Options options, const char *path, Origin origin);
PetscErrorCode OptionsReadYaml(Options options, Pool *scratch, const Text *text);

/* Whether a name belongs to one of PETSc's families of options. */
bool IsForPetsc(const char *name);
void OfferPetscNames(Nearest *nearest);
