/* The steady state is approached by ever longer steps of BDF1 in a pseudo-time, with advection in the matrix. Those
   keep the totals of a closed domain, and lead Newton's method to the state that the initial one would settle in. */
#include "run/solver/steady.h"
#include "base/failure.h"
#include "base/log.h"
#include "equations/constraints/balance.h"
#include "equations/constraints/invariants.h"
#include "equations/fields/surface_fields.h"
#include "run/measure/resolution.h"
#include "run/solver/solve.h"

enum { MOST_SOLVES = 400, FAILURES_BEFORE_RESCUE = 6 };

/* Lengths of steps, in the time that transport takes to cross the domain: the first if the problem is linear and open;
   and the least that shows a state to be steady. */
static const PetscReal straight_step = 1e8, telling_step = 1e3;
static const PetscReal fast_growth = 10, slow_growth = 2, shrink = 0.25;

static const PetscReal most_change = 1e-6;  /* of a species, in a step, at the steady state */
static const PetscReal hopeless = 1e-3;     /* a slow change in the longest step: all the solves would not end it */
static const PetscReal fast_decline = 0.03; /* of the change from one step to the next: no longer step is needed */
static const PetscReal nearly_there = 1e-3; /* a change that is the corrections', which a longer step would magnify */
static const PetscReal faded = 1e-3;        /* of its peak: the least scale of a species that dies out */

/* A nonlinear solve may have jumped to another state if a species that was there, by this share of what is, changes by
   more than this; or if the step times a source's own feedback is over this, before the changes have begun to settle.
 */
static const PetscReal present = 0.1, most_leap = 0.3, most_feedback = 0.5, settled = 0.02;

static const PetscReal most_unbalanced = 0.01; /* of what an isolated species' data moves: the error of its integrals */

typedef struct {
  Solver solver;
  State *reached; /* by the solves so far, or NULL */
  Eulerian *eulerian;
  Invariants invariants;
  PetscReal fastest, slowest; /* times of transport */
  PetscReal gamma, most_gamma;
  PetscReal change, last_gamma; /* in the last solve that stood */
  bool settles, done;
  PetscInt worst, iterations, failures;
  PetscInt64 rejected;
  char failure[128]; /* of the last solve that found no solution */
  Change *changes;   /* [variable] */
  PetscReal *gains;  /* [bulk species] */
  Limiting *limiting;
  Booking *bookings;
  PetscReal *no_history; /* [level][species] */
} March;

static PetscErrorCode FindTransportTimes(March *m, const State *state)
{
  const Space *space = state->space;
  const Problem *problem = space->problem;
  const PetscReal length = 2 * space->discretiser->grid.size;
  PetscReal *nu, most = 0, least = HUGE_VAL;

  PetscCall(PetscMalloc1(space->fluid.count, &nu));
  PetscErrorCode code = PETSC_SUCCESS;
  for (PetscInt s = 0; s < problem->species_count && !code; s++) {
    const FormulaInput input = {.count = space->fluid.count, .points = space->fluid.points};
    code = FormulaEvaluate(problem->species[s].diffusivity, &input, nu);
    for (PetscInt i = 0; i < input.count && !code; i++) {
      most = PetscMax(most, nu[i]);
      if (nu[i] > 0) least = PetscMin(least, nu[i]);
    }
  }
  PetscCall(PetscFree(nu));
  PetscCall(FailureShare(space->comm, code));
  PetscReal extremes[2] = {most, -least};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPIU_REAL, MPI_MAX, space->comm));
  const PetscReal rate = (extremes[0] / length + state->control.speed) / length;
  PetscReal spacing = problem->spacing;
  for (PetscInt b = 0; b < problem->boundary_count; b++) spacing = PetscMin(spacing, problem->boundaries[b].spacing);
  m->most_gamma = HUGE_VAL;
  for (PetscInt s = 0; s < problem->species_count; s++)
    if (!m->invariants.anchored[s])
      m->most_gamma = most_stiffness * spacing / (extremes[0] / spacing + state->control.speed);
  m->fastest = rate > 0 ? 1 / rate : 1;
  m->slowest = extremes[0] > 0
                   ? PetscClipInterval(length * length / -extremes[1], m->fastest, telling_step * m->fastest)
                   : m->fastest;
  return PETSC_SUCCESS;
}

