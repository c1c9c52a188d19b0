/* The rows of bulk species. At a node the PDE is

     (1 + gamma div u) c - gamma (nu Laplacian c + grad nu . grad c) = history + gamma source,

   with div u only in conservative form. Toward a steady state, gamma u . grad c is added on the left. A boundary node
   also has  alpha dc/dn + beta c = g. */
#include "equations/species/bulk_rows.h"
#include "domain/space/boundary_nodes.h"
#include "equations/algebra/assembler.h"
#include "equations/algebra/pack.h"

/* The weight of the term that keeps an inlet stable. Above BDF3 the history is less stable itself, and needs more. */
static const PetscReal inflow_penalty = 0.5, high_order_inflow_penalty = 1.5;

typedef struct {
  System *system;
  const Space *space;
  const NodalFlow *flow;
  PetscReal gamma;
  Assembler assembler;
  PetscInt *surface_unknowns;   /* [own boundary node]: the first that its condition may use, or -1 */
  PetscInt first_boundary_node; /* of the block in hand */
  /* Of the stencil in hand: */
  int size;
  const Ref *refs;
  bool is_ordered, is_lent; /* `columns` holds for it; the borrowed rows have it */
  Columns columns;
} RowWriter;

typedef enum {
  ROW_PDE,       /* its right side takes the history and the source */
  ROW_CONDITION, /* its right side takes g, which may use surface species */
  ROW_PLAIN      /* its right side is 0 */
} RowKind;

/* One equation: the row of a member at a node. */
typedef struct {
  RowKind kind;
  PetscInt node, member;
  PetscInt boundary_node; /* for a condition */
  bool negated;           /* so that its diagonal is positive, as multigrid expects */
} Equation;

VECTORISED static void SetMultiple(int count, PetscReal factor, const PetscReal *restrict weights,
                                   PetscReal *restrict entries)
{
  for (int i = 0; i < count; i++) entries[i] = factor * weights[i];
}

static const Columns *StencilColumns(RowWriter *writer)
{
  if (!writer->is_ordered) AssemblerOrderColumns(&writer->assembler, writer->size, writer->refs, &writer->columns);
  writer->is_ordered = true;
  return &writer->columns;
}

static StencilRow EquationRow(const RowWriter *writer, Equation equation)
{
  StencilRow row = {.node = equation.node, .field = equation.member, .unit = equation.negated ? -1 : 1};

  if (equation.kind == ROW_CONDITION && writer->surface_unknowns[equation.boundary_node] >= 0) {
    const PetscInt face = writer->space->boundary_nodes[equation.boundary_node].face;
    row.extra_first = writer->surface_unknowns[equation.boundary_node];
    row.extra_count = writer->system->group.surface_size[writer->space->faces[face].spec];
  }
  return row;
}

/* After its row is written, whose entry at the centre was this before it was scaled. */
static void EquationRecord(const RowWriter *writer, Equation equation, PetscReal centre)
{
  System *system = writer->system;
  const PetscInt index = equation.node * system->group.size + equation.member;

  system->carried[index] = equation.kind == ROW_PDE ? system->rows.scales[index] : 0;
  system->diagonal[index] = system->carried[index] * centre;
}

/* `centre` is the place in the stencil of the node whose species the row's formula may use. */
static void EquationWrite(const RowWriter *writer, Equation equation, const Columns *columns, const PetscReal entries[],
                          int centre)
{
  StencilRow row = EquationRow(writer, equation);

  row.entries = entries;
  row.coupled = centre;
  AssemblerWrite(&writer->assembler, columns, &row);
  if (!writer->assembler.measuring) EquationRecord(writer, equation, entries[centre]);
}

static bool MayBorrow(const RowWriter *writer)
{
  return writer->system->borrows && writer->size >= LEAST_BORROWED;
}

/* The row  factor * (row r of the stencil in hand) + at_centre * (that row's own node). All members that borrow at a
   node must use the same weights. */
