/* bodies.csv: a row for each frame and body. */
#include "run/output/body_table.h"
#include "run/output/folder.h"
#include <fcntl.h>
#include <unistd.h>

static const PetscReal same_time = 1e-7; /* in steps: a restart with another final time may round a time anew */

/* Bodies whose surface species have the same name share a column. */
typedef struct {
  PetscInt count, capacity;
  const char **names;
} SurfaceColumns;

static PetscErrorCode SurfaceColumnsCreate(const Problem *problem, SurfaceColumns *columns)
{
  for (const BoundarySpec *spec = problem->boundaries + 1; spec < problem->boundaries + problem->boundary_count; spec++)
    for (PetscInt s = 0; s < spec->surface_count; s++) {
      PetscInt k = 0;
      while (k < columns->count && strcmp(columns->names[k], spec->surface[s].name) != 0) k++;
      if (k < columns->count) continue;
      PetscCall(ArrayReserve(&columns->names, &columns->capacity, k + 1));
      columns->names[k] = spec->surface[s].name;
      columns->count++;
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode AddHeader(Buffer *text, const Problem *problem)
{
  SurfaceColumns columns = {0};

  PetscCall(SurfaceColumnsCreate(problem, &columns));
  BufferAdd(text, "time,body,row,x,y,z,volume,area");
  for (PetscInt s = 0; s < problem->species_count; s++) BufferAdd(text, ",%s_flux", problem->species[s].name);
  for (PetscInt k = 0; k < columns.count; k++) BufferAdd(text, ",surface_%s_integral", columns.names[k]);
  BufferAdd(text, "\n");
  return PetscFree(columns.names);
}

static void AddCell(Buffer *text, PetscReal value)
{
  BufferAdd(text, ",");
  BufferAddNumber(text, value, "");
}

/* A name has only letters and digits, so it needs quotes only where it would pass for a number, as 007 and 1e5 do. */
static void AddName(Buffer *text, const char *name)
{
  char *end;

  (void)strtod(name, &end);
  BufferAdd(text, *end ? ",%s" : ",\"%s\"", name);
}

static PetscReal SurfaceTotalNamed(const BodyReport *body, const char *name)
{
  for (PetscInt s = 0; s < body->spec->surface_count; s++)
    if (strcmp(body->spec->surface[s].name, name) == 0) return body->surface[s];
  return NAN;
}

static PetscErrorCode AddRows(Buffer *text, const Problem *problem, PetscReal time, const BodyReports *reports)
{
  SurfaceColumns columns = {0};

  PetscCall(SurfaceColumnsCreate(problem, &columns));
  for (const BodyReport *body = reports->bodies; body < reports->bodies + reports->count; body++) {
    BufferAddNumber(text, time, "");
    AddName(text, body->spec->name);
    BufferAdd(text, ",%" PetscInt_FMT, body->row);
    for (int a = 0; a < 3; a++) AddCell(text, body->centroid[a]);
    AddCell(text, body->volume);
    AddCell(text, body->area);
    for (PetscInt s = 0; s < problem->species_count; s++) AddCell(text, body->flux[s]);
    for (PetscInt k = 0; k < columns.count; k++) AddCell(text, SurfaceTotalNamed(body, columns.names[k]));
    BufferAdd(text, "\n");
  }
  return PetscFree(columns.names);
}

/* The end of the next `rows` lines after the one that ends at `end`, or NULL if they are not all there. */
static const char *SkipRows(const char *end, PetscInt rows)
{
  for (PetscInt k = 0; k < rows && end; k++) end = strchr(end + 1, '\n');
  return end;
}

/* Drops the frames after `time`, and one that was cut short. Returns the time of the last frame kept, or NaN. */
static PetscReal CutFrames(Buffer *text, PetscInt rows, PetscReal time)
{
  const char *end = text->data ? strchr(text->data, '\n') : NULL;
  PetscReal last = NAN;

  while (end) {
    const char *next = SkipRows(end, rows);
    const PetscReal listed = strtod(end + 1, NULL);
    if (!next || listed > time) break;
    last = listed;
    end = next;
  }
  BufferCut(text, end ? (size_t)(end + 1 - text->data) : 0);
  return last;
}

static PetscErrorCode BodyTableRewrite(const char *folder, const Problem *problem, const Report *report, Buffer *old,
                                       Buffer *header, bool *current)
{
  const PetscReal slack = same_time * report->dt;
  PetscInt rows = 0;

  for (PetscInt b = 1; b < problem->boundary_count; b++) rows += problem->boundaries[b].copy_count;
  PetscCall(FileRead(folder, BODIES_FILE, old));
  PetscCall(AddHeader(header, problem));
  const PetscReal last = CutFrames(old, rows, report->time + slack);
  const bool fits = !isnan(last) && !header->failed && strncmp(old->data, header->data, header->length) == 0;
  if (!isnan(last) && !fits) /* the names are spelt in another way, and with them the columns */
    PetscCall(FileReplace(folder, PathFormat("bodies_to_step_%06" PetscInt_FMT ".csv", report->step).text, old));
  *current = fits && last > report->time - slack;
  return FileReplace(folder, BODIES_FILE, fits ? old : header);
}

PetscErrorCode BodyTableBegin(const char *folder, const Problem *problem, const Report *report, bool *current)
{
  Buffer old = {0}, header = {0};
  const PetscErrorCode code = BodyTableRewrite(folder, problem, report, &old, &header, current);

  BufferFree(&old);
  BufferFree(&header);
  return code;
}

PetscErrorCode BodyTableAppend(const char *folder, const Problem *problem, PetscReal time, const BodyReports *reports)
{
  const Path path = PathFormat("%s/" BODIES_FILE, folder);
  const int descriptor = open(path.text, O_WRONLY | O_APPEND | O_CLOEXEC);
  Buffer rows = {0};

  WriteCheck(descriptor >= 0, path.text);
  PetscErrorCode code = AddRows(&rows, problem, time, reports);
  if (!code) code = FileAppend(descriptor, path.text, &rows);
  BufferFree(&rows);
  (void)close(descriptor);
  return code;
}
