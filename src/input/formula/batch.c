/* Equal parts of the trees become one step. Those of the time alone are taken again only when it changes. */
#include "input/formula/batch.h"
#include "input/formula/tree.h"

enum { POINTS = 64, MOST_EXPRESSIONS = 3 };
enum { MOST_MULTIPLIED = 4 }; /* a whole power up to this is a product */

/* A tree's node, whose operands are steps. */
typedef struct {
  TreeNode node;
  PetscReal values[POINTS];
} Step;

struct Batch {
  int count, results[MOST_EXPRESSIONS], step_count;
  Step *steps;
  int varying_count, *varying; /* the steps that differ between points */
  bool timely;                 /* the others hold for `time` */
  PetscReal time;
};

static bool NodeSuits(const TreeNode *node)
{
  if (node->operation == OP_CONSTANT) return isfinite(node->value);
  return node->operation <= OP_POWER || (node->function && node->operation != OP_STAIRS);
}

static bool NodesMatch(const TreeNode *p, const TreeNode *q)
{
  return p->operation == q->operation && p->operands[0] == q->operands[0] && p->operands[1] == q->operands[1] &&
         p->axis == q->axis && p->function == q->function && p->value == q->value &&
         signbit(p->value) == signbit(q->value);
}

/* Finds the step, or else adds it. */
static PetscErrorCode StepFor(Pool *pool, Batch batch, TreeNode node, int *step)
{
  for (*step = 0; *step < batch->step_count; ++*step)
    if (NodesMatch(&batch->steps[*step].node, &node)) return PETSC_SUCCESS;
  PetscCall(PoolReserve(pool, &batch->steps, batch->step_count + 1));
  batch->steps[batch->step_count++].node = node;
  if (!(node.uses & ~USES_TIME)) return PETSC_SUCCESS;
  PetscCall(PoolReserve(pool, &batch->varying, batch->varying_count + 1));
  batch->varying[batch->varying_count++] = *step;
  return PETSC_SUCCESS;
}

static PetscErrorCode StepsFor(Pool *pool, Batch batch, TreeNode node, int *step)
{
  const int base = node.operands[0];
  const TreeNode *exponent = node.operation == OP_POWER ? &batch->steps[node.operands[1]].node : NULL;
  const PetscReal power = exponent && exponent->operation == OP_CONSTANT ? exponent->value : 0;

  if (power < 2 || power > MOST_MULTIPLIED || power != floor(power)) return StepFor(pool, batch, node, step);
  *step = base;
  for (int k = 1; k < (int)power; k++)
    PetscCall(StepFor(pool, batch, (TreeNode){OP_MULTIPLY, {*step, base, -1}, .uses = node.uses}, step));
  return PETSC_SUCCESS;
}

static PetscErrorCode BatchCompile(Pool *pool, Pool *scratch, int count, const Expression *const expressions[],
                                   Batch *created)
{
  Tree *trees[MOST_EXPRESSIONS];

  for (int e = 0; e < count; e++) {
    PetscCall(TreeCreate(scratch, expressions[e], &trees[e]));
    for (int n = 0; n < trees[e]->count; n++)
      if (!NodeSuits(&trees[e]->nodes[n])) return PETSC_SUCCESS;
  }
  PetscCall(PoolAllocate(pool, 1, created));
  Batch batch = *created;
  batch->count = count;
  for (int e = 0; e < count; e++) {
    int *steps; /* [node] */
    PetscCall(PoolAllocate(scratch, trees[e]->count, &steps));
    for (int n = 0; n < trees[e]->count; n++) {
      TreeNode node = trees[e]->nodes[n];
      for (int k = 0; k < 2 && node.operands[k] >= 0; k++) node.operands[k] = steps[node.operands[k]];
      PetscCall(StepsFor(pool, batch, node, &steps[n]));
    }
    batch->results[e] = steps[trees[e]->count - 1];
  }
  for (Step *step = batch->steps; step < batch->steps + batch->step_count; step++)
    for (int i = 0; i < POINTS; i++) step->values[i] = step->node.value;
  return PETSC_SUCCESS;
}

