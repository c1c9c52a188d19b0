/* The part of a matrix whose rows are multiples of stencils' weights. They are read where the stencils keep them, so
   nothing is copied, all the fields share them, and a stencil's values are fetched once for all its rows. */
#pragma once
#include "domain/cloud/cloud.h"
#include <petscmat.h>

enum { LEAST_BORROWED = 8 }; /* nodes of a stencil */

typedef struct {
  PetscInt first_node, first_line;
  int size, line_count;
} BorrowedStencil;

/* The weights that a node's rows use. */
typedef struct {
  const PetscReal *weights;
  PetscInt node, stencil, centre_node;
  int centre;                   /* its place in the stencil */
  PetscReal at_centre, largest; /* the centre's weight, and the largest magnitude of the others */
} BorrowedLine;

/* Starts as {0}, and keeps its memory from one matrix to the next. */
typedef struct {
  const Cloud *cloud;
  PetscInt fields;
  PetscInt stencil_count, stencil_room, line_count, line_room, node_count, node_room, own_room, factor_room, value_room;
  BorrowedStencil *stencils;
  BorrowedLine *lines;
  PetscInt *nodes;                 /* of the stencils in turn, in the cloud's numbering */
  PetscInt *line_of;               /* [own node], or -1 */
  PetscReal *factors;              /* [own node][field]: the row is this times its line's weights. They start as 0 */
  PetscScalar *values;             /* [node][field]: a vector with its halo */
  PetscInt64 entries;              /* that the lines stand for, in one field */
  const Block *block;              /* of the last stencil */
  PetscInt starts[MAX_NEIGHBOURS]; /* of its neighbours */
  Mat rest;
} BorrowedRows;

PetscErrorCode BorrowedRowsBegin(const Cloud *cloud, PetscInt fields, BorrowedRows *rows);
PetscErrorCode BorrowedRowsAddStencil(BorrowedRows *rows, const Block *block, int size, const Ref refs[]);

/* Gives an own node weights on the last stencil. They must outlast the matrix. */
PetscErrorCode BorrowedRowsAddLine(BorrowedRows *rows, PetscInt node, const PetscReal weights[], int centre);

/* The row and the column are this rank's, by their local indices. */
PetscReal BorrowedRowsEntry(const BorrowedRows *rows, PetscInt row, PetscInt column);

/* Takes over `rest`, and makes the sum of it and these rows, which can only multiply. Collective. */
PetscErrorCode BorrowedRowsCreateMat(BorrowedRows *rows, Mat rest, Mat *matrix);

PetscErrorCode BorrowedRowsDestroy(BorrowedRows *rows);
