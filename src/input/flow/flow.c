/* A velocity field, from formulas or from data. */
#include "input/flow/sampled.h"
#include "input/problem/reader.h"

enum { BATCH = 256, LONGEST_JOINT_TEXT = 10000 /* leaves room within muparser's 20000 characters */ };

struct Flow {
  int dim;
  PetscReal spacing;
  Formula components[3];
  bool normals;    /* a formula names them; a callback alone does not ask for them */
  Program program; /* of all three components, unless one is a callback */
  Samples samples;
};

static PetscErrorCode ShareTerms(Pool *pool, Flow flow)
{
  char text[] = "0";
  const Expression zero = {.text = text}, *expressions[3];
  size_t length = 0;

  for (int a = 0; a < 3; a++) {
    expressions[a] = flow->components[a] ? FormulaExpression(flow->components[a]) : &zero;
    if (!expressions[a]) return PETSC_SUCCESS;
    length += strlen(expressions[a]->text);
  }
  return length > LONGEST_JOINT_TEXT ? PETSC_SUCCESS : ProgramCreate(pool, 3, expressions, &flow->program);
}

PetscErrorCode ReadVelocity(Reader *reader, const char *prefix, Flow *new_flow)
{
  struct Flow flow = {.dim = reader->problem->dim, .spacing = reader->problem->spacing};
  const unsigned allowed = USES_POINT | USES_TIME | (*prefix == 'B' ? USES_NORMAL : 0);
  bool moves = false;

  for (int a = 0; a < 3; a++) {
    char pattern[32];
    (void)snprintf(pattern, sizeof(pattern), "%s_%c", prefix, 'x' + a);
    if (a == flow.dim && !ReaderPeek(reader, pattern)) break;
    PetscCall(ReadFormula(reader, pattern, allowed, &flow.components[a]));
    if (FormulaIsZero(flow.components[a])) continue;
    SettingCheck(a < flow.dim, reader->last, "%s", "has no meaning in 2D; remove it, or set -dim 3");
    const Expression *expression = FormulaExpression(flow.components[a]);
    moves = true;
    flow.normals |= expression && expression->uses & USES_NORMAL;
  }
  if (!moves) return PETSC_SUCCESS;
  PetscCall(PoolAllocate(reader->pool, 1, new_flow));
  **new_flow = flow;
  return ShareTerms(reader->pool, *new_flow);
}

/* The fingerprint digests the files themselves, and not the pattern that names them. */
static PetscErrorCode NoteFiles(Pool *pool, Samples samples, Setting *setting)
{
  const Paths later = SamplesLaterFiles(samples);

  PetscCall(PoolAllocate(pool, later.count + 1, &setting->later_paths));
  for (size_t k = 0; k < later.count; k++) PetscCall(PoolAppend(pool, &setting->later_paths[k], "%s", later.items[k]));
  setting->path = NULL;
  return PoolAppend(pool, &setting->path, "%s", SamplesFirstFile(samples));
}

PetscErrorCode ReadFlow(Reader *reader, Flow *flow)
{
  const Problem *problem = reader->problem;
  SamplesRequest request = {.dim = problem->dim, .final_time = problem->final_time};
  char pattern[] = "velocity_x", *path = NULL;

  for (int a = 0; a < 3; a++, pattern[9]++)
    PetscCall(SettingsExclude(ReaderPeek(reader, "velocity_file"), ReaderPeek(reader, pattern)));
  Setting *file = ReaderPeek(reader, "velocity_file");
  if (!file) return ReadVelocity(reader, "velocity", flow);
  PetscCall((file->value && strchr(file->value, '*') ? ReadPath : ReadInputPath)(reader, "velocity_file", &path));
  PetscCall(ReadText(reader, "velocity_array", &request.array));
  PetscCall(ReadPositive(reader, "velocity_interval", &request.interval));
  PetscCall(PoolAllocate(reader->pool, 1, flow));
  PetscCall(SamplesOpen(reader->pool, path, &request, &(*flow)->samples));
  return NoteFiles(&reader->options->pool, (*flow)->samples, file);
}

