/* Writes a stage's matrix straight into the arrays that PETSc will use. At a node the PDE is

     (1 + gamma div u) c - gamma (nu Laplacian c + grad nu . grad c) = history + gamma source,

   with div u only in conservative form. Every row is scaled to a largest entry of 1. */
#include "step/system.h"

/* A stencil's nodes in the order of their columns. Its weights go by slot, so whole runs move together. */
typedef struct {
  int run_count;
  struct {
    int first, count;
    PetscInt base; /* the column of the run's block */
    bool own;
  } runs[MAX_NEIGHBOURS];
  int own_size, other_size;
} Columns;

typedef struct {
  System system;
  const Stage *stage;
  const Cloud *cloud;
  PetscInt *bases;  /* the first unknown of each block: local for own blocks, global for the halo */
  PetscInt *bound;  /* [shore]: the first surface unknown that its rows may depend on, or -1 */
  PetscInt *extent; /* [shore]: how many */
  bool negates;     /* the row at hand, so that its diagonal is positive as multigrid expects */
  bool counting;    /* the first pass only measures the rows */
  /* The stencil at hand. */
  const Block *block;
  const Ref *refs;
  int size;
  Columns columns;
} Assembler;

PetscScalar *RowsFind(const Rows *rows, PetscInt row, PetscInt column)
{
  PetscInt low = rows->offsets[row];

  for (PetscInt high = rows->offsets[row + 1]; low < high;) {
    const PetscInt middle = low + (high - low) / 2;
    if (rows->columns[middle] < column) low = middle + 1;
    else high = middle;
  }
  return low < rows->offsets[row + 1] && rows->columns[low] == column ? &rows->values[low] : NULL;
}

static void Open(Assembler *a, const Ref refs[], int size)
{
  Columns *c = &a->columns;

  a->refs = refs;
  a->size = size;
  c->run_count = c->own_size = c->other_size = 0;
  for (int first = 0, end; first < size; first = end) {
    const PetscInt block = a->block->neighbours[refs[first].slot];
    const bool own = block < a->cloud->own_blocks;
    int place = c->run_count++;
    end = first + 1;
    while (end < size && refs[end].slot == refs[first].slot) end++;
    for (; place > 0 && c->runs[place - 1].base > a->bases[block]; place--) c->runs[place] = c->runs[place - 1];
    c->runs[place].first = first;
    c->runs[place].count = end - first;
    c->runs[place].base = a->bases[block];
    c->runs[place].own = own;
    *(own ? &c->own_size : &c->other_size) += end - first;
  }
}

VECTORISED static PetscReal Largest(int count, const PetscReal values[])
{
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest)
  for (int i = 0; i < count; i++) largest = PetscMax(largest, fabs(values[i]));
  return largest;
}

VECTORISED static void CopyRun(int count, const Ref *restrict refs, const PetscReal *restrict entries, PetscInt base,
                               PetscInt stride, PetscReal scale, PetscInt *restrict columns,
                               PetscScalar *restrict values)
{
  for (int i = 0; i < count; i++) {
    columns[i] = base + stride * refs[i].index;
    values[i] = scale * entries[i];
  }
}

/* Writes a row of member g on the open stencil. In a linked group, room is left for all the species at the node in
   place `centre`, and for the surface species of a shore. */