static PetscErrorCode EquationBorrow(RowWriter *writer, Equation equation, const Weights *weights, int r,
                                     PetscReal factor, PetscReal at_centre)
{
  BorrowedRows *borrowed = &writer->system->borrowed;
  const StencilRow row = EquationRow(writer, equation);
  const PetscReal *values = WeightsRow(weights, r, 0);
  const bool writes = !writer->assembler.measuring;

  if (writes && !writer->is_lent)
    PetscCall(BorrowedRowsAddStencil(borrowed, writer->assembler.block, writer->size, writer->refs));
  writer->is_lent = true;
  if (writes && borrowed->line_of[equation.node] < 0)
    PetscCall(BorrowedRowsAddLine(borrowed, equation.node, values, weights->places[r]));
  AssemblerWriteBorrowed(&writer->assembler, borrowed, &row, factor, at_centre);
  if (writes) EquationRecord(writer, equation, factor * values[weights->places[r]] + at_centre);
  return PETSC_SUCCESS;
}

static void EquationWriteLoose(const RowWriter *writer, Equation equation, LooseRow *loose)
{
  const int centre = LooseRowAdd(loose, AssemblerOwnRef(&writer->assembler, equation.node), 0);
  Columns columns;

  AssemblerOrderColumns(&writer->assembler, loose->size, loose->refs, &columns);
  EquationWrite(writer, equation, &columns, loose->entries, centre);
}

/* The row  diagonal * (its own node) - (another node, if given). */
static void EquationWriteShort(const RowWriter *writer, Equation equation, PetscReal diagonal, const Ref *other)
{
  LooseRow loose;

  loose.size = 0;
  LooseRowAdd(&loose, AssemblerOwnRef(&writer->assembler, equation.node), diagonal);
  if (other) LooseRowAdd(&loose, *other, -1);
  EquationWriteLoose(writer, equation, &loose);
}

/* Starts a row as  factor * (what the nodes inside extrapolate to at a ghost - the ghost). */
static PetscErrorCode StartSmoothGhost(const RowWriter *writer, const OwnBoundaryNode *node, PetscInt g, GhostKind kind,
                                       PetscReal factor, LooseRow *loose)
{
  const RoughRow *rough = RoughRowAt(&writer->system->members[g].rough, node->node);
  GhostRow row;

  if (rough) {
    loose->size = rough->size;
    SetMultiple(rough->size, -factor, rough->smooth_ghost, loose->entries);
    return PetscArraycpy(loose->refs, rough->refs, rough->size);
  }
  PetscCall(BoundaryNodeExtrapolation(writer->space, node, kind, &row));
  if (!writer->assembler.measuring) TallyAdd(&writer->system->matrix_tally, row.fallback, node->at->point);
  loose->size = row.size;
  PetscCall(PetscArraycpy(loose->refs, row.refs, row.size));
  SetMultiple(row.size, factor, row.weights, loose->entries);
  LooseRowAdd(loose, AssemblerOwnRef(&writer->assembler, node->ghost), -factor);
  return PETSC_SUCCESS;
}

/* Where fluid enters, transport has extrapolated the node's history with a slope from inside, which is unstable when
   diffusion is weak. A term that vanishes for smooth solutions pulls that slope to the one through the ghost. Where the
   history was held on the boundary instead, the row takes over the transport along the normal. */
static PetscErrorCode WriteEnteringPde(const RowWriter *writer, Equation equation, const BoundaryRule *rule,
                                       const Columns *columns, const PetscReal entries[])
{
  const OwnBoundaryNode *node = &writer->space->boundary_nodes[equation.boundary_node];
  const PetscReal travel = writer->gamma * rule->inflow;
  const RoughRow *rough = RoughRowAt(&writer->system->members[equation.member].rough, node->node);
  LooseRow loose;

  loose.size = 0;
  if (rule->held && rough) {
    for (int i = 0; i < rough->size; i++)
      LooseRowAdd(&loose, rough->refs[i], -travel / writer->assembler.block->spacing * rough->slope[i]);
  } else if (rule->held) {
    const Plan *plan = writer->space->operators.plans[node->block];
    const Stencil *slope = &plan->stencils[node->index];
    for (int i = 0; i < slope->weights->size; i++)
      LooseRowAdd(&loose, plan->refs[slope->refs + i],
                  -travel / writer->assembler.block->spacing * slope->weights->values[i]);
  } else {
    const PetscReal penalty = writer->space->problem->bdf > 3 ? high_order_inflow_penalty : inflow_penalty;
    PetscCall(
        StartSmoothGhost(writer, node, equation.member, GHOST_PLAIN, penalty * travel / node->at->offset, &loose));
  }
  for (int i = 0; i < columns->size; i++)
    LooseRowAdd(&loose, columns->refs[i], writer->assembler.measuring ? 0 : entries[i]);
  EquationWriteLoose(writer, equation, &loose);
  return PETSC_SUCCESS;
}

