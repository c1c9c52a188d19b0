/* history.csv: a row for each step. */
#include "run/output/journal.h"
#include "run/output/folder.h"
#include <fcntl.h>

/* The header and the rows come from one list of columns. */
typedef struct {
  Buffer *text;
  bool header;
} Line;

/* The column's name is those of its parts that are not NULL, joined. */
static void AddColumn(Line line, const char *place, const char *species, const char *quantity, double value)
{
  const char *parts[] = {place, species, quantity}, *separator = ",";

  if (!line.header) {
    BufferAdd(line.text, ",");
    BufferAddNumber(line.text, value, "");
  }
  for (int k = 0; line.header && k < 3; k++) {
    if (!parts[k]) continue;
    BufferAdd(line.text, "%s%s", separator, parts[k]);
    separator = "_";
  }
}

static void SpeciesColumns(Line line, const char *place, const Species *species, const SpeciesReport *report)
{
  AddColumn(line, place, species->name, "min", report->min);
  AddColumn(line, place, species->name, "max", report->max);
  AddColumn(line, place, species->name, "integral", report->integral);
}

static void AddLine(Line line, const Problem *problem, const Report *report)
{
  const Species *species = problem->species;
  const PetscInt count = problem->species_count;

  if (line.header) BufferAdd(line.text, "step");
  else BufferAdd(line.text, "%" PetscInt_FMT, report->step);
  AddColumn(line, NULL, NULL, "time", report->time);
  AddColumn(line, NULL, NULL, "nodes", (double)report->nodes);
  AddColumn(line, NULL, NULL, "iterations", (double)report->iterations);
  AddColumn(line, NULL, NULL, "volume", report->volume);
  for (PetscInt s = 0; s < count; s++) {
    SpeciesColumns(line, NULL, &species[s], &report->species[s]);
    AddColumn(line, NULL, species[s].name, "imbalance", report->species[s].budget.imbalance);
  }
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const BoundaryReport *boundary = &report->boundaries[b];
    const char *place = spec->prefix + 1;
    for (PetscInt s = 0; s < count; s++) AddColumn(line, place, species[s].name, "flux", boundary->flux[s]);
    for (PetscInt s = 0; s < spec->surface_count; s++)
      SpeciesColumns(line, PathFormat("%s_surface", place).text, &spec->surface[s], &boundary->surface[s]);
  }
  for (PetscInt p = 0; p < problem->probe_count; p++)
    for (PetscInt s = 0; s < count; s++)
      AddColumn(line, "probe", problem->probes[p].name, species[s].name, report->probes[p * count + s]);
  BufferAdd(line.text, "\n");
}

/* Drops the rows after `step`, and a row that was cut short. Returns the step of the last row kept, or -1. */
static long long CutRows(Buffer *text, PetscInt step)
{
  const char *end = text->data ? strchr(text->data, '\n') : NULL;
  long long last = -1;

  while (end) {
    const char *next = strchr(end + 1, '\n');
    const long long listed = strtoll(end + 1, NULL, 10);
    if (!next || listed > step) break;
    last = listed;
    end = next;
  }
  BufferCut(text, end ? (size_t)(end + 1 - text->data) : 0);
  return last;
}

static PetscErrorCode JournalRewrite(const char *folder, const Problem *problem, const Report *report, Buffer *old,
                                     Buffer *fresh)
{
  PetscCall(FileRead(folder, HISTORY_FILE, old));
  const long long last = CutRows(old, report->step);
  AddLine((Line){fresh, true}, problem, report);
  const bool fits = last >= 0 && !fresh->failed && strncmp(old->data, fresh->data, fresh->length) == 0;
  if (last >= 0 && !fits) /* the probes have changed, and with them the columns */
    PetscCall(FileReplace(folder, PathFormat("history_to_step_%06lld.csv", last).text, old));
  if (!fits || last < report->step) AddLine((Line){fits ? old : fresh, false}, problem, report);
  return FileReplace(folder, HISTORY_FILE, fits ? old : fresh);
}

PetscErrorCode JournalOpen(const char *folder, const Problem *problem, const Report *report, int *descriptor)
{
  const Path path = PathFormat("%s/" HISTORY_FILE, folder);
  Buffer old = {0}, fresh = {0};
  const PetscErrorCode code = JournalRewrite(folder, problem, report, &old, &fresh);

  BufferFree(&old);
  BufferFree(&fresh);
  PetscCall(code);
  *descriptor = open(path.text, O_WRONLY | O_APPEND | O_CLOEXEC);
  WriteCheck(*descriptor >= 0, path.text);
  return PETSC_SUCCESS;
}

PetscErrorCode JournalAppend(const char *folder, const Problem *problem, const Report *report, int descriptor)
{
  Buffer row = {0};

  AddLine((Line){&row, false}, problem, report);
  const PetscErrorCode code = FileAppend(descriptor, PathFormat("%s/" HISTORY_FILE, folder).text, &row);
  BufferFree(&row);
  return code;
}
