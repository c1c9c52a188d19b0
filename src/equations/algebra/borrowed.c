/* Rows that borrow their stencils' weights, and their product with a vector. */
#include "equations/algebra/borrowed.h"
#include "base/spline.h"
#include "equations/algebra/pack.h"

enum { MOST_PACKS = 4, LINES_AHEAD = 3 };

PetscErrorCode BorrowedRowsBegin(const Cloud *cloud, PetscInt fields, BorrowedRows *rows)
{
  rows->cloud = cloud;
  rows->fields = fields;
  rows->block = NULL;
  rows->stencil_count = 0;
  rows->line_count = 0;
  rows->node_count = 0;
  rows->entries = 0;
  PetscCall(ArrayReserve(&rows->line_of, &rows->own_room, cloud->own_nodes));
  PetscCall(ArrayReserve(&rows->factors, &rows->factor_room, cloud->own_nodes * fields));
  if (cloud->node_halo) PetscCall(ArrayReserve(&rows->values, &rows->value_room, cloud->node_count * fields + 1));
  for (PetscInt node = 0; node < cloud->own_nodes; node++) rows->line_of[node] = -1;
  return PetscArrayzero(rows->factors, cloud->own_nodes * fields);
}

PetscErrorCode BorrowedRowsAddStencil(BorrowedRows *rows, const Block *block, int size, const Ref refs[])
{
  PetscCall(ArrayReserve(&rows->stencils, &rows->stencil_room, rows->stencil_count + 1));
  PetscCall(ArrayReserve(&rows->nodes, &rows->node_room, rows->node_count + size));
  rows->stencils[rows->stencil_count++] = (BorrowedStencil){rows->node_count, rows->line_count, size, 0};
  PetscInt *restrict nodes = &rows->nodes[rows->node_count];
  if (block != rows->block)
    for (int slot = 0; slot < block->neighbour_count; slot++)
      rows->starts[slot] = block->neighbours[slot] < 0 ? 0 : rows->cloud->blocks[block->neighbours[slot]].start;
  rows->block = block;
  for (int i = 0; i < size; i++) nodes[i] = rows->starts[refs[i].slot] + refs[i].index;
  rows->node_count += size;
  return PETSC_SUCCESS;
}

/* Magnitudes are in the order of their bits, which the compiler is free to compare in any order. */
VECTORISED static PetscReal LargestBeside(int count, const PetscReal values[], int skipped)
{
  int64_t largest = 0;
  PetscReal result;

  for (int64_t i = 0; i < count; i++) {
    int64_t bits;
    memcpy(&bits, &values[i], sizeof(bits));
    bits &= i == skipped ? 0 : INT64_MAX;
    largest = PetscMax(largest, bits);
  }
  memcpy(&result, &largest, sizeof(result));
  return result;
}

PetscErrorCode BorrowedRowsAddLine(BorrowedRows *rows, PetscInt node, const PetscReal weights[], int centre)
{
  BorrowedStencil *stencil = &rows->stencils[rows->stencil_count - 1];

  PetscCall(ArrayReserve(&rows->lines, &rows->line_room, rows->line_count + 1));
  rows->line_of[node] = rows->line_count;
  rows->lines[rows->line_count++] = (BorrowedLine){.weights = weights,
                                                   .node = node,
                                                   .stencil = rows->stencil_count - 1,
                                                   .centre_node = rows->nodes[stencil->first_node + centre],
                                                   .centre = centre,
                                                   .at_centre = weights[centre],
                                                   .largest = LargestBeside(stencil->size, weights, centre)};
  stencil->line_count++;
  rows->entries += stencil->size;
  return PETSC_SUCCESS;
}

/* The place of a node, which is there once at most, or -1. */
VECTORISED static int FindNode(int count, const PetscInt nodes[], PetscInt node)
{
  int after = 0;

  for (int i = 0; i < count; i++) after += nodes[i] == node ? i + 1 : 0;
  return after - 1;
}

