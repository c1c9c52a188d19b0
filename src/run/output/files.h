/* Text, and files that are either whole or absent. Nothing here is collective. */
#pragma once
#include "base/failure.h"
#include <errno.h>

#define FORMAT_VERSION 1 /* of frames and summaries */
#define DRAFT_SUFFIX ".part"

/* For a call that sets errno. */
#define WriteCheck(condition, path) RunCheck(condition, "cannot write %s: %s", path, strerror(errno))

typedef struct {
  char text[PETSC_MAX_PATH_LEN];
} Path;

Path PathFormat(const char *format, ...) PETSC_ATTRIBUTE_FORMAT(1, 2);
bool FileExists(const char *folder, const char *name);

/* A string that grows. Starts zeroed. Running out of memory is reported when the text is written. */
typedef struct {
  char *data;
  size_t length, capacity;
  bool failed;
} Buffer;

void BufferAdd(Buffer *text, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void BufferAddBytes(Buffer *text, const char *bytes, size_t length);

/* With the fewest digits, from 15 up, that read back the same; `missing` stands for a value that is not finite. */
void BufferAddNumber(Buffer *text, double value, const char *missing);
void BufferCut(Buffer *text, size_t length);
void BufferFree(Buffer *text);

/* Adds the file's contents to the text. A missing file adds nothing. */
PetscErrorCode FileRead(const char *folder, const char *name, Buffer *text);

/* Writes a draft beside the file, and renames it. */
PetscErrorCode FileReplace(const char *folder, const char *name, const Buffer *text);

/* Adds all of the text to an open file, or none of it. The path is for the message. */
PetscErrorCode FileAppend(int descriptor, const char *path, const Buffer *text);

/* Puts a finished draft in its place; if `durable`, in a way that survives a loss of power. */
PetscErrorCode FileCommit(const char *folder, const char *name, bool durable);

/* Returns false, with errno set, unless all the bytes were written. */
bool WriteFully(int descriptor, const char *data, size_t length);