static PetscErrorCode ByComponent(Flow flow, PetscErrorCode (*evaluate)(Formula, const FormulaInput *, PetscReal[]),
                                  const FormulaInput *all, PetscReal velocity[])
{
  for (PetscInt start = 0; start < all->count; start += BATCH) {
    const FormulaInput input = {PetscMin(BATCH, all->count - start), all->time, &all->points[3 * start],
                                all->normals ? &all->normals[3 * start] : NULL, NULL};
    for (int a = 0; a < 3; a++) {
      PetscReal values[BATCH];
      PetscCall(evaluate(flow->components[a], &input, values));
      for (PetscInt i = 0; i < input.count; i++) velocity[3 * (start + i) + a] = values[i];
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Try(Flow flow, PetscReal time, PetscInt count, const PetscReal points[], PetscReal velocity[])
{
  const FormulaInput input = {.count = count, .time = time, .points = points};

  if (!flow->program) return ByComponent(flow, FormulaTry, &input, velocity);
  ProgramRun(flow->program, &input, velocity);
  return PETSC_SUCCESS;
}

static bool IsFinite(const Point u)
{
  return isfinite(u[0] + u[1] + u[2]);
}

/* A formula such as sqrt(1 - y^2) has no value just outside its domain. Take one from up to two spacings away. */
static PetscErrorCode Extend(Flow flow, PetscReal time, const Point x, Point velocity)
{
  for (int halvings = 6; halvings >= -1; halvings--)
    for (int direction = 0; direction < (flow->dim == 2 ? 9 : 27); direction++) {
      const int digits[3] = {direction % 3, direction / 3 % 3, direction / 9};
      Point near;
      for (int a = 0; a < 3; a++) near[a] = x[a] + ldexp(flow->spacing, -halvings) * (digits[a] == 2 ? -1 : digits[a]);
      PetscCall(Try(flow, time, 1, near, velocity));
      if (IsFinite(velocity)) return PETSC_SUCCESS;
    }
  for (int a = 0; a < 3; a++)
    PetscCall(
        FormulaEvaluate(flow->components[a], &(FormulaInput){.count = 1, .time = time, .points = x}, &velocity[a]));
  return PETSC_SUCCESS;
}

PetscErrorCode FlowEvaluate(Flow flow, PetscReal time, PetscInt count, const PetscReal points[], PetscReal velocity[])
{
  if (!flow) return PetscArrayzero(velocity, 3 * count);
  if (flow->samples) return SamplesEvaluate(flow->samples, time, count, points, velocity);
  PetscCall(Try(flow, time, count, points, velocity));
  for (PetscInt i = 0; i < count; i++)
    if (!IsFinite(&velocity[3 * i])) PetscCall(Extend(flow, time, &points[3 * i], &velocity[3 * i]));
  return PETSC_SUCCESS;
}

PetscErrorCode FlowEvaluateOnBoundary(Flow flow, PetscReal time, PetscInt count, const PetscReal points[],
                                      const PetscReal normals[], PetscReal velocity[])
{
  if (!FlowUsesNormals(flow)) return FlowEvaluate(flow, time, count, points, velocity);
  return ByComponent(flow, FormulaEvaluate, &(FormulaInput){count, time, points, normals, NULL}, velocity);
}

bool FlowUsesNormals(Flow flow)
{
  return flow && flow->normals;
}

bool FlowIsSteady(Flow flow)
{
  if (FlowIsData(flow)) return SamplesAreSteady(flow->samples);
  for (int a = 0; a < 3 && flow; a++)
    if (FormulaUsesTime(flow->components[a])) return false;
  return true;
}

bool FlowIsData(Flow flow)
{
  return flow && flow->samples;
}

PetscErrorCode FlowCheckCovers(Flow flow, PetscReal time, PetscInt count, const PetscReal points[])
{
  return FlowIsData(flow) ? SamplesCheckCover(flow->samples, time, count, points) : PETSC_SUCCESS;
}

PetscErrorCode FlowTrim(Flow flow)
{
  return FlowIsData(flow) ? SamplesTrim(flow->samples) : PETSC_SUCCESS;
}