PetscReal BorrowedRowsEntry(const BorrowedRows *rows, PetscInt row, PetscInt column)
{
  const PetscInt fields = rows->fields;

  if (PetscMax(row, column) >= rows->cloud->own_nodes * fields || rows->factors[row] == 0) return 0;
  if (row % fields != column % fields) return 0;
  const BorrowedLine *line = &rows->lines[rows->line_of[row / fields]];
  if (line->centre_node == column / fields) return rows->factors[row] * line->at_centre;
  const BorrowedStencil *stencil = &rows->stencils[line->stencil];
  const int place = FindNode(stencil->size, &rows->nodes[stencil->first_node], column / fields);
  return place < 0 ? 0 : rows->factors[row] * line->weights[place];
}

ALWAYS_INLINE PetscReal PackSum(const Pack *pack)
{
  return ((*pack)[0] + (*pack)[2]) + ((*pack)[1] + (*pack)[3]);
}

ALWAYS_INLINE const Pack *WeightsAhead(const BorrowedRows *rows, PetscInt line)
{
  return (const Pack *)rows->lines[PetscMin(line + LINES_AHEAD, rows->line_count - 1)].weights;
}

/* One field of a stencil's lines, a pack of nodes at a time. The last pack ends with the stencil, and has zeros for
   the nodes that it shares with the one before. The first line fetches the values for all. */
ALWAYS_INLINE void StencilAddField(const BorrowedRows *rows, const BorrowedStencil *stencil, size_t fields,
                                   size_t field, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  static const PetscReal unshared[2 * PACK] = {0, 0, 0, 0, 1, 1, 1, 1};
  const PetscInt *nodes = &rows->nodes[stencil->first_node], *n = &nodes[stencil->size - PACK];
  const size_t size = (size_t)stencil->size, packs = (size - 1) / PACK;
  Pack near[SPLINE_MAX_POINTS / PACK];

  x += field;
  const Pack end = (Pack){x[n[0] * fields], x[n[1] * fields], x[n[2] * fields], x[n[3] * fields]} *
                   *(const Pack *)&unshared[size - packs * PACK];
  for (int l = 0; l < stencil->line_count; l++) {
    const BorrowedLine *line = &rows->lines[stencil->first_line + l];
    const Pack *weights = (const Pack *)line->weights, *ahead = WeightsAhead(rows, stencil->first_line + l);
    Pack sum = end * *(const Pack *)&line->weights[size - PACK], odd = {0};
    size_t p = 0;
    for (n = nodes; l == 0 && p < packs; p++) {
      __builtin_prefetch(&ahead[p]);
      near[p] = (Pack){x[n[0] * fields], x[n[1] * fields], x[n[2] * fields], x[n[3] * fields]};
      sum += near[p] * weights[p];
      n += PACK;
    }
    for (; p + 1 < packs; p += 2) {
      __builtin_prefetch(&ahead[p]);
      sum += near[p] * weights[p];
      odd += near[p + 1] * weights[p + 1];
    }
    __builtin_prefetch(&ahead[packs]);
    if (p < packs) odd += near[p] * weights[p];
    sum += odd;
    const size_t row = line->node * fields + field;
    y[row] += rows->factors[row] * PackSum(&sum);
  }
}

/* So many packs of fields of one line, from `field` on. The last may share fields with the one before, and gives them
   the same results. */
ALWAYS_INLINE void LineAddPacks(const BorrowedRows *rows, const BorrowedLine *line, size_t field, int packs,
                                const PetscScalar *restrict x, PetscScalar *restrict y)
{
  const BorrowedStencil *stencil = &rows->stencils[line->stencil];
  const PetscInt *nodes = &rows->nodes[stencil->first_node];
  const size_t fields = (size_t)rows->fields, row = line->node * fields;
  Pack even[MOST_PACKS] = {{0}}, odd[MOST_PACKS] = {{0}};
  size_t starts[MOST_PACKS];
  int i = 0;

  for (int p = 0; p < packs; p++) starts[p] = field + (size_t)p * PACK;
  starts[packs - 1] = PetscMin(starts[packs - 1], fields - PACK);
  for (; i + 1 < stencil->size; i += 2)
    for (int p = 0; p < packs; p++) {
      even[p] += line->weights[i] * *(const Pack *)&x[nodes[i] * fields + starts[p]];
      odd[p] += line->weights[i + 1] * *(const Pack *)&x[nodes[i + 1] * fields + starts[p]];
    }
  for (int p = 0; p < packs; p++) {
    if (i < stencil->size) even[p] += line->weights[i] * *(const Pack *)&x[nodes[i] * fields + starts[p]];
    even[p] = *(Pack *)&y[row + starts[p]] + *(const Pack *)&rows->factors[row + starts[p]] * (even[p] + odd[p]);
  }
  for (int p = 0; p < packs; p++) *(Pack *)&y[row + starts[p]] = even[p];
}

