/* Recorded positions of a boundary's seeds, from CSV: a row for each seed at each time. */
#include "base/lagrange.h"
#include "base/overlaps.h"
#include "input/readers/csv.h"
#include "input/readers/shape_files.h"

enum { MARKERS_MEGABYTES = 512, MAX_MARKER_ROWS = 10000000 };

typedef struct {
  int time, id, axes[3];
} Layout;

static PetscErrorCode FindColumns(const Csv *csv, int dim, Layout *layout)
{
  *layout = (Layout){CsvFind(csv, "time|t"), CsvFind(csv, "id|marker|markerid|seed|node|pointid|index"), {-1, -1, -1}};
  if (!csv->named) {
    int columns[CSV_MAX_COLUMNS], count = CsvNumericColumns(csv, columns);
    if (dim == 2 && count > 3 && CsvIsUniform(csv, columns[count - 1])) count--;
    InputCheck(count == dim + 1 || count == dim + 2, "%s has %d columns of numbers; expected time, an optional id, %s",
               csv->path, count, dim == 2 ? "x and y" : "x, y and z");
    layout->time = columns[0];
    if (count == dim + 2) layout->id = columns[1];
    for (int a = 0; a < dim; a++) layout->axes[a] = columns[count - dim + a];
  }
  PetscCall(CsvRequire(csv, layout->time, "time"));
  if (layout->id >= 0) PetscCall(CsvRequire(csv, layout->id, "id"));
  return CsvRequireAxes(csv, dim, layout->axes);
}

/* Gives the number of seeds, once each time is known to hold the same ones. */
static PetscErrorCode CountSeeds(const Csv *csv, const CsvKey keys[], PetscInt *seeds)
{
  *seeds = 0;
  for (PetscInt start = 0, end; start < csv->row_count; start = end) {
    end = CsvEndOfTime(csv, keys, start);
    if (!start) *seeds = end;
    InputCheck(end - start == *seeds,
               "%s:%d: time %.9g has %" PetscInt_FMT " markers, but the first has %" PetscInt_FMT
               "; give the same markers at every time",
               csv->path, csv->lines[keys[start].row], keys[start].time, end - start, *seeds);
    for (PetscInt i = start; i < end; i++) {
      const bool repeated = i > start && keys[i].id == keys[i - 1].id && keys[start].id != keys[end - 1].id;
      InputCheck(keys[i].id == keys[i - start].id && !repeated,
                 "%s:%d: the id %.9g is repeated, or absent from the first time; give the same markers at every time",
                 csv->path, csv->lines[keys[i].row], keys[i].id);
    }
  }
  return PETSC_SUCCESS;
}

/* The seeds to keep, in their order, judged by their first positions. */
static PetscErrorCode SeedsSelect(Pool *scratch, const Csv *csv, int dim, const Layout *layout, const CsvKey keys[],
                                  PetscInt *count, PetscInt order[])
{
  const PetscInt given = *count;
  PetscInt distinct = given, *place;
  PetscReal *points;
  bool reversed, *seen;
  int *lines;

  PetscCall(PoolAllocate(scratch, 3 * given, &points));
  PetscCall(PoolAllocate(scratch, given, &lines));
  for (PetscInt i = 0; i < given; i++) {
    CsvPoint(csv, keys[i].row, dim, layout->axes, &points[3 * i]);
    lines[i] = csv->lines[keys[i].row];
  }
  if (dim == 2) return OutlineOrder(scratch, csv->path, points, lines, count, order, &reversed);
  const Box extent = BoxOfPoints(given, points);
  PetscCall(PointsWeld(scratch, coincidence * BoxWidth(&extent), &distinct, points, &place));
  InputCheck(distinct >= 4, "%s: a surface needs at least 4 different markers", csv->path);
  PetscCall(PoolAllocate(scratch, distinct, &seen));
  *count = 0;
  for (PetscInt i = 0; i < given; i++) {
    if (!seen[place[i]]) order[(*count)++] = i;
    seen[place[i]] = true;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode MarkersParse(Pool *pool, Pool *scratch, const char *path, int dim, Markers *markers)
{
  PetscInt seeds, *order;
  Layout layout;
  CsvKey *keys;
  Csv *csv;

  PetscCall(CsvRead(scratch, path, MARKERS_MEGABYTES, MAX_MARKER_ROWS, &csv));
  PetscCall(FindColumns(csv, dim, &layout));
  PetscCall(CsvSortByTime(scratch, csv, layout.time, layout.id, &keys));
  PetscCall(CountSeeds(csv, keys, &seeds));
  *markers = (Markers){.count = seeds, .time_count = csv->row_count / seeds};
  PetscCall(PoolAllocate(scratch, seeds, &order));
  PetscCall(SeedsSelect(scratch, csv, dim, &layout, keys, &markers->count, order));
  PetscCall(PoolAllocate(pool, markers->time_count, &markers->times));
  PetscCall(PoolAllocate(pool, 3 * markers->time_count * markers->count, &markers->positions));
  for (PetscInt k = 0; k < markers->time_count; k++) {
    markers->times[k] = keys[k * seeds].time;
    for (PetscInt i = 0; i < markers->count; i++)
      CsvPoint(csv, keys[k * seeds + order[i]].row, dim, layout.axes,
               &markers->positions[3 * (k * markers->count + i)]);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode MarkersRead(Pool *pool, const char *path, int dim, PetscReal final_time, Markers *markers)
{
  Pool scratch = {0};

  PetscCall(PoolRelease(&scratch, MarkersParse(pool, &scratch, path, dim, markers)));
  return CheckTimesCover(path, markers->time_count, markers->times, final_time);
}

void MarkersAt(const Markers *markers, PetscReal time, PetscReal seeds[])
{
  const Window window = LagrangeWindow(markers->time_count, markers->times, time);
  const PetscInt numbers = 3 * markers->count;

  memset(seeds, 0, numbers * sizeof(PetscReal));
  for (int j = 0; j < window.count; j++)
    for (PetscInt i = 0; i < numbers; i++)
      seeds[i] += window.weights[j] * markers->positions[(window.first + j) * numbers + i];
}