/* -gamma (nu Laplacian c + grad nu . grad c), from row r of a stencil's weights. */
static void SetDiffusion(const RowWriter *writer, const Member *member, PetscInt node, const Weights *weights, int r,
                         PetscReal entries[])
{
  const PetscReal gamma = writer->gamma, h = writer->assembler.block->spacing;
  const size_t stride = (size_t)writer->space->cloud->own_nodes;

  SetMultiple(weights->size, -gamma * MemberDiffusivity(member, node) / (h * h), WeightsRow(weights, r, 0), entries);
  for (int k = 1; member->field && k < weights->kinds; k++)
    AddMultiple(weights->size, -gamma * member->field[k * stride + node] / h, WeightsRow(weights, r, k), entries);
}

static void SetRoughDiffusion(const RowWriter *writer, const Member *member, PetscInt node, const RoughRow *rough,
                              PetscReal entries[])
{
  const PetscReal h = writer->assembler.block->spacing;

  SetMultiple(rough->size, -writer->gamma * MemberDiffusivity(member, node) / (h * h), rough->diffusion, entries);
}

/* The PDE with advection, on a row whose diffusion is already in `entries`, on its own columns. */
static void WriteEulerianPde(const RowWriter *writer, Equation equation, const Weights *weights, int r,
                             const Columns *columns, PetscReal entries[])
{
  const PetscInt species = writer->system->members[equation.member].species;
  const PetscReal h = writer->assembler.block->spacing;
  const bool measuring = writer->assembler.measuring;
  LooseRow loose;

  if (columns == &writer->columns) {
    if (!measuring)
      EulerianAddRow(writer->flow->eulerian, species, equation.node, h, weights, r, writer->gamma, entries);
    EquationWrite(writer, equation, columns, entries, weights->places[r]);
    return;
  }
  loose.size = weights->size;
  memcpy(loose.refs, writer->refs, loose.size * sizeof(Ref));
  memset(loose.entries, 0, loose.size * sizeof(PetscReal));
  EulerianAddRow(writer->flow->eulerian, species, equation.node, h, weights, r, writer->gamma, loose.entries);
  for (int i = 0; i < columns->size; i++) LooseRowAdd(&loose, columns->refs[i], measuring ? 0 : entries[i]);
  EquationWriteLoose(writer, equation, &loose);
}

/* The PDE at a node of the block, from row r of the stencil in hand. */
static PetscErrorCode WritePde(RowWriter *writer, const Weights *weights, int r, int index)
{
  const System *system = writer->system;
  const Block *block = writer->assembler.block;
  const PetscInt node = block->start + index,
                 boundary_node = writer->first_boundary_node + index - block->nodes->interior;
  const PetscReal diagonal = 1 + writer->gamma * NodalFlowDilution(writer->flow, system->problem, node);
  PetscReal entries[SPLINE_MAX_POINTS];
  Columns rough_columns;

  for (PetscInt g = 0; g < system->group.size; g++) {
    const Member *member = &system->members[g];
    const RuleKind kind = index < block->nodes->interior ? RULE_OPEN : member->rules[boundary_node].kind;
    const Equation equation = {ROW_PDE, node, g, boundary_node, false};
    if (kind == RULE_VALUE || kind == RULE_COPIED) continue;
    if (!member->diffuses && !writer->flow->eulerian) {
      EquationWriteShort(writer, equation, diagonal, NULL);
      continue;
    }
    const RoughRow *rough = RoughRowAt(&member->rough, node);
    if (MayBorrow(writer) && !rough && !member->field && !writer->flow->eulerian && kind != RULE_ENTERING) {
      const PetscReal factor = -writer->gamma * member->nu / (block->spacing * block->spacing);
      PetscCall(EquationBorrow(writer, equation, weights, r, factor, diagonal));
      continue;
    }
    const Columns *columns = rough ? &rough_columns : StencilColumns(writer);
    const int centre = rough ? rough->centre : weights->places[r];
    if (rough) AssemblerOrderColumns(&writer->assembler, rough->size, rough->refs, &rough_columns);
    if (!writer->assembler.measuring) {
      if (rough) SetRoughDiffusion(writer, member, node, rough, entries);
      else SetDiffusion(writer, member, node, weights, r, entries);
      entries[centre] += diagonal;
    }
    if (writer->flow->eulerian) WriteEulerianPde(writer, equation, weights, r, columns, entries);
    else if (kind == RULE_ENTERING)
      PetscCall(WriteEnteringPde(writer, equation, &member->rules[boundary_node], columns, entries));
    else EquationWrite(writer, equation, columns, entries, centre);
  }
  return PETSC_SUCCESS;
}

