/* The history of fluid that is entering. It was never inside, yet its neighbours will interpolate its older levels.
   Extrapolating those in space, step after step, is unstable. So they are rebuilt from the new value and the PDE,

     c(t + tau) = c + tau R + tau^2 R' / 2,  with  R = source + div(nu grad c),

   where R' follows the source alone. That is third-order accurate whether or not diffusion is resolved. */
#include "step/derivative.h"
#include "step/system.h"
#include <petscblaslapack.h>

enum { MAX_TERMS = 20 };

static const PetscReal safe_peclet = 2; /* over a spacing: below this, diffusion keeps extrapolation stable */
static const PetscReal first_gap = 3e-4, most_gap = 0.02; /* of a species' range */

/* 1, the coordinates, their squares, their other products, and then the terms of degree 3. */
static void Monomials(int dim, const Point y, PetscReal p[])
{
  PetscReal *next = p + 1 + 2 * dim;

  p[0] = 1;
  for (int a = 0; a < dim; a++) {
    p[1 + a] = y[a];
    p[1 + dim + a] = y[a] * y[a];
    for (int b = 0; b < a; b++) *next++ = y[a] * y[b];
  }
  for (int a = 0; a < dim; a++)
    for (int b = 0; b <= a; b++)
      for (int c = 0; c <= b; c++) *next++ = y[a] * y[b] * y[c];
}

/* The Laplacian and gradient of a least-squares cubic through the nearest fluid nodes. The smoothing keeps noise from
   feeding back. Both are 0 where there are too few. */
