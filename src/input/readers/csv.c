/* A table of numbers, as spreadsheets and other programs save one. The separator and the decimal mark are found from
   the rows of numbers, and whatever comes before those is titles and a header. */
#include "input/readers/csv.h"

enum { LONGEST_LINE = 16384, SAMPLE_LINES = 200, MAX_CELLS = 1 << 28 };

typedef struct {
  int count;           /* without empty cells at the end; more than CSV_MAX_COLUMNS if there are too many */
  int filled, numeric; /* cells that are not empty, and that are numbers */
  char *cells[CSV_MAX_COLUMNS];
  PetscReal values[CSV_MAX_COLUMNS];
} Row;

typedef struct {
  Pool *pool;
  Csv *csv;
  char separator;
  const char *header;          /* the line, to know it if it comes again */
  int stray_line, stray_count; /* of a row just above the first one that holds both numbers and text */
  int comma_line, point_line;  /* where each decimal mark was first seen */
  char buffer[LONGEST_LINE + 1];
  Row row;
} Parser;

static bool IsGap(const char *cell)
{
  return TextChoice(cell, "|nan|-nan|na|n/a|#n/a") >= 0;
}

/* A space as the separator stands for any run of blanks. */
static char *CutCell(char **cursor, char separator)
{
  char *at = *cursor;

  while ((*at == ' ' || *at == '\t') && (*at != separator || separator == ' ')) at++;
  char *cell = at, *out = at;
  for (bool quoted = false; *at && (quoted || (*at != separator && (separator != ' ' || *at != '\t'))); at++) {
    if (*at == '"') quoted = !quoted;
    else *out++ = *at;
  }
  *cursor = *at ? at + 1 : NULL;
  *out = 0;
  cell = TextTrim(cell);
  /* Spreadsheets mark a number that is kept as text with ' or =. */
  return cell + (*cell == '\'' || *cell == '=');
}

static void RowSplit(Parser *parser, const char *line, size_t length)
{
  Row *row = &parser->row;
  char *cursor = parser->buffer;

  length = PetscMin(length, LONGEST_LINE);
  memcpy(cursor, line, length);
  cursor[length] = 0;
  row->count = row->filled = row->numeric = 0;
  for (int k = 0; cursor; k++) {
    char *cell = CutCell(&cursor, parser->separator);
    if (*cell) row->count = k + 1;
    if (k >= CSV_MAX_COLUMNS) continue;
    const bool number = TextLocalNumber(cell, &row->values[k]) && fabs(row->values[k]) <= LARGEST_NUMBER;
    if (!number) row->values[k] = NAN;
    row->cells[k] = cell;
    row->numeric += number;
    row->filled += number || !IsGap(cell);
  }
}

static bool IsData(const Row *row)
{
  return row->numeric >= 2 && 2 * row->numeric >= row->filled;
}

/* The separator that turns the largest share of the first lines into numbers. */
static void FindSeparator(Parser *parser, const char *text)
{
  PetscReal best_score = 0;
  char best = ',';

  for (const char *separator = ";\t,| "; *separator; separator++) {
    const char *line = text;
    PetscReal score = 0;
    parser->separator = *separator;
    for (int sampled = 0; sampled < SAMPLE_LINES;) {
      line += strspn(line, "\n");
      if (!*line) break;
      const size_t length = strcspn(line, "\n");
      RowSplit(parser, line, length);
      if (IsData(&parser->row)) score += (PetscReal)parser->row.numeric / parser->row.filled;
      if (*line != '#') sampled++;
      line += length;
    }
    if (score <= best_score) continue;
    best_score = score;
    best = *separator;
  }
  parser->separator = best;
}

void CsvSimplifyName(char *name)
{
  char *out = name;

  for (const char *c = name; *c && (out == name || !strchr("([/", *c)); c++)
    if (IsLetter(*c) || IsDigit(*c) || *c == ':') *out++ = (char)tolower(*c);
  *out = 0;
}

static bool NamesAxis(const char *name, int axis)
{
  static const char *const before = "|points|point|position|pos|center|centre|centroid|c|coords|coord|coordinate";
  static const char *const after = "coordinate|coord|position|pos|center|centre|c|m|mm|cm|um";
  const size_t length = strlen(name);
  char stem[32];

  if (!length || length >= sizeof(stem)) return false;
  if (name[0] == 'x' + axis && TextChoice(name + 1, after) >= 0) return true;
  (void)snprintf(stem, sizeof(stem), "%.*s", (int)length - 1 - (length > 1 && name[length - 2] == ':'), name);
  if (name[length - 1] == '0' + axis) return TextChoice(stem, "points|coordinates") >= 0;
  return name[length - 1] == 'x' + axis && TextChoice(stem, before) >= 0;
}

