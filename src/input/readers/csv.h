/* A table of numbers, as spreadsheets and other programs save one. */
#pragma once
#include "input/readers/text.h"

enum { CSV_MAX_COLUMNS = 256 };

typedef struct {
  char *name;           /* in lower case, without spaces, underscores or a unit in brackets; "" if there is none */
  const char *title;    /* as written */
  const char *bad_text; /* the first cell that is not a number */
  int bad_line;
  int gap_line; /* of the first cell that is empty or nan */
  bool numeric; /* some cell is a number */
} CsvColumn;

typedef struct {
  const char *path;
  int column_count;
  CsvColumn columns[CSV_MAX_COLUMNS];
  bool named; /* the header names a column x */
  PetscInt row_count;
  PetscReal *values; /* [row][column]; NaN where there is no number */
  int *lines;        /* of each row */
} Csv;

/* Gives at least one row. */
PetscErrorCode CsvRead(Pool *pool, const char *path, int megabytes, PetscInt max_rows, Csv **csv);

/* Turns a title into a CsvColumn's name. */
void CsvSimplifyName(char *name);

/* The first column with one of these names, such as "time|t", or -1. */
int CsvFind(const Csv *csv, const char *names);

/* The same, for the usual names of the coordinate along an axis. */
int CsvFindAxis(const Csv *csv, int axis);

/* The columns that hold numbers, for a table without a header. Returns how many there are. */
int CsvNumericColumns(const Csv *csv, int columns[CSV_MAX_COLUMNS]);

/* Refuses a column that is -1, or that holds anything but numbers. `what` names it in the message. */
PetscErrorCode CsvRequire(const Csv *csv, int column, const char *what);
PetscErrorCode CsvRequireAllowingGaps(const Csv *csv, int column, const char *what);

/* Finds the columns of x, y and z by name, if the table has names, and checks them. In 2D, z may be -1. */
PetscErrorCode CsvRequireAxes(const Csv *csv, int dim, int axes[3]);
bool CsvIsUniform(const Csv *csv, int column);

typedef struct {
  PetscReal time, id;
  PetscInt row;
} CsvKey;

/* The rows by time, then by id, then as they came. Either column may be -1. */
PetscErrorCode CsvSortByTime(Pool *pool, const Csv *csv, int time, int id, CsvKey **keys);

/* The end of the run of keys that have the time of keys[start]. */
PetscInt CsvEndOfTime(const Csv *csv, const CsvKey keys[], PetscInt start);

static inline PetscReal CsvValue(const Csv *csv, PetscInt row, int column)
{
  return csv->values[(size_t)row * (size_t)csv->column_count + (size_t)column];
}

static inline void CsvPoint(const Csv *csv, PetscInt row, int dim, const int columns[3], Point point)
{
  for (int a = 0; a < 3; a++) point[a] = a < dim ? CsvValue(csv, row, columns[a]) : 0;
}
