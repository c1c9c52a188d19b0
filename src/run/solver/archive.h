/* Where a checkpoint's named arrays go, or come from. All calls are collective. */
#pragma once
#include "base/base.h"

/* Format 1 packed many fields in two arrays. From format 2 on each has a name, and a new one needs no new format. */
enum { CHECKPOINT_FORMAT = 2 };

typedef struct {
  void *context;
  int format; /* of one that is read */
  /* An array that every rank holds whole. `get` allocates it with PetscMalloc1. */
  PetscErrorCode (*put)(void *context, const char *name, PetscInt count, const PetscReal data[]);
  PetscErrorCode (*has)(void *context, const char *name, bool *found);
  PetscErrorCode (*get)(void *context, const char *name, PetscInt *count, PetscReal **data);
  /* Rows of `width` numbers, split among the ranks in their order. The split may differ between put and get, and
     `get_rows` fails if the totals do not match. */
  PetscErrorCode (*put_rows)(void *context, const char *name, PetscInt rows, PetscInt width, const PetscReal data[]);
  PetscErrorCode (*get_rows)(void *context, const char *name, PetscInt rows, PetscInt width, PetscReal data[]);
} Archive;

/* Bad input unless the array has this count. */
PetscErrorCode ArchiveGetExactly(const Archive *archive, const char *name, PetscInt count, PetscReal values[]);

/* Text, as the codes of its bytes. It comes back from PetscMalloc1. */
PetscErrorCode ArchivePutText(const Archive *archive, const char *name, const char *text);
PetscErrorCode ArchiveGetText(const Archive *archive, const char *name, char **text);