/* The header is the last row above the numbers that names x; other rows there are titles or units. */
static PetscErrorCode ConsiderHeader(Parser *parser, const char *line)
{
  const Row *row = &parser->row;
  Csv *csv = parser->csv;
  bool named = false;

  for (int k = 0; k < row->count && !named; k++) {
    char name[64];
    (void)snprintf(name, sizeof(name), "%s", row->cells[k]);
    CsvSimplifyName(name);
    named = NamesAxis(name, 0) && row->filled >= 2;
  }
  if (!named) return PETSC_SUCCESS;
  csv->named = true;
  parser->header = line;
  csv->column_count = 0;
  for (int k = 0; k < row->count; k++) {
    /* With blanks between the cells, "x (m)" is two of them. */
    if (parser->separator == ' ' && (*row->cells[k] == '(' || *row->cells[k] == '[')) continue;
    CsvColumn *column = &csv->columns[csv->column_count++];
    char *title = NULL;
    column->name = NULL;
    PetscCall(PoolAppend(parser->pool, &title, "%s", row->cells[k]));
    PetscCall(PoolAppend(parser->pool, &column->name, "%s", title));
    column->title = title;
    CsvSimplifyName(column->name);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode NoteCell(Parser *parser, int k, int line)
{
  CsvColumn *column = &parser->csv->columns[k];
  const char *cell = k < parser->row.count ? parser->row.cells[k] : "";

  if (*cell && !isnan(parser->row.values[k])) {
    column->numeric = true;
    if (!parser->comma_line && strchr(cell, ',')) parser->comma_line = line;
    if (!parser->point_line && strchr(cell, '.')) parser->point_line = line;
  } else if (IsGap(cell)) {
    if (!column->gap_line) column->gap_line = line;
  } else if (!column->bad_line) {
    char *copy = NULL;
    PetscCall(PoolAppend(parser->pool, &copy, "%s", Excerpt(cell).text));
    column->bad_text = copy;
    column->bad_line = line;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode AddRow(Parser *parser, int line, PetscInt max_rows)
{
  const Row *row = &parser->row;
  Csv *csv = parser->csv;

  if (!csv->row_count && !csv->named) {
    csv->column_count = row->count;
    InputCheck(parser->stray_count != row->count, "%s:%d: this row mixes numbers and text; correct it or remove it",
               csv->path, parser->stray_line);
  }
  const size_t width = (size_t)csv->column_count, start = (size_t)csv->row_count * width;
  InputCheck(row->count <= csv->column_count,
             "%s:%d: %d cells where %d are expected; with decimal commas, separate the cells with semicolons",
             csv->path, line, row->count, csv->column_count);
  InputCheck(csv->row_count < max_rows, "%s:%d: more rows than the limit of %" PetscInt_FMT, csv->path, line, max_rows);
  InputCheck(start < MAX_CELLS, "%s:%d: more cells than the limit of %d", csv->path, line, MAX_CELLS);
  PetscCall(PoolReserve(parser->pool, &csv->values, start + width));
  PetscCall(PoolReserve(parser->pool, &csv->lines, csv->row_count + 1));
  csv->lines[csv->row_count++] = line;
  for (int k = 0; k < csv->column_count; k++) {
    csv->values[start + (size_t)k] = k < row->count ? row->values[k] : NAN;
    PetscCall(NoteCell(parser, k, line));
  }
  InputCheck(!parser->comma_line || !parser->point_line,
             "%s:%d: a number has a comma, and one on line %d a point; use one decimal mark, and none for thousands",
             csv->path, parser->comma_line, parser->point_line);
  return PETSC_SUCCESS;
}

/* The number of marks that open a comment. A spreadsheet's #N/A, #DIV/0! or #### is a cell, and no comment. */
static size_t CommentMarks(const char *line, char separator)
{
  const size_t marks = strspn(line, "#%"), word = marks + strspn(line + marks, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
  const bool error = TextStartsWith(line, "#N/A") || (word > marks && (line[word] == '!' || line[word] == '?'));

  return error || (marks > 2 && line[marks] == separator && separator != ' ') ? 0 : marks;
}

static PetscErrorCode ReadLine(Parser *parser, const char *line, int number, PetscInt max_rows)
{
  const Row *row = &parser->row;
  Csv *csv = parser->csv;
  const char *start = line + strspn(line, " \t");
  const size_t marks = CommentMarks(start, parser->separator);

  if (csv->row_count && (marks || (parser->header && !strcmp(line, parser->header)))) return PETSC_SUCCESS;
  InputCheck(strlen(line) <= LONGEST_LINE,
             "%s:%d: the line is longer than the limit of %d characters; give a row per point", csv->path, number,
             LONGEST_LINE);
  RowSplit(parser, marks ? start + marks : line, strlen(marks ? start + marks : line));
  if (!row->count) return PETSC_SUCCESS;
  InputCheck(row->count <= CSV_MAX_COLUMNS, "%s:%d: more columns than the limit of %d; give a row per point", csv->path,
             number, CSV_MAX_COLUMNS);
  if (!marks && (csv->row_count || IsData(row) || (csv->named && row->numeric)))
    return AddRow(parser, number, max_rows);
  parser->stray_count = row->numeric && !marks ? row->count : 0;
  parser->stray_line = number;
  return ConsiderHeader(parser, line);
}

static PetscErrorCode CsvParse(Pool *pool, Pool *scratch, Csv *csv, int megabytes, PetscInt max_rows)
{
  Parser *parser;
  Text text;

  PetscCall(TextRead(scratch, csv->path, megabytes, &text));
  PetscCall(PoolAllocate(scratch, 1, &parser));
  parser->pool = pool;
  parser->csv = csv;
  FindSeparator(parser, text.bytes);
  for (const char *line; (line = TextLine(&text));) PetscCall(ReadLine(parser, line, text.line, max_rows));
  InputCheck(csv->row_count, "%s has no rows of numbers; expected CSV with rows such as 0.5,1.25", csv->path);
  return PETSC_SUCCESS;
}

PetscErrorCode CsvRead(Pool *pool, const char *path, int megabytes, PetscInt max_rows, Csv **csv)
{
  Pool scratch = {0};

  PetscCall(PoolAllocate(pool, 1, csv));
  (*csv)->path = path;
  return PoolRelease(&scratch, CsvParse(pool, &scratch, *csv, megabytes, max_rows));
}

int CsvFind(const Csv *csv, const char *names)
{
  for (int k = 0; k < csv->column_count && csv->named; k++)
    if (TextChoice(csv->columns[k].name, names) >= 0) return k;
  return -1;
}

/* ParaView's Points come first, since its exports may also hold arrays with such names. */
int CsvFindAxis(const Csv *csv, int axis)
{
  for (int pass = 0; pass < 2 && csv->named; pass++)
    for (int k = 0; k < csv->column_count; k++)
      if (NamesAxis(csv->columns[k].name, axis) && (pass || TextStartsWith(csv->columns[k].name, "points"))) return k;
  return -1;
}

int CsvNumericColumns(const Csv *csv, int columns[CSV_MAX_COLUMNS])
{
  int count = 0;

  for (int k = 0; k < csv->column_count; k++)
    if (csv->columns[k].numeric) columns[count++] = k;
  return count;
}

PetscErrorCode CsvRequireAllowingGaps(const Csv *csv, int column, const char *what)
{
  InputCheck(column >= 0, "%s has no column for %s; add one, and name it in the header", csv->path, what);
  const CsvColumn *c = &csv->columns[column];
  InputCheck(!c->bad_line, "%s:%d: %s is '%s', which is not a finite number; give a plain number such as 1.5e-3",
             csv->path, c->bad_line, what, c->bad_text);
  return PETSC_SUCCESS;
}

PetscErrorCode CsvRequire(const Csv *csv, int column, const char *what)
{
  PetscCall(CsvRequireAllowingGaps(csv, column, what));
  InputCheck(!csv->columns[column].gap_line, "%s:%d: %s is missing or not a number; fill it in or remove the row",
             csv->path, csv->columns[column].gap_line, what);
  return PETSC_SUCCESS;
}

PetscErrorCode CsvRequireAxes(const Csv *csv, int dim, int axes[3])
{
  for (int a = 0; a < 3; a++) {
    if (csv->named) axes[a] = CsvFindAxis(csv, a);
    if (a < dim) PetscCall(CsvRequire(csv, axes[a], (char[]){(char)('x' + a), 0}));
  }
  return PETSC_SUCCESS;
}

bool CsvIsUniform(const Csv *csv, int column)
{
  const PetscReal rounding = 1e-12; /* absolute; values this close count as equal */

  for (PetscInt row = 1; row < csv->row_count; row++)
    if (fabs(CsvValue(csv, row, column) - CsvValue(csv, 0, column)) > rounding) return false;
  return true;
}

static int CompareKeys(const void *first, const void *second)
{
  const CsvKey *a = first, *b = second;

  if (a->time != b->time) return a->time < b->time ? -1 : 1;
  if (a->id != b->id) return a->id < b->id ? -1 : 1;
  return (a->row > b->row) - (a->row < b->row);
}

PetscErrorCode CsvSortByTime(Pool *pool, const Csv *csv, int time, int id, CsvKey **keys)
{
  PetscCall(PoolAllocate(pool, csv->row_count, keys));
  for (PetscInt row = 0; row < csv->row_count; row++)
    (*keys)[row] = (CsvKey){time < 0 ? 0 : CsvValue(csv, row, time), id < 0 ? 0 : CsvValue(csv, row, id), row};
  qsort(*keys, (size_t)csv->row_count, sizeof(**keys), CompareKeys);
  return PETSC_SUCCESS;
}

PetscInt CsvEndOfTime(const Csv *csv, const CsvKey keys[], PetscInt start)
{
  PetscInt end = start + 1;

  while (end < csv->row_count && keys[end].time == keys[start].time) end++;
  return end;
}