PetscErrorCode BatchCreate(Pool *pool, int count, const Expression *const expressions[], Batch *batch)
{
  Pool scratch = {0};

  *batch = NULL;
  return PoolRelease(&scratch, BatchCompile(pool, &scratch, count, expressions, batch));
}

#define INLINED static inline __attribute__((always_inline))

INLINED void StepLoad(int variable, const FormulaInput *input, size_t first, int count, PetscReal *restrict out)
{
  if (variable >= VARIABLE_SPECIES) {
    memcpy(out, &input->species[variable - VARIABLE_SPECIES][first], count * sizeof(PetscReal));
    return;
  }
  const PetscReal *triples = variable < VARIABLE_NORMAL ? input->points : input->normals;
  for (int i = 0; i < count; i++) out[i] = triples ? triples[3 * (first + i) + variable % 3] : 0;
}

INLINED void StepTake(const Step steps[], const TreeNode *node, const FormulaInput *input, size_t first, int count,
                      PetscReal *restrict out)
{
  const PetscReal *u = steps[PetscMax(0, node->operands[0])].values, *v = steps[PetscMax(0, node->operands[1])].values;

  switch (node->operation) {
  case OP_TIME:
    out[0] = input->time;
    break;
  case OP_COORDINATE:
  case OP_STATE:
    StepLoad(node->axis, input, first, count, out);
    break;
  case OP_ADD:
    for (int i = 0; i < count; i++) out[i] = u[i] + v[i];
    break;
  case OP_SUBTRACT:
    for (int i = 0; i < count; i++) out[i] = u[i] - v[i];
    break;
  case OP_MULTIPLY:
    for (int i = 0; i < count; i++) out[i] = u[i] * v[i];
    break;
  case OP_DIVIDE:
    for (int i = 0; i < count; i++) out[i] = u[i] / v[i];
    break;
  case OP_POWER:
    for (int i = 0; i < count; i++) out[i] = pow(u[i], v[i]);
    break;
  default:
    for (int i = 0; i < count; i++) out[i] = node->function(u[i]);
  }
}

static void BatchSetTime(Batch batch, const FormulaInput *input)
{
  for (Step *step = batch->steps; step < batch->steps + batch->step_count; step++) {
    if (step->node.uses != USES_TIME) continue;
    StepTake(batch->steps, &step->node, input, 0, 1, step->values);
    for (int i = 1; i < POINTS; i++) step->values[i] = step->values[0];
  }
  batch->time = input->time;
  batch->timely = true;
}

INLINED void BatchTake(Batch batch, const FormulaInput *input, size_t first, int count, PetscReal values[])
{
  for (int k = 0; k < batch->varying_count; k++) {
    Step *step = &batch->steps[batch->varying[k]];
    StepTake(batch->steps, &step->node, input, first, count, step->values);
  }
  for (int e = 0; e < batch->count; e++)
    for (int i = 0; i < count; i++) values[(first + i) * batch->count + e] = batch->steps[batch->results[e]].values[i];
}

/* The usual counts are spelt out, so that their loops are unrolled. */
VECTORISED static void BatchTakeAll(Batch batch, const FormulaInput *input, PetscReal values[])
{
  for (PetscInt first = 0; first < input->count; first += POINTS) {
    const PetscInt left = input->count - first;
    if (left >= POINTS) BatchTake(batch, input, (size_t)first, POINTS, values);
    else if (left == 1) BatchTake(batch, input, (size_t)first, 1, values);
    else BatchTake(batch, input, (size_t)first, (int)left, values);
  }
}

void BatchRun(Batch batch, const FormulaInput *input, PetscReal values[])
{
  if (!batch->timely || batch->time != input->time) BatchSetTime(batch, input);
  BatchTakeAll(batch, input, values);
}
