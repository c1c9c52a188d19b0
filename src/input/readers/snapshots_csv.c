/* Snapshots of a flow in CSV, as ParaView exports them. Every file is checked at the start, and none is kept in memory.
   A file of one snapshot is parsed again when it is needed; the snapshots of a longer one wait in a temporary file. */
#include "base/overlaps.h"
#include "input/readers/csv.h"
#include "input/readers/snapshots.h"
#include <glob.h>

enum { FLOW_MEGABYTES = 2000 };

typedef struct {
  PetscReal time; /* first, for CompareNumbers */
  const char *path;
  off_t offset; /* in the temporary file, or -1 */
  PetscInt count;
} Entry;

typedef struct {
  SamplesRequest request;
  PetscInt count;
  Entry *entries;
  FILE *spill;
} Series;

typedef struct {
  Csv *csv;
  int axes[3], velocity[3], valid, time;
  bool counts_steps; /* the column of time holds step numbers */
  CsvKey *keys;
} Export;

/* If a column starts a vector, such as U:0, U_0 or Ux, gives its columns and the length of its name; otherwise 0. */
static int FindVector(const Csv *csv, int column, int dim, int columns[3])
{
  char name[64];
  const int length = snprintf(name, sizeof(name), "%s", csv->columns[column].name);

  if (length < 2 || length >= (int)sizeof(name) || !strchr("0x", name[length - 1]) || column == CsvFindAxis(csv, 0))
    return 0;
  for (int a = 0; a < 4; a++) {
    const int found = CsvFind(csv, name);
    if (a < dim && found < 0) return 0; /* too short */
    if (a == 3 && found >= 0) return 0; /* a tensor */
    if (a < 3) columns[a] = found;
    name[length - 1]++;
  }
  return length - 1 - (name[length - 2] == ':');
}

static PetscErrorCode FindVelocity(Pool *scratch, const SamplesRequest *request, Export *export)
{
  const Csv *csv = export->csv;
  char *wanted = NULL, *list = NULL;
  int best = 0, ties = 0;

  PetscCall(PoolAppend(scratch, &wanted, "%s", request->array ? request->array : ""));
  CsvSimplifyName(wanted);
  for (int a = 0; a < 3; a++) export->velocity[a] = CsvFind(csv, (char[]){(char)('u' + a), 0});
  if (!request->array && export->velocity[0] >= 0 && export->velocity[1] >= 0) return PETSC_SUCCESS;
  for (int k = 0; k < csv->column_count; k++) {
    int columns[3];
    char stem[64];
    (void)snprintf(stem, sizeof(stem), "%.*s", FindVector(csv, k, request->dim, columns), csv->columns[k].name);
    if (!*stem || TextChoice(stem, "structuredcoordinates|normals") >= 0) continue;
    PetscCall(PoolAppend(scratch, &list, "%s%s", list ? ", " : "", stem));
    const int merit = request->array ? !strcmp(stem, wanted) : 1 + (TextChoice(stem, "velocity|vel|u|v") >= 0);
    if (!merit || merit < best) continue;
    ties = merit > best ? 1 : ties + 1;
    best = merit;
    memcpy(export->velocity, columns, sizeof(columns));
  }
  InputCheck(list, "%s has no columns of velocity; name them u, v, w, or like U:0, U:1, U:2", csv->path);
  InputCheck(ties == 1, "%s has the vector arrays %.200s; choose one of them with -velocity_array", csv->path, list);
  return PETSC_SUCCESS;
}

