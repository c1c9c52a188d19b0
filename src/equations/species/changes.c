/* The surprise of a solve is e = c - (the extrapolation of its history). Its filtered form is what the solve's own
   matrix makes of e as a history, which leaves out the errors that die within a step. */
#include "equations/species/changes.h"
#include "base/log.h"
#include "equations/species/unknowns.h"

static const PetscReal filter_gain = 1e-5;  /* tight, so that steps do not depend on the ranks */
static const PetscReal most_feedback = 0.5; /* times gamma: beyond this the matrix damps errors that would grow */

/* Of one variable. It is all reals, to be summed over the ranks. */
typedef struct {
  PetscReal weight, size, old_size, surprise;
} Squares;

typedef struct {
  const System *system;
  const BdfStep *step;
  const ChangeRequest *request;
  const PetscReal *units; /* [variable] */
  PetscScalar *surprises; /* [row], in units of the magnitude */
  Squares *sums;          /* [variable] */
} Gauge;

static void NoteSurprise(void *context, Unknown u)
{
  const Gauge *g = context;
  const System *system = g->system;
  const PetscReal surprise = *u.value - LevelsCombine(g->step->order, g->step->guess, u.stride, u.levels);
  PetscReal noise = 0;

  if (g->request->noise && u.variable < system->problem->species_count)
    noise = g->request->noise[(size_t)u.variable * system->space->cloud->own_nodes + u.row / system->group.size];
  const PetscReal excess = system->carried[u.row] > 0 ? PetscMax(0, fabs(surprise) - noise) : 0;
  g->surprises[u.row] = isfinite(surprise) ? copysign(excess, surprise) * SystemPerUnit(system, u.variable) : surprise;
}

static void AddSquares(void *context, Unknown u)
{
  const Gauge *g = context;
  const System *system = g->system;
  const bool bulk = u.variable < system->problem->species_count;
  const PetscReal weight = bulk ? fabs(system->space->volumes[u.row / system->group.size]) : 1;
  const PetscReal per_unit = 1 / g->units[u.variable];
  Squares *sums = &g->sums[u.variable];

  sums->weight += weight;
  sums->size += weight * PetscSqr(per_unit * *u.value);
  sums->old_size += weight * PetscSqr(per_unit * u.levels[0]);
  if (system->carried[u.row] > 0)
    sums->surprise += weight * PetscSqr(per_unit * system->magnitudes[u.variable] * g->surprises[u.row]);
}

/* Replaces the system's x, unless the solver fails. */
static PetscErrorCode Filter(System *system)
{
  const PetscScalar *surprises;
  Convergence convergence;
  PetscScalar *b;
  Vec filtered;

  for (PetscInt v = 0; v < system->problem->variable_count; v++)
    if (system->rates[v].unrest * system->gamma > most_feedback) return PETSC_SUCCESS;
  PetscCall(VecGetArrayRead(system->x, &surprises));
  PetscCall(VecGetArrayWrite(system->b, &b));
  for (PetscInt row = 0; row < system->rows.count; row++) b[row] = system->carried[row] * surprises[row];
  PetscCall(VecRestoreArrayWrite(system->b, &b));
  PetscCall(VecRestoreArrayRead(system->x, &surprises));
  PetscCall(VecDuplicate(system->x, &filtered));
  TimedCall(EVENT_SOLVE, LinearSolveRoughly(system->ksp, filter_gain, system->b, filtered, &convergence));
  if (!convergence.failure) PetscCall(VecCopy(filtered, system->x));
  return VecDestroy(&filtered);
}

static PetscErrorCode GaugeVisit(Gauge *g, const Fields *fields, void (*visit)(void *, Unknown))
{
  PetscCall(VecGetArray(g->system->x, &g->surprises));
  UnknownsVisit(g->system, fields, visit, g);
  return VecRestoreArray(g->system->x, &g->surprises);
}

PetscErrorCode ChangesMeasure(System *system, const SpeciesStep *step, const ChangeRequest *request, Change changes[])
{
  const PetscInt count = system->problem->variable_count;
  Gauge g = {.system = system, .step = step->step, .request = request};
  PetscReal *units;

  PetscCall(PetscCalloc2(count, &g.sums, count, &units));
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal size = system->group.reacts ? system->magnitudes[v] : FieldsScale(step->fields, v);
    units[v] = size > DBL_MIN ? size : 1;
  }
  g.units = units;
  PetscCall(GaugeVisit(&g, step->fields, NoteSurprise));
  if (request->filtered) PetscCall(Filter(system));
  PetscCall(GaugeVisit(&g, step->fields, AddSquares));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, g.sums, (int)(count * sizeof(Squares) / sizeof(PetscReal)), MPIU_REAL,
                             MPI_SUM, system->comm));
  for (PetscInt v = 0; v < count; v++) {
    if (system->group.slot[v] < 0 || g.sums[v].weight == 0) continue;
    changes[v].size = units[v] * sqrt(g.sums[v].size / g.sums[v].weight);
    changes[v].old_size = units[v] * sqrt(g.sums[v].old_size / g.sums[v].weight);
    changes[v].surprise = units[v] * sqrt(g.sums[v].surprise / g.sums[v].weight);
    changes[v].rates = system->rates[v];
  }
  return PetscFree2(g.sums, units);
}