static void Write(Assembler *a, PetscInt row, PetscInt g, const PetscReal entries[], int centre, PetscInt shore,
                  bool carries)
{
  const System system = a->system;
  const PetscInt size = system->group.size, extent = shore < 0 ? 0 : a->extent[shore];
  Rows *own = &system->own, *other = &system->other;

  if (a->counting) {
    own->offsets[row + 1] = a->columns.own_size + size - 1 + extent;
    other->offsets[row + 1] = a->columns.other_size;
    return;
  }
  const PetscReal scale =
      (a->negates ? -1 : 1) / (Largest(a->size, entries) * system->magnitudes[system->members[g].species]);
  PetscInt next[2] = {other->offsets[row], own->offsets[row]};
  system->scales[row] = scale;
  system->carried[row] = carries ? scale : 0;
  system->diagonal[row] = carries ? scale * entries[centre] : 0;
  for (int r = 0; r < a->columns.run_count; r++) {
    const int first = a->columns.runs[r].first, end = first + a->columns.runs[r].count;
    const PetscInt base = a->columns.runs[r].base;
    const int pause = size > 1 && centre >= first && centre < end ? centre : end;
    Rows *rows = a->columns.runs[r].own ? own : other;
    PetscInt *at = &next[a->columns.runs[r].own];
    CopyRun(pause - first, &a->refs[first], &entries[first], base + g, size, scale, &rows->columns[*at],
            &rows->values[*at]);
    *at += pause - first;
    if (pause == end) continue;
    for (PetscInt k = 0; k < size; k++, ++*at) {
      rows->columns[*at] = base + size * a->refs[centre].index + k;
      rows->values[*at] = k == g ? scale * entries[centre] : 0;
    }
    CopyRun(end - pause - 1, &a->refs[pause + 1], &entries[pause + 1], base + g, size, scale, &rows->columns[*at],
            &rows->values[*at]);
    *at += end - pause - 1;
  }
  for (PetscInt k = 0; k < extent; k++) {
    own->columns[next[1] + k] = a->bound[shore] + k;
    own->values[next[1] + k] = 0;
  }
}

VECTORISED static void AddMultiple(int count, PetscReal keep, PetscReal factor, const PetscReal *restrict weights,
                                   PetscReal *restrict entries)
{
  for (int i = 0; i < count; i++) entries[i] = (keep != 0 ? entries[i] : 0) + factor * weights[i];
}

/* A row with its own list of nodes, in the order of slot and index. */
typedef struct {
  int size;
  Ref refs[2 * SPLINE_MAX_POINTS];
  PetscReal entries[2 * SPLINE_MAX_POINTS];
} LooseRow;

/* Returns the node's place. */
static int LooseAdd(LooseRow *row, Ref ref, PetscReal entry)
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

static Ref OwnRef(const Assembler *a, PetscInt node)
{
  return (Ref){(uint16_t)CloudOwnSlot(a->cloud), (uint16_t)(node - a->block->start)};
}

/* `node` is the one whose species the row's formula may use. */
static void WriteLoose(const Assembler *a, PetscInt row, PetscInt g, LooseRow *loose, PetscInt node, PetscInt shore,
                       bool carries)
{
  const int centre = LooseAdd(loose, OwnRef(a, node), 0);
  Assembler own = {.system = a->system,
                   .cloud = a->cloud,
                   .bases = a->bases,
                   .bound = a->bound,
                   .extent = a->extent,
                   .counting = a->counting,
                   .block = a->block};

  Open(&own, loose->refs, loose->size);
  Write(&own, row, g, loose->entries, centre, shore, carries);
}

/* The row diagonal * (a node) - (a second node, if given). */
static void WriteShort(const Assembler *a, PetscInt row, PetscInt g, PetscInt node, PetscReal diagonal,
                       const Ref *second, PetscInt shore, bool carries)
{
  LooseRow loose;

  loose.size = 0;
  LooseAdd(&loose, OwnRef(a, node), diagonal);
  if (second) LooseAdd(&loose, *second, -1);
  WriteLoose(a, row, g, &loose, node, shore, carries);
}

/* Starts a row as factor * (what the nodes inside extrapolate to at a ghost - the ghost). */
static PetscErrorCode StartSmooth(const Assembler *a, const Shore *shore, PetscReal factor, LooseRow *loose)
{
  const Ref *refs = NULL;

  PetscCall(InterpolantsExtrapolate(a->system->solver->interpolants, a->cloud, a->block, (int)shore->index,
                                    &loose->size, &refs, a->counting ? NULL : loose->entries));
  for (int i = 0; i < loose->size; i++) {
    loose->refs[i] = refs[i];
    loose->entries[i] = a->counting ? 0 : factor * loose->entries[i];
  }
  LooseAdd(loose, OwnRef(a, shore->ghost), -factor);
  return PETSC_SUCCESS;
}

