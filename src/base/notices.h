/* What a run has to tell its user: warnings, and a count for each fallback. They belong to the state, so a step that is
   rejected leaves none, and a restart has them all. */
#pragma once
#include "base/fallbacks.h"

enum { WARNING_KEY_SIZE = 320, WARNING_SIZE = 640 };

/* A topic is warned of once for each subject, such as a species or a face. */
typedef struct {
  const char *name;
  bool lasts; /* it is about the results so far, so a restart repeats it; otherwise each launch judges anew */
} Topic;

typedef struct {
  char key[WARNING_KEY_SIZE]; /* the topic and the subject */
  char text[WARNING_SIZE];
  bool lasts;
} Warning;

typedef struct {
  MPI_Comm comm;
  int rank;
  PetscReal time;                      /* of the work in hand, for the log */
  PetscInt64 counts[FALLBACK_KINDS];   /* over all ranks and the whole run */
  PetscInt64 unsummed[FALLBACK_KINDS]; /* on this rank, since NoticesSum */
  PetscInt warning_count, warning_room;
  Warning *warnings; /* in the order given, and the same on every rank */
} Notices;

PetscErrorCode NoticesCreate(MPI_Comm comm, Notices *notices);
PetscErrorCode NoticesCopy(const Notices *from, Notices *to);
PetscErrorCode NoticesDestroy(Notices *notices);

/* Counts the fallbacks of this rank's own share of some work, and logs them under -info. `subject` says what they acted
   on. */
PetscErrorCode NoticesCount(Notices *notices, const Tally *tally, const char *subject);

/* The same for work that every rank does whole, which counts once. */
PetscErrorCode NoticesCountOnce(Notices *notices, const Tally *tally, const char *subject);

/* Counts a fallback that acts on the whole of its subject, and that every rank knows of. */
PetscErrorCode NoticesRecord(Notices *notices, Fallback kind, const char *subject);

/* Collective. Brings `counts` up to date. */
PetscErrorCode NoticesSum(Notices *notices);

/* Every rank must give the same warning. One on the same topic and subject as an earlier one is dropped. */
PetscErrorCode NoticesWarn(Notices *notices, Topic topic, const char *subject, const char *format, ...)
    PETSC_ATTRIBUTE_FORMAT(4, 5);
bool NoticesHaveWarned(const Notices *notices, Topic topic, const char *subject);

/* The warnings that last, as text from PetscMalloc1, and back. */
PetscErrorCode NoticesPack(const Notices *notices, char **text);
PetscErrorCode NoticesUnpack(Notices *notices, const char *text);