/* alpha dc/dn + beta c, on the row of a boundary node or of its ghost. */
static PetscErrorCode WriteCondition(RowWriter *writer, Equation equation, Coefficients c, const Weights *weights)
{
  const PetscInt node = writer->space->boundary_nodes[equation.boundary_node].node;
  const RoughRow *rough = RoughRowAt(&writer->system->members[equation.member].rough, node);
  Columns rough_columns;
  PetscReal entries[SPLINE_MAX_POINTS];

  if (MayBorrow(writer) && !rough && equation.node != node)
    return EquationBorrow(writer, equation, weights, 0, c.alpha / writer->assembler.block->spacing, c.beta);
  const Columns *columns = rough ? &rough_columns : StencilColumns(writer);
  const int centre = rough ? rough->centre : weights->places[0];
  if (rough) AssemblerOrderColumns(&writer->assembler, rough->size, rough->refs, &rough_columns);
  SetMultiple(columns->size, c.alpha / writer->assembler.block->spacing, rough ? rough->slope : weights->values,
              entries);
  entries[centre] += c.beta;
  EquationWrite(writer, equation, columns, entries, centre);
  return PETSC_SUCCESS;
}

/* A ghost that has no condition continues the fluid smoothly, or without diffusion just equals its node. */
static PetscErrorCode WriteFreeGhost(const RowWriter *writer, const OwnBoundaryNode *node, PetscInt g)
{
  const Equation equation = {.kind = ROW_PLAIN, .node = node->ghost, .member = g};
  const Ref own = AssemblerOwnRef(&writer->assembler, node->node);
  LooseRow loose;

  if (!writer->system->members[g].diffuses && !writer->flow->eulerian) {
    EquationWriteShort(writer, equation, 1, &own);
    return PETSC_SUCCESS;
  }
  PetscCall(StartSmoothGhost(writer, node, g, GHOST_WITH_POLES, -1, &loose));
  EquationWriteLoose(writer, equation, &loose);
  return PETSC_SUCCESS;
}

/* The node equals the nearest interior node of the stencil in hand. If there is none, it keeps its history. */
static void WriteCopy(const RowWriter *writer, const OwnBoundaryNode *node, PetscInt g)
{
  const Cloud *cloud = writer->space->cloud;
  const Block *block = writer->assembler.block;
  const Ref *nearest = NULL;
  PetscReal least = HUGE_VAL;

  for (const Ref *ref = writer->refs; ref < writer->refs + writer->size; ref++) {
    const PetscReal squared = DistanceSquared(node->at->point, SpaceNode(writer->space, RefNode(cloud, block, *ref)));
    if (RefBoundaryNode(cloud, block, *ref) || squared >= least) continue;
    least = squared;
    nearest = ref;
  }
  EquationWriteShort(writer, (Equation){.kind = nearest ? ROW_PLAIN : ROW_PDE, .node = node->node, .member = g}, 1,
                     nearest);
}