/* Where fluid enters, transport has extrapolated the node's history with a slope from inside, which is unstable when
   diffusion is weak. A term that vanishes for smooth solutions pulls that slope to the one through the ghost. Where the
   history was held on the boundary instead, the row takes over the transport along the normal. */
static PetscErrorCode WriteEntering(const Assembler *a, const Shore *shore, PetscInt g, const PetscReal entries[])
{
  const Plan *plan = a->system->solver->operators->blocks[shore->block];
  const Stencil *slope = &plan->stencils[shore->index];
  const PetscReal travel = a->stage->gamma * shore->inflow;
  LooseRow loose;

  loose.size = 0;
  if (!shore->held)
    PetscCall(StartSmooth(
        a, shore, (a->system->solver->problem->bdf > 3 ? 1.5 : 0.5) * travel / shore->boundary_node->offset, &loose));
  for (int i = 0; shore->held && i < slope->weights->size; i++)
    LooseAdd(&loose, plan->refs[slope->refs + i], -travel / a->block->spacing * slope->weights->values[i]);
  for (int i = 0; i < a->size; i++) LooseAdd(&loose, a->refs[i], a->counting ? 0 : entries[i]);
  WriteLoose(a, shore->node * a->system->group.size + g, g, &loose, shore->node, -1, true);
  return PETSC_SUCCESS;
}

static PetscErrorCode WriteInterior(Assembler *a, const Weights *weights, int r, int node, PetscInt first_shore)
{
  const Solver solver = a->system->solver;
  const PetscInt local = a->block->start + node, interior = a->block->nodes->interior, size = a->system->group.size;
  const PetscReal gamma = a->stage->gamma, h = a->block->spacing;
  const PetscReal diagonal =
      1 + (solver->problem->conservative && solver->dilution ? gamma * solver->dilution[local] : 0);
  PetscReal entries[SPLINE_MAX_POINTS];

  for (PetscInt g = 0; g < size; g++) {
    const Member *member = &a->system->members[g];
    const ShoreKind kind = node < interior ? SHORE_OPEN : member->rules[first_shore + node - interior].kind;
    if (kind == SHORE_FIXED || kind == SHORE_COPIED) continue;
    if (!member->diffuses) {
      WriteShort(a, local * size + g, g, local, diagonal, NULL, -1, true);
      continue;
    }
    if (!a->counting) {
      AddMultiple(a->size, 0, -gamma * (member->field ? member->field[local] : member->nu) / (h * h),
                  WeightsRow(weights, r, 0), entries);
      for (int k = 1; member->field && k < weights->kinds; k++)
        AddMultiple(a->size, 1, -gamma * member->field[(size_t)k * a->cloud->own_nodes + local] / h,
                    WeightsRow(weights, r, k), entries);
      entries[weights->places[r]] += diagonal;
    }
    if (kind == SHORE_ENTERING)
      PetscCall(WriteEntering(a, &solver->layer.shores[first_shore + node - interior], g, entries));
    else Write(a, local * size + g, g, entries, weights->places[r], -1, true);
  }
  return PETSC_SUCCESS;
}

static const Ref *NearestInterior(const Assembler *a, const BoundaryNode *boundary_node)
{
  const Ref *nearest = NULL;
  PetscReal least = HUGE_VAL;

  for (const Ref *ref = a->refs; ref < a->refs + a->size; ref++) {
    const PetscReal squared =
        DistanceSquared(boundary_node->point, &a->cloud->points[3 * (size_t)RefNode(a->cloud, a->block, *ref)]);
    if (!RefBoundaryNode(a->cloud, a->block, *ref) && squared < least) {
      least = squared;
      nearest = ref;
    }
  }
  return nearest;
}

