/* The cheapest preconditioner. For one species it is the diagonal of the saddle-point system: A's own diagonal
   at interior and boundary nodes, and at a ghost that of the Schur complement A22 - A21 diag(A11)^-1 A12, less its
   small terms. For species that react, it inverts at each node the block of all the unknowns there, with the ghost's
   and the surface's, so that stiff rates cost no iterations. */
#include "equations/species/diagonal.h"
#include "equations/algebra/node_factors.h"

static const PetscReal least_entry = 0.05; /* of a row's largest: smaller ones are not worth looking up in A12 */
static const PetscReal least_schur = 0.1;  /* of A22's entry: if more has cancelled, that entry serves instead */

struct Diagonal {
  const System *system;
  bool is_listed, is_current; /* the blocks' rows hold for the matrix; and so do the numbers */
  PetscReal *inverses;        /* for one species */
  PetscInt kind_count;
  NodeFactors *kinds; /* for species that react */
};

/* The inverses of all ghosts must be 0. */
static PetscReal SchurEntry(const Diagonal *p, PetscInt ghost)
{
  const System *system = p->system;
  const Rows *rows = &system->rows.own;
  const BorrowedRows *borrowed = &system->borrowed;
  const PetscReal diagonal = SystemEntry(system, ghost, ghost);
  PetscReal schur = diagonal;

  if (system->borrows && borrowed->line_of[ghost] >= 0) {
    const BorrowedLine *line = &borrowed->lines[borrowed->line_of[ghost]];
    const BorrowedStencil *stencil = &borrowed->stencils[line->stencil];
    for (int i = 0; i < stencil->size; i++) {
      const PetscInt node = borrowed->nodes[stencil->first_node + i];
      const PetscReal entry =
          i == line->centre ? SystemEntry(system, ghost, node) : borrowed->factors[ghost] * line->weights[i];
      if (fabs(entry) > least_entry && node < system->rows.count && p->inverses[node] != 0)
        schur -= entry * p->inverses[node] * SystemEntry(system, node, ghost);
    }
  } else {
    for (PetscInt e = rows->offsets[ghost]; e < rows->offsets[ghost + 1]; e++)
      if (fabs(rows->values[e]) > least_entry)
        schur -= rows->values[e] * p->inverses[rows->columns[e]] * SystemEntry(system, rows->columns[e], ghost);
  }
  if (schur / diagonal > least_schur) return schur;
  return diagonal != 0 ? diagonal : 1;
}

static PetscErrorCode DiagonalSetUp(Diagonal *p)
{
  const System *system = p->system;
  const OwnBoundaryNode *nodes = system->space->boundary_nodes;
  const PetscInt ghosts = system->group.size ? system->space->boundary_node_count : 0;
  PetscReal *schur;

  PetscCall(PetscFree(p->inverses));
  PetscCall(PetscMalloc1(system->rows.count, &p->inverses));
  for (PetscInt row = 0; row < system->rows.count; row++) {
    const PetscReal diagonal = system->diagonal[row] != 0 ? system->diagonal[row] : SystemEntry(system, row, row);
    p->inverses[row] = diagonal != 0 ? 1 / diagonal : 1;
  }
  PetscCall(PetscMalloc1(ghosts, &schur));
  for (PetscInt i = 0; i < ghosts; i++) p->inverses[nodes[i].ghost] = 0;
  for (PetscInt i = 0; i < ghosts; i++) schur[i] = SchurEntry(p, nodes[i].ghost);
  for (PetscInt i = 0; i < ghosts; i++) p->inverses[nodes[i].ghost] = 1 / schur[i];
  return PetscFree(schur);
}

/* The unknowns of a block: so many at a node, then at its ghost, and then on a spec's surface. */
typedef struct {
  PetscInt at_node, at_ghost, on_surface, spec;
} Parts;

/* Blocks of one kind have the same parts. */
enum { KIND_INSIDE, KIND_WALL, PLAIN_KINDS };

/* That of a boundary node with its surface species. The next is for those alone. */
static PetscInt KindOnSpec(PetscInt spec)
{
  return PLAIN_KINDS + 2 * spec;
}

static Parts KindParts(const System *system, PetscInt kind)
{
  const Group *group = &system->group;

  if (kind < PLAIN_KINDS) return (Parts){.at_node = group->size, .at_ghost = kind == KIND_WALL ? group->size : 0};
  const PetscInt spec = (kind - PLAIN_KINDS) / 2, in_fluid = kind == KindOnSpec(spec) ? group->size : 0;
  return (Parts){in_fluid, in_fluid, group->surface_size[spec], spec};
}

static PetscErrorCode KindFindPattern(const System *system, Parts parts, Sparsity *pattern)
{
  const Group *group = &system->group;
  const BoundarySpec *spec = &system->problem->boundaries[parts.spec];
  const PetscInt in_fluid = parts.at_node + parts.at_ghost, n = in_fluid + parts.on_surface;
  PetscInt *variables;
  bool *uses;

  PetscCall(PetscCalloc2(n, &variables, n * n, &uses));
  for (PetscInt k = 0; k < in_fluid; k++) variables[k] = system->members[k % group->size].species;
  for (PetscInt v = spec->first_variable; v < spec->first_variable + spec->surface_count && parts.on_surface; v++)
    if (group->slot[v] >= 0) variables[in_fluid + group->slot[v]] = v;
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++) {
      const PetscInt pair = variables[i] * system->problem->variable_count + variables[j];
      const bool from_ghost = i >= parts.at_node && i < in_fluid, to_ghost = j >= parts.at_node && j < in_fluid;
      const bool reacts = (group->in_source[pair] && !from_ghost) || (group->in_condition[pair] && parts.at_ghost);
      uses[i * n + j] = variables[i] == variables[j] || (reacts && !to_ghost);
    }
  PetscCall(SparsityCreateFactored(n, uses, pattern));
  return PetscFree2(variables, uses);
}