/* All but the PDE at a boundary node, whose normal derivative is the stencil in hand. */
static PetscErrorCode WriteBoundaryNode(RowWriter *writer, const Weights *weights, PetscInt i)
{
  const OwnBoundaryNode *node = &writer->space->boundary_nodes[i];

  for (PetscInt g = 0; g < writer->system->group.size; g++) {
    const Member *member = &writer->system->members[g];
    const RuleKind kind = member->rules[i].kind;
    const Coefficients c = member->rules[i].coefficients;
    const Equation on_node = {ROW_CONDITION, node->node, g, i, false};
    if (kind == RULE_OPEN || kind == RULE_ENTERING) {
      PetscCall(
          WriteCondition(writer, (Equation){ROW_CONDITION, node->ghost, g, i, .negated = c.alpha < 0}, c, weights));
      continue;
    }
    PetscCall(WriteFreeGhost(writer, node, g));
    if (kind == RULE_COPIED) WriteCopy(writer, node, g);
    else if (kind == RULE_VALUE && c.alpha != 0 && member->diffuses)
      PetscCall(WriteCondition(writer, on_node, c, weights));
    else if (kind == RULE_VALUE) EquationWriteShort(writer, on_node, c.beta, NULL);
  }
  return PETSC_SUCCESS;
}

/* First a stencil's sizes, and later its weights. */
ALWAYS_INLINE void FetchAhead(const RowWriter *writer, const Plan *plan, PetscInt s)
{
  enum { FOR_SIZES = 10, FOR_WEIGHTS = 4 };

  if (s + FOR_SIZES < plan->count) __builtin_prefetch(plan->stencils[s + FOR_SIZES].weights);
  if (s + FOR_WEIGHTS >= plan->count || writer->assembler.measuring) return;
  const Weights *weights = plan->stencils[s + FOR_WEIGHTS].weights;
  __builtin_prefetch(weights->places);
  FetchBytes(weights->values, sizeof(PetscReal) * weights->rows * weights->size);
}

static PetscErrorCode WriteBlock(RowWriter *writer, const Plan *plan)
{
  for (PetscInt s = 0; s < plan->count; s++) {
    const Stencil *stencil = &plan->stencils[s];
    const int *claims = &plan->claims[stencil->claims];
    FetchAhead(writer, plan, s);
    writer->size = stencil->weights->size;
    writer->refs = &plan->refs[stencil->refs];
    writer->is_ordered = false;
    writer->is_lent = false;
    if (s < writer->assembler.block->nodes->boundary) {
      PetscCall(WriteBoundaryNode(writer, stencil->weights, writer->first_boundary_node + s));
      continue;
    }
    for (int r = 0; r < stencil->weights->rows; r++)
      if (claims[r] >= 0) PetscCall(WritePde(writer, stencil->weights, r, claims[r]));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WriteBlocks(RowWriter *writer)
{
  const Cloud *cloud = writer->space->cloud;

  if (!writer->system->group.size) return PETSC_SUCCESS;
  writer->first_boundary_node = 0;
  for (PetscInt b = 0; b < cloud->own_blocks; b++) {
    writer->assembler.block = &cloud->blocks[b];
    PetscCall(WriteBlock(writer, writer->space->operators.plans[b]));
    writer->first_boundary_node += cloud->blocks[b].nodes->boundary;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BulkRowsWrite(System *system, const SpeciesStep *step)
{
  const Space *space = system->space;
  RowWriter writer = {.system = system, .space = space, .flow = step->flow, .gamma = step->step->gamma};

  PetscCall(AssemblerCreate(space->cloud, &system->coupling, &system->rows, &writer.assembler));
  PetscCall(PetscMalloc1(space->boundary_node_count, &writer.surface_unknowns));
  for (const PointSet *face = space->faces; face < space->faces + space->problem->face_count; face++)
    for (PetscInt i = 0; i < face->count; i++) {
      const PetscInt point = face->surface_points[i];
      const bool solved = point >= 0 && point < space->surfaces[face->spec].solved;
      writer.surface_unknowns[face->origins[i]] = solved ? SystemSurfaceUnknown(system, face->spec, point) : -1;
    }
  PetscErrorCode code = WriteBlocks(&writer);
  if (!code) code = AssemblerAllocate(&writer.assembler);
  if (!code) code = WriteBlocks(&writer);
  PetscCall(PetscFree(writer.surface_unknowns));
  PetscCall(AssemblerDestroy(&writer.assembler));
  return code;
}
