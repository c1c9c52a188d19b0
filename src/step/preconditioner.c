/* The default preconditioner. For one species it is the diagonal of the saddle-point system: A's own diagonal at
   interior and boundary nodes, and at a ghost that of the Schur complement A22 - A21 diag(A11)^-1 A12, less its small
   terms. For species that react, it inverts at each node the block of all the unknowns there, with the ghost's and the
   surface's, so that stiff rates cost no iterations. */
#include "step/system.h"

static PetscReal Value(const Rows *rows, PetscInt row, PetscInt column)
{
  const PetscScalar *entry = RowsFind(rows, row, column);
  return entry ? *entry : 0;
}

static PetscErrorCode SetUpDiagonal(System system)
{
  const Layer *layer = &system->solver->layer;
  const Rows *rows = &system->own;
  PetscReal *schur;

  PetscCall(PetscMalloc1(system->unknowns, &system->inverses));
  PetscCall(PetscMalloc1(layer->shore_count, &schur));
  for (PetscInt row = 0; row < system->unknowns; row++) {
    const PetscReal diagonal = system->diagonal[row] != 0 ? system->diagonal[row] : Value(rows, row, row);
    system->inverses[row] = diagonal != 0 ? 1 / diagonal : 1;
  }
  const PetscInt shores = system->group.size ? layer->shore_count : 0;
  for (PetscInt s = 0; s < shores; s++) system->inverses[layer->shores[s].ghost] = 0;
  for (PetscInt s = 0; s < shores; s++) {
    const PetscInt ghost = layer->shores[s].ghost;
    const PetscReal diagonal = Value(rows, ghost, ghost);
    schur[s] = diagonal;
    for (PetscInt e = rows->offsets[ghost]; e < rows->offsets[ghost + 1]; e++)
      if (fabs(rows->values[e]) > 0.05)
        schur[s] -= rows->values[e] * system->inverses[rows->columns[e]] * Value(rows, rows->columns[e], ghost);
    if (!(schur[s] / diagonal > 0.1)) schur[s] = diagonal != 0 ? diagonal : 1;
  }
  for (PetscInt s = 0; s < shores; s++) system->inverses[layer->shores[s].ghost] = 1 / schur[s];
  return PetscFree(schur);
}

static void AddRows(System system, PetscInt first, PetscInt count, bool taken[])
{
  for (PetscInt row = first; row < first + count; row++) {
    system->block_rows[system->block_starts[system->block_count + 1]++] = row;
    taken[row] = true;
  }
}

static void CloseBlock(System system)
{
  system->block_count++;
  system->block_starts[system->block_count + 1] = system->block_starts[system->block_count];
}

static PetscErrorCode ListBlocks(System system)
{
  const Layer *layer = &system->solver->layer;
  const Group *group = &system->group;
  bool *taken;

  system->block_count = 0;
  PetscCall(PetscCalloc2(system->unknowns + 2, &system->block_starts, system->unknowns, &system->block_rows));
  PetscCall(PetscCalloc1(system->unknowns, &taken));
  for (const Places *face = layer->faces; face < layer->faces + LayerFaceCount(layer) && group->size; face++)
    for (PetscInt i = 0; i < face->count; i++) {
      const PetscInt size = group->bound_size[face->spec];
      AddRows(system, face->nodes[i] * group->size, group->size, taken);
      AddRows(system, layer->shores[face->origins[i]].ghost * group->size, group->size, taken);
      if (size && face->bound[i] < layer->surfaces[face->spec].solved)
        AddRows(system, system->bound_start[face->spec] + face->bound[i] * size, size, taken);
      CloseBlock(system);
    }
  for (PetscInt row = 0, spec = -1; row < system->unknowns; row++) {
    while (spec + 1 < layer->problem->boundary_count && row >= system->bound_start[spec + 1]) spec++;
    if (taken[row]) continue;
    AddRows(system, row, spec < 0 ? group->size : group->bound_size[spec], taken);
    CloseBlock(system);
  }
  return PetscFree(taken);
}

/* Gauss-Jordan elimination with pivoting on [A I]; the blocks are too small for a LAPACK call to pay. */
static void Invert(PetscInt n, PetscReal a[], PetscReal inverse[])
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

static PetscErrorCode SetUpBlocks(System system)
{
  size_t total = 0, largest = 0;
  PetscReal *work;

  PetscCall(ListBlocks(system));
  for (PetscInt b = 0; b < system->block_count; b++) {
    const size_t n = (size_t)(system->block_starts[b + 1] - system->block_starts[b]);
    total += n * n;
    largest = PetscMax(largest, n * n);
  }
  PetscCall(PetscMalloc1(total, &system->inverses));
  PetscCall(PetscCalloc1(largest, &work));
  PetscReal *inverse = system->inverses;
  for (PetscInt b = 0; b < system->block_count; b++) {
    const PetscInt *rows = &system->block_rows[system->block_starts[b]],
                   n = system->block_starts[b + 1] - system->block_starts[b];
    for (PetscInt e = 0; e < n * n; e++) work[e] = Value(&system->own, rows[e / n], rows[e % n]);
    Invert(n, work, inverse);
    inverse += n * n;
  }
  return PetscFree(work);
}

PetscErrorCode PreconditionerDestroy(System system)
{
  PetscCall(PetscFree(system->inverses));
  return PetscFree2(system->block_starts, system->block_rows);
}

static PetscErrorCode SetUp(PC pc)
{
  System system;

  PetscCall(PCShellGetContext(pc, &system));
  PetscCall(PreconditionerDestroy(system));
  return system->group.linked ? SetUpBlocks(system) : SetUpDiagonal(system);
}

static PetscErrorCode Apply(PC pc, Vec in, Vec out)
{
  const PetscScalar *x;
  PetscScalar *y;
  System system;

  PetscCall(PCShellGetContext(pc, &system));
  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArrayWrite(out, &y));
  const PetscReal *inverse = system->inverses;
  if (!system->group.linked)
    for (PetscInt row = 0; row < system->unknowns; row++) y[row] = inverse[row] * x[row];
  for (PetscInt b = 0; system->group.linked && b < system->block_count; b++) {
    const PetscInt *rows = &system->block_rows[system->block_starts[b]],
                   n = system->block_starts[b + 1] - system->block_starts[b];
    for (PetscInt i = 0; i < n; i++) {
      PetscScalar sum = 0;
      for (PetscInt j = 0; j < n; j++) sum += *inverse++ * x[rows[j]];
      y[rows[i]] = sum;
    }
  }
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscCall(VecRestoreArrayWrite(out, &y));
  return PetscLogFlops(system->unknowns);
}

PetscErrorCode PreconditionerAttach(System system, PC pc)
{
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, system->group.linked ? "blocks of each node" : "saddle-point diagonal"));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  return PCShellSetApply(pc, Apply);
}
