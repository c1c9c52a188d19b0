/* The first choice of preconditioner. For one species it is the diagonal of the saddle-point system: A's own diagonal
   at interior and boundary nodes, and at a ghost that of the Schur complement A22 - A21 diag(A11)^-1 A12, less its
   small terms. For species that react, it inverts at each node the block of all the unknowns there, with the ghost's
   and the surface's, so that stiff rates cost no iterations. */
#include "equations/species/diagonal.h"

static const PetscReal least_entry = 0.05; /* of a row's largest: smaller ones are not worth looking up in A12 */
static const PetscReal least_schur = 0.1;  /* of A22's entry: if more has cancelled, that entry serves instead */

struct Diagonal {
  const System *system;
  PetscReal *inverses; /* of the diagonal, or of the blocks in turn */
  PetscInt block_count, *block_starts, *block_rows;
};

static PetscReal MatrixEntry(const System *system, PetscInt row, PetscInt column)
{
  const PetscScalar *entry = MatrixRowsFind(&system->rows, row, column);
  return entry ? *entry : 0;
}

/* The inverses of all ghosts must be 0. */
static PetscReal SchurEntry(const Diagonal *p, PetscInt ghost)
{
  const Rows *rows = &p->system->rows.own;
  const PetscReal diagonal = MatrixEntry(p->system, ghost, ghost);
  PetscReal schur = diagonal;

  for (PetscInt e = rows->offsets[ghost]; e < rows->offsets[ghost + 1]; e++)
    if (fabs(rows->values[e]) > least_entry)
      schur -= rows->values[e] * p->inverses[rows->columns[e]] * MatrixEntry(p->system, rows->columns[e], ghost);
  if (schur / diagonal > least_schur) return schur;
  return diagonal != 0 ? diagonal : 1;
}

static PetscErrorCode DiagonalSetUp(Diagonal *p)
{
  const System *system = p->system;
  const OwnBoundaryNode *nodes = system->space->boundary_nodes;
  const PetscInt ghosts = system->group.size ? system->space->boundary_node_count : 0;
  PetscReal *schur;

  PetscCall(PetscMalloc1(system->rows.count, &p->inverses));
  for (PetscInt row = 0; row < system->rows.count; row++) {
    const PetscReal diagonal = system->diagonal[row] != 0 ? system->diagonal[row] : MatrixEntry(system, row, row);
    p->inverses[row] = diagonal != 0 ? 1 / diagonal : 1;
  }
  PetscCall(PetscMalloc1(ghosts, &schur));
  for (PetscInt i = 0; i < ghosts; i++) p->inverses[nodes[i].ghost] = 0;
  for (PetscInt i = 0; i < ghosts; i++) schur[i] = SchurEntry(p, nodes[i].ghost);
  for (PetscInt i = 0; i < ghosts; i++) p->inverses[nodes[i].ghost] = 1 / schur[i];
  return PetscFree(schur);
}

static void BlockAddRows(Diagonal *p, PetscInt first, PetscInt count, bool taken[])
{
  for (PetscInt row = first; row < first + count; row++) {
    p->block_rows[p->block_starts[p->block_count + 1]++] = row;
    taken[row] = true;
  }
}

static void BlockClose(Diagonal *p)
{
  p->block_count++;
  p->block_starts[p->block_count + 1] = p->block_starts[p->block_count];
}

static PetscErrorCode BlocksList(Diagonal *p)
{
  const System *system = p->system;
  const Space *space = system->space;
  const Group *group = &system->group;
  const PetscInt unknowns = system->rows.count;
  bool *taken;

  p->block_count = 0;
  PetscCall(PetscCalloc2(unknowns + 2, &p->block_starts, unknowns, &p->block_rows));
  PetscCall(PetscCalloc1(unknowns, &taken));
  for (const PointSet *face = space->faces; face < space->faces + space->problem->face_count && group->size; face++)
    for (PetscInt i = 0; i < face->count; i++) {
      const PetscInt size = group->surface_size[face->spec], point = face->surface_points[i];
      BlockAddRows(p, face->nodes[i] * group->size, group->size, taken);
      BlockAddRows(p, space->boundary_nodes[face->origins[i]].ghost * group->size, group->size, taken);
      if (size && point < space->surfaces[face->spec].solved)
        BlockAddRows(p, SystemSurfaceUnknown(system, face->spec, point), size, taken);
      BlockClose(p);
    }
  for (PetscInt row = 0, spec = -1; row < unknowns; row++) {
    while (spec + 1 < space->problem->boundary_count && row >= system->surface_start[spec + 1]) spec++;
    if (taken[row]) continue;
    BlockAddRows(p, row, spec < 0 ? group->size : group->surface_size[spec], taken);
    BlockClose(p);
  }
  return PetscFree(taken);
}