static bool IsLinearAndOpen(const March *m)
{
  const Problem *problem = m->solver->problem;

  for (PetscInt s = 0; s < problem->species_count; s++)
    if (!m->invariants.anchored[s] || !m->invariants.isolated[s]) return false;
  return problem->variable_count == problem->species_count;
}

static PetscReal RelativeChange(const Change *change, PetscReal least_of_peak)
{
  const PetscReal scale = PetscMax(PetscMax(change->size, change->old_size), least_of_peak * change->peak);
  return scale > 0 ? change->surprise / scale : 0;
}

static bool MayHaveJumped(const March *m, bool nonlinear)
{
  for (const Change *change = m->changes; change < m->changes + m->solver->problem->variable_count; change++) {
    if (!m->settles && change->rates.unrest * m->gamma > most_feedback) return true;
    if (nonlinear && change->old_size > present * change->size && RelativeChange(change, present) > most_leap)
      return true;
  }
  return false;
}

/* Nothing but its data changes an isolated species in a closed domain. */
static PetscErrorCode CheckBalanced(const March *m, const State *trial, const SpeciesOutcome *outcome, PetscInt s)
{
  const Space *space = trial->space;
  const PetscReal *sources = &outcome->sources[(size_t)s * space->cloud->own_nodes];
  PetscReal moved = 0;

  if (m->invariants.anchored[s] || !m->invariants.isolated[s]) return PETSC_SUCCESS;
  for (PetscInt i = 0; i < space->fluid.count; i++)
    moved += fabs(space->volumes[space->fluid.nodes[i]] * sources[space->fluid.nodes[i]]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &moved, 1, MPIU_REAL, MPI_SUM, space->comm));
  RunCheck(fabs(m->gains[s]) <= most_unbalanced * (moved + trial->fluxes.exchange[s]),
           "%s has no steady state: its total changes at the rate %.4g, and nothing takes that up. Give a boundary a "
           "value, or add a sink",
           space->problem->species[s].name, m->gains[s]);
  return PETSC_SUCCESS;
}

/* The budget holds rates. What the flow carries in and out is put right by what is left over. */
static void SpeciesBook(March *m, const Balance *balance, PetscInt s, State *trial)
{
  const Space *space = trial->space;
  const PetscInt boundaries = SpaceGeometry(space)->boundaries->count;
  Budget *budget = &trial->budgets[s];
  Corrections *corrections = &trial->corrections[s];

  budget->source[0] /= m->gamma;
  budget->outflow[0] /= m->gamma;
  budget->limiter[0] = 0;
  const Booking *booking = &m->bookings[s];
  budget->exchanged =
      trial->fluxes.exchange[s] +
      fabs(booking->passages[PASSAGE_CROSSING].volume * booking->passages[PASSAGE_CROSSING].value) / m->gamma;
  *corrections = (Corrections){.amended = balance->amended[s] / m->gamma};
  for (PetscInt zone = 0; zone < space->zones.count; zone++) {
    corrections->restored += balance->given[s * space->zones.count + zone] / m->gamma;
    corrections->corrected += fabs(balance->given[s * space->zones.count + zone]) / m->gamma;
  }
  if (m->invariants.swept[s]) {
    corrections->amended += budget->outflow[0] - budget->source[0];
    budget->outflow[0] = budget->source[0];
    return;
  }
  budget->outflow[0] = 0;
  for (PetscInt b = 0; b < boundaries; b++)
    budget->outflow[0] += trial->fluxes.boundary_fluxes[b * space->problem->species_count + s];
  m->gains[s] = budget->source[0] - budget->outflow[0];
}

static PetscErrorCode Constrain(March *m, const SpeciesOutcome *outcome, const Balance *balance, State *trial)
{
  const PetscInt count = m->solver->problem->species_count;
  const BudgetEntry entry = {trial->fields, &trial->flow, &trial->fluxes, outcome, m->limiting, m->no_history};

  PetscCall(FluxesCreate(trial->fields, &trial->flow, balance->diffusive, &trial->fluxes));
  PetscCall(
      LimiterApply(&trial->bdf, 0, &trial->flow, &trial->safeguards, trial->fields, m->limiting, &trial->notices));
  for (PetscInt s = 0; s < count; s++) trial->budgets[s] = (Budget){.initial = trial->budgets[s].initial};
  PetscCall(BudgetsBook(&entry, trial->budgets, m->bookings));
  PetscCall(FieldsPush(trial->fields));
  PetscCall(FieldsTotal(trial->fields));
  for (PetscInt s = 0; s < count; s++) {
    SpeciesBook(m, balance, s, trial);
    PetscCall(CheckBalanced(m, trial, outcome, s));
  }
  PetscCall(InvariantsBook(&m->invariants, trial->fields, outcome, m->gains));
  for (PetscInt s = 0; s < count; s++) {
    trial->corrections[s].restored += m->invariants.debts[s].loss;
    trial->corrections[s].corrected += fabs(m->invariants.debts[s].loss);
  }
  return PETSC_SUCCESS;
}