static PetscErrorCode FitSmoothly(Solver solver, const Shore *shore, PetscInt species, PetscReal *laplacian,
                                  Point gradient)
{
  const Cloud *cloud = solver->cloud;
  const Block *block = &cloud->blocks[shore->block];
  const PetscReal *values = solver->layer.values + species, h = block->spacing;
  const size_t stride = (size_t)solver->problem->species_count;
  const int dim = solver->problem->dim;
  PetscReal normal[MAX_TERMS * MAX_TERMS] = {0}, fit[MAX_TERMS] = {0};
  const Ref *refs = NULL;
  int size = 0;

  PetscCall(InterpolantsExtrapolate(solver->interpolants, cloud, block, (int)shore->index, &size, &refs, NULL));
  const PetscBLASInt terms = SplineTerms(dim, size >= 3 * SplineTerms(dim, 3) ? 3 : 2), one = 1;
  PetscBLASInt info = 1;
  for (int k = 0; k < size; k++) {
    const size_t node = (size_t)RefNode(cloud, block, refs[k]);
    PetscReal p[MAX_TERMS] = {0};
    Point y;
    for (int a = 0; a < 3; a++) y[a] = (cloud->points[3 * node + a] - shore->boundary_node->point[a]) / h;
    Monomials(dim, y, p);
    for (int i = 0; i < terms; i++) {
      fit[i] += p[i] * (values[stride * node] - values[stride * shore->node]);
      for (int j = i; j < terms; j++) normal[i * terms + j] += p[i] * p[j];
    }
  }
  if (size >= 3 * terms) LAPACKpotrf_("L", &terms, normal, &terms, &info);
  if (!info) LAPACKpotrs_("L", &terms, &one, normal, &terms, fit, &terms, &info);
  *laplacian = gradient[2] = 0;
  for (int a = 0; a < dim; a++) {
    gradient[a] = info ? 0 : fit[1 + a] / h;
    *laplacian += info ? 0 : 2 * fit[1 + dim + a] / (h * h);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Diffusion(Solver solver, const Shore *shore, PetscInt species, PetscReal time, PetscReal *rate)
{
  const Formula diffusivity = solver->problem->species[species].diffusivity;
  PetscReal laplacian = 0, nu, slope;
  Point gradient = {0, 0, 0};

  *rate = 0;
  if (FormulaIsZero(diffusivity)) return PETSC_SUCCESS;
  PetscCall(FitSmoothly(solver, shore, species, &laplacian, gradient));
  PetscCall(
      FormulaTry(diffusivity, &(FormulaInput){.count = 1, .time = time, .points = shore->boundary_node->point}, &nu));
  *rate = nu * laplacian;
  for (int a = 0; a < solver->problem->dim && FormulaUsesSpace(diffusivity); a++) {
    PetscCall(FormulaSlope(solver->problem, diffusivity, time, a, 1, shore->boundary_node->point, &slope));
    *rate += slope * gradient[a];
  }
  return PETSC_SUCCESS;
}

typedef struct {
  PetscReal *rates, *sources, *nudged; /* [species] */
  const PetscReal **now, **ahead;      /* the species, for formulas */
} Work;

static bool IsSet(Solver solver, const Shore *shore, PetscInt species)
{
  for (PetscInt k = 0; k < solver->system_count; k++) {
    const System system = solver->systems[k];
    if (system->group.slot[species] < 0) continue;
    const ShoreKind kind = system->members[system->group.slot[species]].rules[shore - solver->layer.shores].kind;
    return kind != SHORE_ENTERING;
  }
  return false;
}

/* Where the PDE itself sets the value, the newest levels stay as they are, and older ones continue them in time. */
static void Shorten(const Clock *clock, PetscInt stride, PetscReal levels[])
{
  const int kept = 3;
  for (int j = kept; j < clock->levels; j++)
    levels[j * stride] = LevelsCombine(kept, ClockStage(clock, clock->ticks[j], kept).guess, stride, levels);
}

static PetscErrorCode Rebuild(Solver solver, const Shore *shore, const Work *w)
{
  const Problem *problem = solver->problem;
  const Clock *clock = &solver->clock;
  const PetscInt count = problem->species_count;
  const PetscReal time = ClockTime(clock, clock->ticks[0]), nudge = 1e-4 * clock->dt;
  const PetscReal dilution = problem->conservative && solver->dilution ? solver->dilution[shore->node] : 0;
  PetscReal *levels = &solver->history[(size_t)HistoryWidth(solver) * shore->node];
  Point later;

  AddScaled(shore->boundary_node->point, nudge, shore->velocity, later);
  for (PetscInt s = 0; s < count; s++) {
    w->now[s] = &levels[s];
    w->ahead[s] = &w->nudged[s];
  }
  for (PetscInt s = 0; s < count; s++) {
    PetscCall(FormulaTry(problem->species[s].source,
                         &(FormulaInput){1, time, shore->boundary_node->point, NULL, w->now}, &w->sources[s]));
    PetscCall(Diffusion(solver, shore, s, time, &w->rates[s]));
    w->rates[s] += w->sources[s] - dilution * levels[s];
    w->nudged[s] = levels[s] + nudge * w->rates[s];
  }
  for (PetscInt s = 0; s < count; s++) {
    const Formula source = problem->species[s].source;
    if (!IsSet(solver, shore, s)) {
      if (!shore->held && solver->caution) Shorten(clock, count, &levels[s]);
      continue;
    }
    const PetscReal longest = (clock->ticks[0] - clock->ticks[clock->levels - 1]) * clock->dt;
    PetscReal moved, reacted = w->sources[s];
    PetscCall(FormulaTry(source, &(FormulaInput){1, time + nudge, later, NULL, w->now}, &moved));
    if (PlacesUseSpecies(&solver->layer, &solver->layer.fluid, source))
      PetscCall(FormulaTry(source, &(FormulaInput){1, time, shore->boundary_node->point, NULL, w->ahead}, &reacted));
    const PetscReal reaction = (reacted - w->sources[s]) / nudge,
                    bend = reaction + (moved - w->sources[s]) / nudge - dilution * w->rates[s];
    /* The series is no use for a reaction that is faster than the steps. */
    const bool tame =
        isfinite(bend) && fabs(reaction) * longest <= fabs(w->rates[s]) + 0.01 * fabs(levels[s]) / longest;
    for (int j = 1; j < clock->levels; j++) {
      const PetscReal tau = (clock->ticks[j] - clock->ticks[0]) * clock->dt;
      levels[j * count + s] = levels[s] + (tame ? tau * (w->rates[s] + tau * bend / 2) : 0);
    }
  }
  return PETSC_SUCCESS;
}

/* Whether a ghost, which obeys the condition, has parted from what the nodes inside extrapolate to, or one of those has
   left the range of the data. */
static PetscErrorCode Watch(Solver solver, const Shore *shore, int *caution)
{
  const Block *block = &solver->cloud->blocks[shore->block];
  const size_t count = (size_t)solver->problem->species_count;
  PetscReal weights[SPLINE_MAX_POINTS];
  const Ref *refs = NULL;
  int size = 0;

  for (size_t s = 0; s < count; s++) {
    const Account *account = &solver->accounts[s];
    PetscReal nu = 0;
    if (IsSet(solver, shore, (PetscInt)s)) continue;
    PetscCall(FormulaTry(solver->problem->species[s].diffusivity,
                         &(FormulaInput){.count = 1,
                                         .time = ClockTime(&solver->clock, solver->clock.ticks[0]),
                                         .points = shore->boundary_node->point},
                         &nu));
    const bool damped = shore->inflow * block->spacing < safe_peclet * nu;
    if (damped && (solver->caution || solver->problem->bdf <= 3)) continue;
    if (!size)
      PetscCall(InterpolantsExtrapolate(solver->interpolants, solver->cloud, block, (int)shore->index, &size, &refs,
                                        weights));
    PetscReal gap = -solver->layer.values[count * shore->ghost + s], excess = 0;
    for (int i = 0; i < size; i++) {
      const PetscReal value = solver->layer.values[count * RefNode(solver->cloud, block, refs[i]) + s];
      gap += weights[i] * value;
      excess = PetscMax(excess, PetscMax(account->low - value, value - account->high));
    }
    const PetscReal scale = account->high - account->low + 1e-3 * PetscMax(fabs(account->low), fabs(account->high));
    if (fabs(gap) > first_gap * scale) *caution = PetscMax(*caution, CAUTION_SHORT);
    if (!damped && PetscMax(fabs(gap), excess) > most_gap * scale) *caution = CAUTION_HELD;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode InflowSettle(Solver solver)
{
  const PetscInt count = solver->problem->species_count;
  PetscErrorCode code = PETSC_SUCCESS;
  int caution = solver->caution;
  Work w;

  PetscCall(PetscMalloc5(count, &w.rates, count, &w.sources, count, &w.nudged, count, &w.now, count, &w.ahead));
  for (const Shore *shore = solver->layer.shores; shore < solver->layer.shores + solver->layer.shore_count && !code;
       shore++) {
    if (shore->enters && solver->clock.levels > 1) code = Rebuild(solver, shore, &w);
    if (shore->enters && solver->caution < CAUTION_HELD && !code) code = Watch(solver, shore, &caution);
  }
  PetscCall(PetscFree5(w.rates, w.sources, w.nudged, w.now, w.ahead));
  PetscCall(FailureShare(solver->comm, code));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &caution, 1, MPI_INT, MPI_MAX, solver->comm));
  if (solver->clock.ticks[0] >= 1) solver->caution = caution;
  if (solver->caution == CAUTION_HELD)
    SolverWarn(
        solver, WARNING_INFLOW,
        "fluid enters through a boundary that has a flux condition, faster than diffusion can follow; from t = "
        "%.4g that boundary is first order, and the limiter is on. Give an inlet a value, or lower the spacing there",
        ClockTime(&solver->clock, solver->clock.ticks[0]));
  return PETSC_SUCCESS;
}