/* A 2D solver may write its plane twice, as the faces of one layer of cells. */
static PetscErrorCode CheckPlanar(const Csv *csv, const int axes[3])
{
  const PetscReal flatness = 1e-5; /* how far a point may lie from the nearer face, as a share of the data's width */
  Box extent = BoxEmpty();
  Point x;

  for (PetscInt row = 0; row < csv->row_count; row++) {
    CsvPoint(csv, row, 3, axes, x);
    BoxInclude(&extent, x);
  }
  for (PetscInt row = 0; row < csv->row_count; row++) {
    const PetscReal z = CsvValue(csv, row, axes[2]);
    InputCheck(isnan(z) || fmin(z - extent.min[2], extent.max[2] - z) <= flatness * BoxWidth(&extent),
               "%s:%d: the points fill three dimensions, but -dim is 2; export a slice at one z", csv->path,
               csv->lines[row]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ExportLoad(Pool *scratch, const char *path, const SamplesRequest *request, Export *export)
{
  PetscCall(CsvRead(scratch, path, FLOW_MEGABYTES, MAX_SAMPLE_POINTS, &export->csv));
  const Csv *csv = export->csv;
  InputCheck(csv->named,
             "%s needs a header that names the coordinates, such as x,y,u,v or Points:0. In ParaView save point data, "
             "and pass an image through Append Datasets first",
             path);
  PetscCall(CsvRequireAxes(csv, request->dim, export->axes));
  if (request->dim == 2 && export->axes[2] >= 0) PetscCall(CheckPlanar(csv, export->axes));
  PetscCall(FindVelocity(scratch, request, export));
  for (int a = 0; a < request->dim; a++) PetscCall(CsvRequireAllowingGaps(csv, export->velocity[a], "the velocity"));
  export->valid = CsvFind(csv, "vtkvalidpointmask");
  export->time = CsvFind(csv, "time");
  /* Among ParaView's arrays, T is a temperature. */
  if (export->time < 0 && !TextStartsWith(csv->columns[export->axes[0]].name, "points"))
    export->time = CsvFind(csv, "t");
  export->counts_steps = export->time < 0;
  if (export->time < 0) export->time = CsvFind(csv, "timestep");
  if (export->time >= 0) PetscCall(CsvRequire(csv, export->time, "the time"));
  return CsvSortByTime(scratch, csv, export->time, -1, &export->keys);
}

static PetscErrorCode ExportExtract(Pool *pool, const Export *export, int dim, PetscInt start, PetscInt end,
                                    SampleSet *set)
{
  PetscCall(SampleSetAllocate(pool, end - start, set));
  for (PetscInt i = 0; i < set->count; i++) {
    const PetscInt row = export->keys[start + i].row;
    CsvPoint(export->csv, row, dim, export->axes, &set->points[3 * i]);
    CsvPoint(export->csv, row, dim, export->velocity, &set->velocity[3 * i]);
    if (export->valid >= 0 && CsvValue(export->csv, row, export->valid) == 0) set->velocity[3 * i] = NAN;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SeriesSpill(Pool *scratch, Series *series, const Export *export, PetscInt start, Entry *entry)
{
  const size_t size = 3 * (size_t)entry->count;
  SampleSet set;

  PetscCall(ExportExtract(scratch, export, series->request.dim, start, start + entry->count, &set));
  if (!series->spill) series->spill = tmpfile();
  FILE *file = series->spill;
  entry->offset = file ? ftello(file) : -1;
  RunCheck(file && fwrite(set.points, sizeof(PetscReal), size, file) == size &&
               fwrite(set.velocity, sizeof(PetscReal), size, file) == size && !fflush(file),
           "no room for a temporary copy of %s; export a file for each time, or use HDF5", entry->path);
  return PETSC_SUCCESS;
}

/* `timed` becomes false if the file does not say when its snapshots were taken. */
static PetscErrorCode SeriesScan(Pool *pool, Pool *scratch, Series *series, const char *path, bool *timed)
{
  Export export;

  PetscCall(ExportLoad(scratch, path, &series->request, &export));
  *timed = *timed && !export.counts_steps;
  for (PetscInt start = 0, end; start < export.csv->row_count; start = end) {
    Pool copy = {0};
    end = CsvEndOfTime(export.csv, export.keys, start);
    InputCheck(end - start > series->request.dim,
               "%s:%d: too few points have the time %.9g; give a whole field at each time", path,
               export.csv->lines[export.keys[start].row], export.keys[start].time);
    InputCheck(series->count < MAX_SNAPSHOTS, "%s: more snapshots than the limit of %d", path, MAX_SNAPSHOTS);
    PetscCall(PoolReserve(pool, &series->entries, series->count + 1));
    Entry *entry = &series->entries[series->count++];
    *entry = (Entry){export.keys[start].time, path, -1, end - start};
    if (entry->count < export.csv->row_count)
      PetscCall(PoolRelease(&copy, SeriesSpill(&copy, series, &export, start, entry)));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SeriesReload(Pool *pool, Pool *scratch, const Series *series, const Entry *entry, SampleSet *set)
{
  Export export;

  PetscCall(ExportLoad(scratch, entry->path, &series->request, &export));
  return ExportExtract(pool, &export, series->request.dim, 0, export.csv->row_count, set);
}

static PetscErrorCode ReadSnapshot(const Snapshots *snapshots, PetscInt snapshot, const GridBlock *block, Pool *pool,
                                   SampleSet *set)
{
  const Series *series = snapshots->file;
  const Entry *entry = &series->entries[snapshot];
  const size_t size = 3 * (size_t)entry->count;
  Pool scratch = {0};

  (void)block;
  if (entry->offset < 0) return PoolRelease(&scratch, SeriesReload(pool, &scratch, series, entry, set));
  PetscCall(SampleSetAllocate(pool, entry->count, set));
  RunCheck(!fseeko(series->spill, entry->offset, SEEK_SET) &&
               fread(set->points, sizeof(PetscReal), size, series->spill) == size &&
               fread(set->velocity, sizeof(PetscReal), size, series->spill) == size,
           "cannot read the temporary copy of %s", entry->path);
  return PETSC_SUCCESS;
}

static void GlobFinish(void *matches)
{
  globfree(matches);
}

/* The files that have a number in place of the *, in the order of that number, which is kept as each one's time. */
static PetscErrorCode ListFiles(Pool *pool, const char *path, Entry **files, size_t *count)
{
  const char *star = strrchr(path, '*');
  char *pattern = NULL;
  glob_t *matches;

  PetscCall(PoolAllocate(pool, 1, files));
  **files = (Entry){.path = path};
  *count = !star;
  if (!star) return PETSC_SUCCESS;
  for (const char *c = path; *c; c++)
    PetscCall(PoolAppend(pool, &pattern, "%s%c", c != star && strchr("*?[\\", *c) ? "\\" : "", *c));
  PetscCall(PoolObject(pool, GlobFinish, &matches));
  const size_t found = glob(pattern, 0, NULL, matches) ? 0 : matches->gl_pathc;
  PetscCall(PoolReserve(pool, files, found));
  for (size_t k = 0; k < found; k++) {
    const char *name = matches->gl_pathv[k];
    char number[64];
    if (strlen(name) < strlen(path)) continue;
    (void)snprintf(number, sizeof(number), "%.*s", (int)(strlen(name) - strlen(path) + 1), name + (star - path));
    (*files)[*count].path = name;
    if (TextNumber(number, &(*files)[*count].time)) ++*count;
  }
  InputCheck(*count, "-velocity_file: no file matches %s, with a number in place of the *; check the path", path);
  qsort(*files, *count, sizeof(**files), CompareNumbers);
  return PETSC_SUCCESS;
}

static void SeriesFinish(void *object)
{
  const Series *series = object;
  if (series->spill) (void)fclose(series->spill);
}

static PetscErrorCode SnapshotsOpenCsv(Pool *pool, const char *path, const SamplesRequest *request,
                                       Snapshots *snapshots)
{
  bool timed = true;
  Series *series;
  Entry *files;
  size_t count;

  PetscCall(PoolObject(pool, SeriesFinish, &series));
  series->request = *request;
  PetscCall(ListFiles(pool, path, &files, &count));
  for (size_t k = 0; k < count; k++) {
    Pool scratch = {0};
    PetscCall(PoolRelease(&scratch, SeriesScan(pool, &scratch, series, files[k].path, &timed)));
  }
  InputCheck(timed || series->count == 1 || request->interval > 0,
             "%s has several snapshots but no Time column; export one, or give -velocity_interval", path);
  Entry *entries = series->entries;
  for (PetscInt k = 0; k < series->count && request->interval > 0; k++)
    entries[k].time = (PetscReal)k * request->interval;
  qsort(entries, (size_t)series->count, sizeof(*entries), CompareNumbers);
  *snapshots = (Snapshots){
      .path = files->path, .dim = request->dim, .count = series->count, .read = ReadSnapshot, .file = series};
  PetscCall(PoolAllocate(pool, count, &snapshots->later.items));
  for (size_t k = 1; k < count; k++) snapshots->later.items[snapshots->later.count++] = files[k].path;
  PetscCall(PoolAllocate(pool, series->count, &snapshots->times));
  for (PetscInt k = 0; k < series->count; k++) {
    snapshots->times[k] = entries[k].time;
    InputCheck(!k || entries[k].time > entries[k - 1].time,
               "%s and %s both hold the time %.9g; remove one, or give -velocity_interval", entries[k - 1].path,
               entries[k].path, entries[k].time);
  }
  return PETSC_SUCCESS;
}

const SnapshotsFormat CsvFlowFormat = {.open = SnapshotsOpenCsv};