/* A reaction that is slow beside the step changes little in it, and may yet be far from done. */
static bool SlowGainRemains(const March *m)
{
  for (const Debt *debt = m->invariants.debts; debt < m->invariants.debts + m->invariants.count; debt++) {
    const Change *change = &m->changes[debt->variable];
    if (!debt->keeps_gaining || change->size < faded * change->peak) continue;
    if (m->gamma * PetscMax(change->rates.relaxation, change->rates.uptake) < most_feedback) return true;
  }
  return false;
}

/* Tells whether the state is steady, and chooses the next step. */
static PetscErrorCode Assess(March *m, const State *old, State *trial, bool nonlinear)
{
  const Problem *problem = m->solver->problem;
  const bool telling = m->gamma >= PetscMin(telling_step * m->slowest, m->most_gamma) && !SlowGainRemains(m);
  PetscReal most = 0;

  PetscCall(UnsteadinessMeasure(old->fields, trial->fields, m->gamma, trial->trends));
  for (PetscInt v = 0; v < problem->variable_count; v++) {
    const Change *change = &m->changes[v];
    const PetscReal share = change->size > 0 ? change->size / PetscMax(change->size, faded * change->peak) : 0;
    const PetscReal moved = share * trial->trends[v].unsteadiness * m->gamma;
    trial->trends[v].peak = PetscMax(change->peak, change->size);
    if (!(moved <= most)) m->worst = v;
    most = PetscMax(most, moved);
  }
  PetscCall(PetscInfo(NULL, "a step of %.3g toward the steady state changes %s by %.3g\n", m->gamma,
                      ProblemVariable(problem, m->worst)->name, most));
  m->done = telling && most <= most_change;
  m->settles = most <= most_change || (most < settled && most / m->gamma < m->change / m->last_gamma);
  const bool suffices = telling && (most < PetscMax(fast_decline * m->change, nearly_there) || m->last_gamma == 0);
  m->change = most;
  m->last_gamma = m->gamma;
  if (!suffices) m->gamma *= nonlinear && most > present ? slow_growth : fast_growth;
  m->gamma = PetscMin(m->gamma, m->most_gamma);
  RunCheck(
      m->last_gamma < m->most_gamma || telling || most > hopeless,
      "no steady state is found: %s changes so much more slowly than it mixes that rounding hides the change. It is "
      "as good as uniform, so lower the diffusivities",
      ProblemVariable(problem, m->worst)->name);
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveRun(March *m, const State *old, State *trial, SpeciesOutcome *outcome, Balance *balance,
                               bool *stands)
{
  const Solver solver = m->solver;
  const BdfStep step = {.order = 1, .span = m->gamma, .gamma = m->gamma, .history = {1}, .guess = {1}};

  PetscCall(SolveDiscretise(solver, old, &step, 1, trial));
  PetscCall(NoticesCount(&trial->notices, &trial->space->tally, "the cloud"));
  trial->flow.eulerian = m->eulerian;
  PetscCall(PetscArraycpy(trial->fields->history, old->fields->history,
                          (size_t)old->space->cloud->own_nodes * HistoryWidth(solver->problem)));
  PetscCall(SurfaceFieldsCarry(old->fields, &step, trial->fields, trial->corrections, &trial->notices));
  PetscCall(InvariantsRepay(&m->invariants, m->gamma, trial->fields));

  const SpeciesStep implicit = {&trial->bdf,
                                &step,
                                &trial->flow,
                                old->fields,
                                trial->fields,
                                &trial->safeguards,
                                .notices = &trial->notices,
                                .may_rescue = m->failures >= FAILURES_BEFORE_RESCUE,
                                .rescue = m->failures >= 2 * FAILURES_BEFORE_RESCUE};
  PetscCall(BalancedSolve(solver->systems, &implicit, outcome, balance));
  m->iterations += outcome->iterations;
  if (outcome->failure) {
    m->failures++;
    (void)snprintf(m->failure, sizeof(m->failure), "; Newton's method last failed with %s", outcome->failure);
    return PETSC_SUCCESS;
  }
  PetscCall(SpeciesMeasureChanges(solver->systems, &implicit, &(ChangeRequest){0}, m->changes));
  for (PetscInt v = 0; v < solver->problem->variable_count; v++)
    m->changes[v].peak = PetscMax(old->trends[v].peak, m->changes[v].old_size);
  *stands = !MayHaveJumped(m, outcome->nonlinear);
  if (!*stands) return PETSC_SUCCESS;
  for (Method method = 0; method < METHODS; method++) trial->effort.methods[method] += outcome->methods[method];
  TimedCall(EVENT_MEASURE, Constrain(m, outcome, balance, trial));
  PetscCall(Assess(m, old, trial, outcome->nonlinear));
  if (!m->done) return PETSC_SUCCESS;
  PetscCall(InvariantsSettle(&m->invariants, trial->fields));
  return ResolutionCheckRanges(&trial->bdf, &step, trial->space, &trial->safeguards, m->limiting, &trial->notices);
}

static PetscErrorCode MarchOn(March *m)
{
  const Solver solver = m->solver;
  const State *old = m->reached ? m->reached : solver->accepted;
  SpeciesOutcome outcome = {0};
  Balance balance = {0};
  bool stands = false;

  PetscCall(StateCreateNext(old, &solver->trial));
  State *trial = solver->trial;
  const PetscErrorCode code = SolveRun(m, old, trial, &outcome, &balance, &stands);
  trial->flow.eulerian = NULL;
  PetscCall(SpeciesOutcomeDestroy(&outcome));
  PetscCall(BalanceDestroy(&balance));
  PetscCall(code);
  if (!stands) {
    PetscCall(PetscInfo(NULL, "a step of %.3g toward the steady state is rejected\n", m->gamma));
    m->rejected++;
    m->gamma *= shrink;
    return StateDestroy(&solver->trial);
  }
  trial->control.accepted++;
  trial->control.rejected = m->rejected;
  trial->effort.iterations = m->iterations;
  PetscCall(StateDestroy(&m->reached));
  if (m->done) return PETSC_SUCCESS;
  m->reached = trial;
  solver->trial = NULL;
  return PETSC_SUCCESS;
}

static PetscErrorCode MarchRun(March *m)
{
  const Solver solver = m->solver;
  const State *first = solver->accepted;

  if (solver->problem->flow)
    TimedCall(EVENT_ASSEMBLE, FailureShare(solver->comm, EulerianCreate(first->space, &m->eulerian)));
  PetscCall(InvariantsCreate(first->space, &first->flow, first->bdf.dt, &m->invariants));
  PetscCall(FindTransportTimes(m, first));
  m->gamma = m->fastest * (IsLinearAndOpen(m) ? straight_step : 1);
  for (int solves = 0; !m->done; solves++) {
    RunCheck(
        solves < MOST_SOLVES && isfinite(PetscSqr(m->gamma / m->slowest)),
        "no steady state is found: after %d solves, %s still changes by %.2g%% in each%s. It may grow or oscillate "
        "for ever; run it in time, with -dt auto, to see",
        solves, ProblemVariable(solver->problem, m->worst)->name, 100 * m->change, m->failure);
    PetscCall(MarchOn(m));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SteadySolve(Solver solver)
{
  const Problem *problem = solver->problem;
  const PetscInt species = problem->species_count;
  March m = {.solver = solver};

  PetscCall(PetscCalloc5(problem->variable_count, &m.changes, species, &m.gains, species, &m.limiting, species,
                         &m.bookings, HistoryWidth(problem), &m.no_history));
  PetscErrorCode code = MarchRun(&m);
  if (!code) {
    State *trial = solver->trial;
    trial->bdf.dt = m.fastest;
    code = ResolutionCheckBudgets(trial->fields, trial->budgets, trial->corrections, m.fastest, &trial->notices);
  }
  PetscCall(PetscFree5(m.changes, m.gains, m.limiting, m.bookings, m.no_history));
  PetscCall(InvariantsDestroy(&m.invariants));
  PetscCall(EulerianDestroy(&m.eulerian));
  PetscCall(StateDestroy(&m.reached));
  return code;
}