static PetscErrorCode WriteShore(Assembler *a, const Weights *weights, PetscInt index)
{
  const Shore *shore = &a->system->solver->layer.shores[index];
  const PetscInt size = a->system->group.size;
  const int centre = weights->places[0];
  LooseRow loose;
  PetscReal entries[SPLINE_MAX_POINTS];

  for (PetscInt g = 0; g < size; g++) {
    const Member *member = &a->system->members[g];
    const ShoreRule rule = member->rules[index];
    const PetscInt row = shore->node * size + g, ghost_row = shore->ghost * size + g;
    AddMultiple(a->size, 0, rule.alpha / a->block->spacing, weights->values, entries);
    entries[centre] += rule.beta;
    if (rule.kind == SHORE_OPEN || rule.kind == SHORE_ENTERING) {
      a->negates = rule.alpha < 0;
      Write(a, ghost_row, g, entries, centre, index, false);
      a->negates = false;
    } else if (member->diffuses) {
      PetscCall(StartSmooth(a, shore, -1, &loose));
      WriteLoose(a, ghost_row, g, &loose, shore->ghost, -1, false);
    } else WriteShort(a, ghost_row, g, shore->ghost, 1, &a->refs[centre], -1, false);
    if (rule.kind == SHORE_FIXED && rule.alpha != 0 && member->diffuses)
      Write(a, row, g, entries, centre, index, false);
    else if (rule.kind == SHORE_FIXED) WriteShort(a, row, g, shore->node, rule.beta, NULL, index, false);
    else if (rule.kind == SHORE_COPIED) {
      const Ref *inner = NearestInterior(a, shore->boundary_node);
      WriteShort(a, row, g, shore->node, 1, inner, -1, !inner);
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WriteBulk(Assembler *a)
{
  const Operators *operators = a->system->solver->operators;

  for (PetscInt b = 0, first_shore = 0; b < a->cloud->own_blocks && a->system->group.size; b++) {
    const Plan *plan = operators->blocks[b];
    a->block = &a->cloud->blocks[b];
    for (PetscInt s = 0; s < plan->count; s++) {
      const Stencil *stencil = &plan->stencils[s];
      Open(a, &plan->refs[stencil->refs], stencil->weights->size);
      if (s < a->block->nodes->boundary) PetscCall(WriteShore(a, stencil->weights, first_shore + s));
      else
        for (int r = 0; r < stencil->weights->rows; r++)
          if (plan->claims[stencil->claims + r] >= 0)
            PetscCall(WriteInterior(a, stencil->weights, r, plan->claims[stencil->claims + r], first_shore));
    }
    first_shore += a->block->nodes->boundary;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode RowsReserve(Rows *rows, PetscInt entries)
{
  PetscCall(ArrayReserve(&rows->columns, &rows->column_room, entries + 1));
  return ArrayReserve(&rows->values, &rows->value_room, entries + 1);
}

/* Turns the lengths of the bulk rows into offsets. Arrays that must grow are dropped first, to save copying them. */
static PetscErrorCode RowsAllocate(Rows *rows, PetscInt count)
{
  PetscInt64 total = 0;

  for (PetscInt i = 0; i < count; i++) rows->offsets[i + 1] = (PetscInt)(total += rows->offsets[i + 1]);
  RunCheck(total < PETSC_MAX_INT / 2, "one rank's matrix has too many entries for this PETSc; use more ranks");
  if (total >= rows->value_room) {
    PetscCall(PetscFree(rows->columns));
    PetscCall(PetscFree(rows->values));
    rows->column_room = rows->value_room = 0;
  }
  return RowsReserve(rows, (PetscInt)total);
}

static PetscErrorCode FillBulk(Assembler *a)
{
  const System system = a->system;
  const Layer *layer = &system->solver->layer;
  const PetscInt rows = system->bound_start[0];

  for (const Places *face = layer->faces; face < layer->faces + LayerFaceCount(layer); face++)
    for (PetscInt i = 0; i < face->count; i++) {
      const bool solved = face->bound[i] >= 0 && face->bound[i] < layer->surfaces[face->spec].solved;
      a->extent[face->origins[i]] = solved ? system->group.bound_size[face->spec] : 0;
      a->bound[face->origins[i]] =
          system->bound_start[face->spec] + face->bound[i] * system->group.bound_size[face->spec];
    }
  PetscCall(PetscFree3(system->scales, system->carried, system->diagonal));
  PetscCall(PetscMalloc3(system->unknowns, &system->scales, system->unknowns, &system->carried, system->unknowns,
                         &system->diagonal));
  for (Rows *r = &system->own; r; r = r == &system->own ? &system->other : NULL) {
    PetscCall(ArrayReserve(&r->offsets, &r->offset_room, system->unknowns + 1));
    r->offsets[0] = 0;
  }
  a->counting = true;
  PetscCall(WriteBulk(a));
  PetscCall(RowsAllocate(&system->own, rows));
  PetscCall(RowsAllocate(&system->other, rows));
  a->counting = false;
  return WriteBulk(a);
}

static PetscErrorCode CreateMatrix(System system, PetscInt total)
{
  const MPI_Comm comm = system->solver->comm;
  const PetscInt n = system->unknowns;
  const Rows *own = &system->own, *other = &system->other;

  if (system->solver->cloud->forest.ranks == 1)
    return MatCreateSeqAIJWithArrays(comm, n, n, own->offsets, own->columns, own->values, &system->matrix);
  return MatCreateMPIAIJWithSplitArrays(comm, n, n, total, total, own->offsets, own->columns, own->values,
                                        other->offsets, other->columns, other->values, &system->matrix);
}

static PetscErrorCode CountUnknowns(System system, PetscInt *total)
{
  const Solver solver = system->solver;
  PetscInt64 own = (PetscInt64)solver->cloud->own_nodes * system->group.size, all;

  for (PetscInt spec = 0; spec < solver->problem->boundary_count; spec++) {
    system->bound_start[spec] = (PetscInt)own;
    own += (PetscInt64)solver->layer.surfaces[spec].solved * system->group.bound_size[spec];
  }
  PetscCallMPI(MPI_Allreduce(&own, &all, 1, MPIU_INT64, MPI_SUM, solver->comm));
  RunCheck(all < PETSC_MAX_INT, "the system has %" PetscInt64_FMT " unknowns; use a PETSc built --with-64-bit-indices",
           all);
  system->unknowns = (PetscInt)own;
  *total = (PetscInt)all;
  return PETSC_SUCCESS;
}

PetscErrorCode SystemAssemble(System system, const Stage *stage)
{
  const Solver solver = system->solver;
  const Cloud *cloud = solver->cloud;
  Assembler a = {.system = system, .stage = stage, .cloud = cloud};
  PetscInt *ranges, total = 0;

  PetscCall(CountUnknowns(system, &total));
  PetscCall(PetscCalloc4(cloud->block_count, &a.bases, cloud->own_boundary_nodes, &a.bound, cloud->own_boundary_nodes,
                         &a.extent, cloud->forest.ranks + 1, &ranges));
  PetscCallMPI(MPI_Allgather(&system->unknowns, 1, MPIU_INT, ranges + 1, 1, MPIU_INT, solver->comm));
  for (int r = 0; r < cloud->forest.ranks; r++) ranges[r + 1] += ranges[r];
  for (PetscInt b = 0; b < cloud->own_blocks; b++)
    a.bases[b] = ranges[solver->rank] + cloud->blocks[b].start * system->group.size;
  PetscCall(CloudShareBlocks(cloud, a.bases));
  for (PetscInt b = 0; b < cloud->own_blocks; b++) a.bases[b] -= ranges[solver->rank];
  PetscErrorCode code = FillBulk(&a);
  if (!code) code = SystemAssembleSurfaces(system, stage, ranges);
  PetscCall(PetscFree4(a.bases, a.bound, a.extent, ranges));
  PetscCall(FailureShare(solver->comm, code));
  return CreateMatrix(system, total);
}
