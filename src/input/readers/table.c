/* A table of bodies from CSV: a centre on each row, and perhaps radii and angles. */
#include "base/spelling.h"
#include "input/readers/csv.h"
#include "input/readers/shape_files.h"

enum { TABLE_MEGABYTES = 16, MAX_TABLE_ROWS = 100000 };

typedef struct {
  int centre[3], radius[3], angle[3]; /* -1 where there is none */
  PetscReal factor;                   /* from the sizes to radii */
} Layout;

static PetscErrorCode FindByPlace(const Csv *csv, int dim, Layout *layout)
{
  int columns[CSV_MAX_COLUMNS];
  const int count = CsvNumericColumns(csv, columns), radii = count - dim;

  InputCheck(radii == 0 || radii == 1 || radii == dim,
             "%s has %d columns of numbers; expected the centre and then 0, 1 or %d radii, or a header such as %s",
             csv->path, count, dim, dim == 2 ? "x,y,radius" : "x,y,z,radius");
  for (int a = 0; a < dim; a++) {
    layout->centre[a] = columns[a];
    if (radii) layout->radius[a] = columns[dim + (radii > 1 ? a : 0)];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode FindByName(const Csv *csv, int dim, Layout *layout)
{
  static const char *const radii[] = {"rx|radiusx|r1|radius1|a", "ry|radiusy|r2|radius2|b", "rz|radiusz|r3|radius3|c"};
  static const char *const angles[] = {"rotationx|anglex", "rotationy|angley", "rotationz|anglez|rotation|angle"};
  int shared = CsvFind(csv, "radius|r|radii|scale");

  if (shared < 0 && CsvFind(csv, radii[0]) < 0) {
    shared = CsvFind(csv, "diameter");
    layout->factor = 0.5;
  }
  for (int a = 0; a < 3; a++) {
    const int own = a < dim ? CsvFind(csv, radii[a]) : -1;
    if (a < dim) layout->radius[a] = own >= 0 ? own : shared;
    if (own >= 0) layout->factor = 1;
    if (dim == 3 || a == 2) layout->angle[a] = CsvFind(csv, angles[a]);
  }
  /* Other columns are passed over, unless they look like a slip. */
  for (int k = 0; k < csv->column_count; k++) {
    Nearest nearest = {.wrong = csv->columns[k].name};
    NearestOfferChoices(&nearest, "radius|radii|diameter|rotation");
    for (int a = 0; a < 3; a++)
      if (TextChoice(nearest.wrong, radii[a]) >= 0 || TextChoice(nearest.wrong, angles[a]) >= 0) nearest.distance = 0;
    InputCheck(nearest.distance == 0 || nearest.distance > SLIP_EDITS,
               "%s: the column '%s' is unknown; did you mean '%s'?", csv->path, csv->columns[k].title, nearest.best);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode TableParse(Pool *pool, Pool *scratch, const char *path, int dim, PetscInt *count, TableRow **rows)
{
  Layout layout = {{-1, -1, -1}, {-1, -1, -1}, {-1, -1, -1}, 1};
  Csv *csv;

  PetscCall(CsvRead(scratch, path, TABLE_MEGABYTES, MAX_TABLE_ROWS, &csv));
  PetscCall((csv->named ? FindByName : FindByPlace)(csv, dim, &layout));
  PetscCall(CsvRequireAxes(csv, dim, layout.centre));
  const bool sized = layout.radius[0] >= 0 || layout.radius[1] >= 0;
  for (int a = 0; a < 3; a++) {
    char what[] = "the radius along x";
    what[sizeof(what) - 2] = (char)('x' + a);
    if (sized && a < dim) PetscCall(CsvRequire(csv, layout.radius[a], what));
    if (layout.angle[a] >= 0) PetscCall(CsvRequire(csv, layout.angle[a], "the rotation"));
  }
  *count = csv->row_count;
  PetscCall(PoolAllocate(pool, *count, rows));
  for (PetscInt i = 0; i < *count; i++) {
    TableRow *row = &(*rows)[i];
    CsvPoint(csv, i, dim, layout.centre, row->centre);
    for (int a = 0; a < dim && sized; a++) {
      row->radius[a] = layout.factor * CsvValue(csv, i, layout.radius[a]);
      InputCheck(row->radius[a] >= 1 / LARGEST_NUMBER, "%s:%d: a radius must be positive, but is %.6g", path,
                 csv->lines[i], row->radius[a]);
    }
    for (int a = 0; a < 3; a++) {
      if (layout.angle[a] < 0) continue;
      row->degrees[a] = CsvValue(csv, i, layout.angle[a]);
      row->turned = true;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TableRead(Pool *pool, const char *path, int dim, PetscInt *count, TableRow **rows)
{
  Pool scratch = {0};
  return PoolRelease(&scratch, TableParse(pool, &scratch, path, dim, count, rows));
}
