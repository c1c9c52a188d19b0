/* Warnings, and a count for each fallback. */
#include "base/notices.h"
#include <stdarg.h>

/* Ends each key and each text in packed warnings. It is ASCII's record separator. */
#define SEPARATOR "\x1e"

PetscErrorCode NoticesCreate(MPI_Comm comm, Notices *notices)
{
  *notices = (Notices){.comm = comm};
  PetscCallMPI(MPI_Comm_rank(comm, &notices->rank));
  return PETSC_SUCCESS;
}

static PetscErrorCode NoticesAppend(Notices *notices, const Warning *warning)
{
  PetscCall(ArrayReserve(&notices->warnings, &notices->warning_room, notices->warning_count + 1));
  notices->warnings[notices->warning_count++] = *warning;
  return PETSC_SUCCESS;
}

PetscErrorCode NoticesCopy(const Notices *from, Notices *to)
{
  *to = *from;
  to->warnings = NULL;
  to->warning_count = 0;
  to->warning_room = 0;
  for (PetscInt k = 0; k < from->warning_count; k++) PetscCall(NoticesAppend(to, &from->warnings[k]));
  return PETSC_SUCCESS;
}

PetscErrorCode NoticesDestroy(Notices *notices)
{
  return PetscFree(notices->warnings);
}

PetscErrorCode NoticesCount(Notices *notices, const Tally *tally, const char *subject)
{
  for (Fallback kind = 0; kind < FALLBACK_KINDS; kind++) {
    const PetscReal *x = tally->places[kind];
    if (!tally->counts[kind]) continue;
    notices->unsummed[kind] += tally->counts[kind];
    PetscCall(PetscInfo(NULL, "fallback %s on %s at t = %g: count %" PetscInt64_FMT ", first at (%g, %g, %g)\n",
                        FallbackName(kind), subject, notices->time, tally->counts[kind], x[0], x[1], x[2]));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode NoticesCountOnce(Notices *notices, const Tally *tally, const char *subject)
{
  return notices->rank == 0 ? NoticesCount(notices, tally, subject) : PETSC_SUCCESS;
}

PetscErrorCode NoticesRecord(Notices *notices, Fallback kind, const char *subject)
{
  if (notices->rank != 0) return PETSC_SUCCESS;
  notices->unsummed[kind]++;
  PetscCall(PetscInfo(NULL, "fallback %s on %s at t = %g: count 1, everywhere\n", FallbackName(kind), subject,
                      notices->time));
  return PETSC_SUCCESS;
}

PetscErrorCode NoticesSum(Notices *notices)
{
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, notices->unsummed, FALLBACK_KINDS, MPIU_INT64, MPI_SUM, notices->comm));
  for (Fallback kind = 0; kind < FALLBACK_KINDS; kind++) notices->counts[kind] += notices->unsummed[kind];
  return PetscArrayzero(notices->unsummed, FALLBACK_KINDS);
}

static void WarningKey(Topic topic, const char *subject, char key[WARNING_KEY_SIZE])
{
  (void)snprintf(key, WARNING_KEY_SIZE, "%s %s", topic.name, subject);
}

bool NoticesHaveWarned(const Notices *notices, Topic topic, const char *subject)
{
  char key[WARNING_KEY_SIZE];

  WarningKey(topic, subject, key);
  for (PetscInt k = 0; k < notices->warning_count; k++)
    if (strcmp(notices->warnings[k].key, key) == 0) return true;
  return false;
}

PetscErrorCode NoticesWarn(Notices *notices, Topic topic, const char *subject, const char *format, ...)
{
  Warning warning = {.lasts = topic.lasts};
  va_list arguments;

  if (NoticesHaveWarned(notices, topic, subject)) return PETSC_SUCCESS;
  WarningKey(topic, subject, warning.key);
  va_start(arguments, format);
  (void)vsnprintf(warning.text, sizeof(warning.text), format, arguments);
  va_end(arguments);
  return NoticesAppend(notices, &warning);
}

PetscErrorCode NoticesPack(const Notices *notices, char **text)
{
  const size_t room = (size_t)notices->warning_count * (WARNING_KEY_SIZE + WARNING_SIZE) + 1;
  size_t used = 0;

  PetscCall(PetscCalloc1(room, text));
  for (PetscInt k = 0; k < notices->warning_count; k++) {
    const Warning *warning = &notices->warnings[k];
    if (warning->lasts)
      used += (size_t)snprintf(*text + used, room - used, "%s" SEPARATOR "%s" SEPARATOR, warning->key, warning->text);
  }
  return PETSC_SUCCESS;
}

/* Copies the text up to the next separator, and returns what follows that. */
static const char *TakeRecord(const char *text, size_t size, char record[])
{
  const size_t length = strcspn(text, SEPARATOR);

  (void)snprintf(record, size, "%.*s", (int)length, text);
  return text[length] ? text + length + 1 : text + length;
}

PetscErrorCode NoticesUnpack(Notices *notices, const char *text)
{
  while (*text) {
    Warning warning = {.lasts = true};
    text = TakeRecord(text, sizeof(warning.key), warning.key);
    text = TakeRecord(text, sizeof(warning.text), warning.text);
    PetscCall(NoticesAppend(notices, &warning));
  }
  return PETSC_SUCCESS;
}
