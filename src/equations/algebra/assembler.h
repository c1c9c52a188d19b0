/* Writes the rows of stencils into a matrix that has several fields at each node. It knows no equation.

   The caller goes through its rows twice: first they are only measured, and then written. */
#pragma once
#include "base/spline.h"
#include "domain/cloud/cloud.h"
#include "equations/algebra/borrowed.h"
#include "equations/algebra/rows.h"
#include "equations/algebra/sparsity.h"

typedef struct {
  const Cloud *cloud;
  MatrixRows *rows;
  const Sparsity *coupling; /* of the fields at one node, in their own order */
  PetscInt fields;          /* a node's unknowns are consecutive, and those of the own nodes come first */
  PetscInt *bases;          /* the first unknown of each block: local for own blocks, global for the halo */
  bool measuring;           /* entries are not read in this pass */
  const Block *block;       /* the caller sets it to the block whose stencils it is writing */
} Assembler;

/* A stencil's nodes in the order of their columns. Its weights go by slot, so whole runs move together. */
typedef struct {
  const Ref *refs;
  int size, own_size, run_count;
  struct ColumnRun {
    int first, count;
    PetscInt base; /* the column of the run's block */
    bool own;
  } runs[MAX_NEIGHBOURS];
} Columns;

/* One row. Zeros are stored for the coupled fields at one node, and for a range of further unknowns, so that a
   Jacobian can fill them in later. */
typedef struct {
  PetscInt node, field; /* which row it is */
  const PetscReal *entries;
  int coupled;                       /* the place in the stencil of the node whose other fields get room */
  PetscInt extra_first, extra_count; /* of this rank's, and after those of its nodes */
  PetscReal unit;                    /* the row is divided by this, and by its largest entry */
} StencilRow;

/* Collective. The rows must have been begun. */
PetscErrorCode AssemblerCreate(const Cloud *cloud, const Sparsity *coupling, MatrixRows *rows, Assembler *assembler);

/* Ends the first pass. */
PetscErrorCode AssemblerAllocate(Assembler *assembler);
PetscErrorCode AssemblerDestroy(Assembler *assembler);

/* `refs` are in the order of slot and index. */
void AssemblerOrderColumns(const Assembler *assembler, int size, const Ref refs[], Columns *columns);
void AssemblerWrite(const Assembler *assembler, const Columns *columns, const StencilRow *row);

/* The row  factor * (the weights of its node's line) + at_centre * (the line's centre, which is an own node). Only the
   second part is stored. Of `row`, the entries and `coupled` are not read. The first pass needs no line. */
void AssemblerWriteBorrowed(const Assembler *assembler, BorrowedRows *borrowed, const StencilRow *row, PetscReal factor,
                            PetscReal at_centre);

/* A node of the block in hand. */
static inline Ref AssemblerOwnRef(const Assembler *assembler, PetscInt node)
{
  return (Ref){(uint16_t)CloudOwnSlot(assembler->cloud), (uint16_t)(node - assembler->block->start)};
}

/* A row that is put together from several stencils or single nodes. Start it by setting `size` to 0. */
typedef struct {
  int size;
  Ref refs[2 * SPLINE_MAX_POINTS];
  PetscReal entries[2 * SPLINE_MAX_POINTS];
} LooseRow;

/* Adds to a node's entry, and returns its place. */
int LooseRowAdd(LooseRow *row, Ref ref, PetscReal entry);