/* From the first unknown of each part. `rows` is for work. */
static PetscErrorCode BlockAdd(const Diagonal *p, PetscInt kind, const PetscInt firsts[3], PetscInt rows[],
                               bool taken[])
{
  const Parts parts = KindParts(p->system, kind);
  const PetscInt counts[3] = {parts.at_node, parts.at_ghost, parts.on_surface};
  NodeFactors *blocks = &p->kinds[kind];
  PetscInt n = 0;

  if (!blocks->pattern.size) PetscCall(KindFindPattern(p->system, parts, &blocks->pattern));
  for (int part = 0; part < 3; part++)
    for (PetscInt row = firsts[part]; row < firsts[part] + counts[part]; row++) {
      rows[n++] = row;
      taken[row] = true;
    }
  return NodeFactorsAdd(blocks, rows);
}

static PetscErrorCode BlocksList(Diagonal *p)
{
  const System *system = p->system;
  const Space *space = system->space;
  const Group *group = &system->group;
  const PetscInt unknowns = system->rows.count;
  PetscInt *rows;
  bool *taken;

  for (PetscInt kind = 0; kind < p->kind_count; kind++) p->kinds[kind].count = 0;
  PetscCall(PetscCalloc2(group->size + system->problem->variable_count, &rows, unknowns, &taken));
  for (const PointSet *face = space->faces; face < space->faces + space->problem->face_count && group->size; face++)
    for (PetscInt i = 0; i < face->count; i++) {
      const PetscInt point = face->surface_points[i];
      const bool is_bound = group->surface_size[face->spec] && point < space->surfaces[face->spec].solved;
      const PetscInt firsts[3] = {face->nodes[i] * group->size,
                                  space->boundary_nodes[face->origins[i]].ghost * group->size,
                                  is_bound ? SystemSurfaceUnknown(system, face->spec, point) : 0};
      PetscCall(BlockAdd(p, is_bound ? KindOnSpec(face->spec) : KIND_WALL, firsts, rows, taken));
    }
  for (PetscInt row = 0, spec = -1; row < unknowns; row++) {
    while (spec + 1 < space->problem->boundary_count && row >= system->surface_start[spec + 1]) spec++;
    if (taken[row]) continue;
    PetscCall(BlockAdd(p, spec < 0 ? KIND_INSIDE : KindOnSpec(spec) + 1, (PetscInt[3]){row, 0, row}, rows, taken));
  }
  return PetscFree2(rows, taken);
}

static PetscReal ReadEntry(const void *system, PetscInt row, PetscInt column)
{
  return SystemEntry(system, row, column);
}

static PetscErrorCode BlocksSetUp(Diagonal *p)
{
  if (!p->kinds) {
    const PetscInt count = KindOnSpec(p->system->problem->boundary_count);
    PetscCall(PetscCalloc1(count, &p->kinds));
    p->kind_count = count;
  }
  if (!p->is_listed) PetscCall(BlocksList(p));
  p->is_listed = true;
  for (PetscInt kind = 0; kind < p->kind_count; kind++)
    PetscCall(NodeFactorsCompute(&p->kinds[kind], ReadEntry, p->system));
  return PETSC_SUCCESS;
}

PetscErrorCode DiagonalUpdate(const System *system, Diagonal **diagonal)
{
  if (!*diagonal) PetscCall(PetscNew(diagonal));
  Diagonal *p = *diagonal;
  if (p->is_current) return PETSC_SUCCESS;
  p->system = system;
  PetscCall(system->group.reacts ? BlocksSetUp(p) : DiagonalSetUp(p));
  p->is_current = true;
  return PETSC_SUCCESS;
}

void DiagonalOutdate(Diagonal *diagonal)
{
  if (diagonal) diagonal->is_current = false;
}

void DiagonalForget(Diagonal *diagonal)
{
  DiagonalOutdate(diagonal);
  if (diagonal) diagonal->is_listed = false;
}

PetscErrorCode DiagonalApply(const Diagonal *diagonal, Vec in, Vec out)
{
  const PetscInt count = diagonal->system->rows.count;
  const PetscScalar *x;
  PetscScalar *y;

  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArrayWrite(out, &y));
  for (PetscInt kind = 0; kind < diagonal->kind_count; kind++) NodeFactorsSolve(&diagonal->kinds[kind], x, y);
  if (!diagonal->kinds)
    for (PetscInt row = 0; row < count; row++) y[row] = diagonal->inverses[row] * x[row];
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscCall(VecRestoreArrayWrite(out, &y));
  return PetscLogFlops(count);
}

PetscErrorCode DiagonalDestroy(Diagonal **destroyed)
{
  if (!*destroyed) return PETSC_SUCCESS;
  PetscCall(PetscFree((*destroyed)->inverses));
  for (PetscInt kind = 0; kind < (*destroyed)->kind_count; kind++)
    PetscCall(NodeFactorsDestroy(&(*destroyed)->kinds[kind]));
  PetscCall(PetscFree((*destroyed)->kinds));
  return PetscFree(*destroyed);
}