VECTORISED static void AddFieldByField(const BorrowedRows *rows, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (const BorrowedStencil *stencil = rows->stencils; stencil < rows->stencils + rows->stencil_count; stencil++)
    for (PetscInt field = 0; field < rows->fields; field++)
      StencilAddField(rows, stencil, (size_t)rows->fields, (size_t)field, x, y);
}

/* The last pack never goes alone, unless it is the only one. */
VECTORISED static void AddInPacks(const BorrowedRows *rows, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  const PetscInt total = (rows->fields + PACK - 1) / PACK;

  for (PetscInt l = 0; l < rows->line_count; l++) {
    const BorrowedLine *line = &rows->lines[l];
    FetchBytes(WeightsAhead(rows, l), rows->stencils[line->stencil].size * sizeof(PetscReal));
    for (PetscInt done = 0, packs; done < total; done += packs) {
      const size_t field = (size_t)done * PACK;
      packs = total - done == MOST_PACKS + 1 ? MOST_PACKS - 1 : PetscMin(MOST_PACKS, total - done);
      if (packs == 4) LineAddPacks(rows, line, field, 4, x, y);
      else if (packs == 3) LineAddPacks(rows, line, field, 3, x, y);
      else if (packs == 2) LineAddPacks(rows, line, field, 2, x, y);
      else LineAddPacks(rows, line, field, 1, x, y);
    }
  }
}

static PetscErrorCode Multiply(Mat matrix, Vec in, Vec out)
{
  BorrowedRows *rows;
  const PetscScalar *x;
  PetscScalar *y;

  PetscCall(MatShellGetContext(matrix, &rows));
  const Cloud *cloud = rows->cloud;
  PetscCall(MatMult(rows->rest, in, out));
  PetscCall(VecGetArrayRead(in, &x));
  if (cloud->node_halo) {
    PetscCall(PetscArraycpy(rows->values, x, cloud->own_nodes * rows->fields));
    PetscCall(CloudShare(cloud, rows->fields, rows->values));
  }
  PetscCall(VecGetArray(out, &y));
  (rows->fields < PACK ? AddFieldByField : AddInPacks)(rows, cloud->node_halo ? rows->values : x, y);
  PetscCall(VecRestoreArray(out, &y));
  PetscCall(VecRestoreArrayRead(in, &x));
  return PetscLogFlops(2 * (PetscLogDouble)(rows->entries * rows->fields));
}

static PetscErrorCode DropRest(Mat matrix)
{
  BorrowedRows *rows;

  PetscCall(MatShellGetContext(matrix, &rows));
  return MatDestroy(&rows->rest);
}

PetscErrorCode BorrowedRowsCreateMat(BorrowedRows *rows, Mat rest, Mat *matrix)
{
  PetscInt own, total;

  rows->rest = rest;
  PetscCall(MatGetLocalSize(rest, &own, NULL));
  PetscCall(MatGetSize(rest, &total, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)rest), own, own, total, total, rows, matrix));
  PetscCall(MatShellSetOperation(*matrix, MATOP_MULT, (void (*)(void))Multiply));
  return MatShellSetOperation(*matrix, MATOP_DESTROY, (void (*)(void))DropRest);
}

PetscErrorCode BorrowedRowsDestroy(BorrowedRows *rows)
{
  PetscCall(PetscFree(rows->stencils));
  PetscCall(PetscFree(rows->lines));
  PetscCall(PetscFree(rows->nodes));
  PetscCall(PetscFree(rows->line_of));
  PetscCall(PetscFree(rows->factors));
  return PetscFree(rows->values);
}