/* Gauss-Jordan elimination with pivoting on [A I]; the blocks are too small for a LAPACK call to pay. */
static void BlockInvert(PetscInt n, PetscReal a[], PetscReal inverse[])
{
  for (PetscInt e = 0; e < n * n; e++) inverse[e] = e % (n + 1) == 0;
  for (PetscInt k = 0; k < n; k++) {
    PetscInt pivot = k;
    for (PetscInt i = k + 1; i < n; i++)
      if (fabs(a[i * n + k]) > fabs(a[pivot * n + k])) pivot = i;
    const PetscReal scale = a[pivot * n + k] != 0 ? 1 / a[pivot * n + k] : 1;
    for (PetscInt j = 0; j < n; j++) {
      const PetscReal left = a[pivot * n + j], right = inverse[pivot * n + j];
      a[pivot * n + j] = a[k * n + j];
      inverse[pivot * n + j] = inverse[k * n + j];
      a[k * n + j] = scale * left;
      inverse[k * n + j] = scale * right;
    }
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal factor = i == k ? 0 : a[i * n + k];
      for (PetscInt j = 0; j < n; j++) {
        a[i * n + j] -= factor * a[k * n + j];
        inverse[i * n + j] -= factor * inverse[k * n + j];
      }
    }
  }
}

static PetscErrorCode BlocksSetUp(Diagonal *p)
{
  size_t total = 0, largest = 0;
  PetscReal *work;

  PetscCall(BlocksList(p));
  for (PetscInt b = 0; b < p->block_count; b++) {
    const size_t n = (size_t)(p->block_starts[b + 1] - p->block_starts[b]);
    total += n * n;
    largest = PetscMax(largest, n * n);
  }
  PetscCall(PetscMalloc1(total, &p->inverses));
  PetscCall(PetscCalloc1(largest, &work));
  PetscReal *inverse = p->inverses;
  for (PetscInt b = 0; b < p->block_count; b++) {
    const PetscInt *rows = &p->block_rows[p->block_starts[b]], n = p->block_starts[b + 1] - p->block_starts[b];
    for (PetscInt e = 0; e < n * n; e++) work[e] = MatrixEntry(p->system, rows[e / n], rows[e % n]);
    BlockInvert(n, work, inverse);
    inverse += n * n;
  }
  return PetscFree(work);
}

static void BlocksApply(const Diagonal *p, const PetscScalar x[], PetscScalar y[])
{
  const PetscReal *inverse = p->inverses;

  for (PetscInt b = 0; b < p->block_count; b++) {
    const PetscInt *rows = &p->block_rows[p->block_starts[b]], n = p->block_starts[b + 1] - p->block_starts[b];
    for (PetscInt i = 0; i < n; i++) {
      PetscScalar sum = 0;
      for (PetscInt j = 0; j < n; j++) sum += inverse[i * n + j] * x[rows[j]];
      y[rows[i]] = sum;
    }
    inverse += n * n;
  }
}

PetscErrorCode DiagonalCreate(const System *system, Diagonal **created)
{
  PetscCall(PetscNew(created));
  (*created)->system = system;
  return system->group.reacts ? BlocksSetUp(*created) : DiagonalSetUp(*created);
}

PetscErrorCode DiagonalApply(const Diagonal *diagonal, Vec in, Vec out)
{
  const PetscInt count = diagonal->system->rows.count;
  const PetscScalar *x;
  PetscScalar *y;

  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArrayWrite(out, &y));
  if (diagonal->system->group.reacts) BlocksApply(diagonal, x, y);
  else
    for (PetscInt row = 0; row < count; row++) y[row] = diagonal->inverses[row] * x[row];
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscCall(VecRestoreArrayWrite(out, &y));
  return PetscLogFlops(count);
}

PetscErrorCode DiagonalDestroy(Diagonal **destroyed)
{
  if (!*destroyed) return PETSC_SUCCESS;
  PetscCall(PetscFree((*destroyed)->inverses));
  PetscCall(PetscFree2((*destroyed)->block_starts, (*destroyed)->block_rows));
  return PetscFree(*destroyed);
}
