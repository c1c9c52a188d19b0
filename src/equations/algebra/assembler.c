/* Writes the rows of stencils, already sorted, straight into the arrays that PETSc will use. */
#include "equations/algebra/assembler.h"

PetscErrorCode AssemblerCreate(const Cloud *cloud, const Sparsity *coupling, MatrixRows *rows, Assembler *assembler)
{
  const PetscInt first = rows->ranges[rows->rank], fields = coupling->size;
  PetscInt *bases;

  PetscCall(PetscCalloc1(cloud->block_count, &bases));
  *assembler = (Assembler){
      .cloud = cloud, .rows = rows, .coupling = coupling, .fields = fields, .bases = bases, .measuring = true};
  for (PetscInt b = 0; b < cloud->own_blocks; b++) bases[b] = first + cloud->blocks[b].start * fields;
  PetscCall(CloudShareBlocks(cloud, bases));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) bases[b] -= first;
  return PETSC_SUCCESS;
}

PetscErrorCode AssemblerAllocate(Assembler *assembler)
{
  assembler->measuring = false;
  return MatrixRowsAllocate(assembler->rows, assembler->cloud->own_nodes * assembler->fields);
}

PetscErrorCode AssemblerDestroy(Assembler *assembler)
{
  return PetscFree(assembler->bases);
}

void AssemblerOrderColumns(const Assembler *assembler, int size, const Ref refs[], Columns *columns)
{
  columns->refs = refs;
  columns->size = size;
  columns->own_size = 0;
  columns->run_count = 0;
  for (int first = 0, end; first < size; first = end) {
    const PetscInt block = assembler->block->neighbours[refs[first].slot], base = assembler->bases[block];
    const bool own = block < assembler->cloud->own_blocks;
    int place = columns->run_count++;
    end = first + 1;
    while (end < size && refs[end].slot == refs[first].slot) end++;
    for (; place > 0 && columns->runs[place - 1].base > base; place--) columns->runs[place] = columns->runs[place - 1];
    columns->runs[place] = (struct ColumnRun){first, end - first, base, own};
    if (own) columns->own_size += end - first;
  }
}

VECTORISED static PetscReal LargestMagnitude(int count, const PetscReal values[])
{
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest)
  for (int i = 0; i < count; i++) largest = PetscMax(largest, fabs(values[i]));
  return largest;
}

VECTORISED static void CopyEntries(int count, const Ref *restrict refs, const PetscReal *restrict entries,
                                   PetscInt base, PetscInt stride, PetscReal scale, PetscInt *restrict columns,
                                   PetscScalar *restrict values)
{
  for (int i = 0; i < count; i++) {
    columns[i] = base + stride * refs[i].index;
    values[i] = scale * entries[i];
  }
}

/* Where the next entry of a row goes. */
typedef struct {
  PetscInt *columns;
  PetscScalar *values;
} Cursor;

static Cursor CursorAt(const Rows *rows, PetscInt row)
{
  return (Cursor){&rows->columns[rows->offsets[row]], &rows->values[rows->offsets[row]]};
}

static void CursorPut(Cursor *cursor, PetscInt column, PetscScalar value)
{
  *cursor->columns++ = column;
  *cursor->values++ = value;
}

/* Copies the stencil's entries from `first` up to `end`. `base` is the column of the row's field in their block. */
static void CursorCopy(Cursor *cursor, const Ref refs[], const PetscReal entries[], int first, int end, PetscInt base,
                       PetscInt stride, PetscReal scale)
{
  CopyEntries(end - first, &refs[first], &entries[first], base, stride, scale, cursor->columns, cursor->values);
  cursor->columns += end - first;
  cursor->values += end - first;
}

static PetscInt CoupledCount(const Assembler *assembler, PetscInt field)
{
  return assembler->coupling->offsets[field + 1] - assembler->coupling->offsets[field];
}

/* `first` is the column of the node's first field. */
static void CursorPutCoupled(Cursor *cursor, const Sparsity *coupling, PetscInt field, PetscInt first,
                             PetscScalar value)
{
  for (PetscInt e = coupling->offsets[field]; e < coupling->offsets[field + 1]; e++)
    CursorPut(cursor, first + coupling->columns[e], coupling->columns[e] == field ? value : 0);
}

void AssemblerWrite(const Assembler *assembler, const Columns *columns, const StencilRow *row)
{
  const PetscInt fields = assembler->fields, index = row->node * fields + row->field;
  const Ref *refs = columns->refs;
  MatrixRows *rows = assembler->rows;

  if (assembler->measuring) {
    rows->own.offsets[index + 1] = columns->own_size + CoupledCount(assembler, row->field) - 1 + row->extra_count;
    rows->other.offsets[index + 1] = columns->size - columns->own_size;
    return;
  }
  const PetscReal scale = 1 / (LargestMagnitude(columns->size, row->entries) * row->unit);
  Cursor own = CursorAt(&rows->own, index), other = CursorAt(&rows->other, index);
  rows->scales[index] = scale;
  for (const struct ColumnRun *run = columns->runs; run < columns->runs + columns->run_count; run++) {
    const int end = run->first + run->count, coupled = row->coupled;
    const PetscInt base = run->base + row->field;
    Cursor *cursor = run->own ? &own : &other;
    if (fields == 1 || coupled < run->first || coupled >= end) {
      CursorCopy(cursor, refs, row->entries, run->first, end, base, fields, scale);
      continue;
    }
    CursorCopy(cursor, refs, row->entries, run->first, coupled, base, fields, scale);
    CursorPutCoupled(cursor, assembler->coupling, row->field, run->base + fields * refs[coupled].index,
                     scale * row->entries[coupled]);
    CursorCopy(cursor, refs, row->entries, coupled + 1, end, base, fields, scale);
  }
  for (PetscInt k = 0; k < row->extra_count; k++) CursorPut(&own, row->extra_first + k, 0);
}

void AssemblerWriteBorrowed(const Assembler *assembler, BorrowedRows *borrowed, const StencilRow *row, PetscReal factor,
                            PetscReal at_centre)
{
  const PetscInt fields = assembler->fields, index = row->node * fields + row->field;
  MatrixRows *rows = assembler->rows;

  if (assembler->measuring) {
    rows->own.offsets[index + 1] = CoupledCount(assembler, row->field) + row->extra_count;
    rows->other.offsets[index + 1] = 0;
    return;
  }
  const BorrowedLine *line = &borrowed->lines[borrowed->line_of[row->node]];
  const PetscReal beside = fabs(factor) * line->largest, middle = fabs(factor * line->at_centre + at_centre);
  const PetscReal scale = 1 / (PetscMax(beside, middle) * row->unit);
  Cursor own = CursorAt(&rows->own, index);
  rows->scales[index] = scale;
  borrowed->factors[index] = scale * factor;
  CursorPutCoupled(&own, assembler->coupling, row->field, line->centre_node * fields, scale * at_centre);
  for (PetscInt k = 0; k < row->extra_count; k++) CursorPut(&own, row->extra_first + k, 0);
}

int LooseRowAdd(LooseRow *row, Ref ref, PetscReal entry)
{
  int place = row->size;

  while (place > 0 && RefPrecedes(ref, row->refs[place - 1])) place--;
  if (place > 0 && row->refs[place - 1].slot == ref.slot && row->refs[place - 1].index == ref.index) {
    row->entries[place - 1] += entry;
    return place - 1;
  }
  memmove(&row->refs[place + 1], &row->refs[place], (row->size - place) * sizeof(Ref));
  memmove(&row->entries[place + 1], &row->entries[place], (row->size - place) * sizeof(PetscReal));
  row->refs[place] = ref;
  row->entries[place] = entry;
  row->size++;
  return place;
}
