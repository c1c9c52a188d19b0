/* A step of  dc/dt + u . grad c = div(nu grad c) + source  on a moving region, by semi-Lagrangian BDF and RBF-FD.

   Each solve reads one state and writes a new one. So the accepted state changes only by being replaced, and to reject
   a step is to throw its trial away. */
#include "base/failure.h"
#include "base/log.h"
#include "equations/advection/inflow.h"
#include "equations/advection/transport.h"
#include "equations/constraints/conserve.h"
#include "equations/fields/surface_fields.h"
#include "run/measure/resolution.h"
#include "run/solver/advice.h"
#include "run/solver/private.h"

enum { START_UP_STEPS = 2 }; /* these may take several solves */

/* One solve, and what its parts hand on to each other. */
typedef struct {
  const State *old;
  State *trial;
  BdfStep step;
  PetscReal share;            /* of what is left of the step, the part that it takes */
  PetscReal *limited_history; /* [level][species] */
  Limiting *limiting;         /* [species] */
  Booking *bookings;          /* [species] */
  SpeciesOutcome outcome;
  Balance balance;
} Solve;

static PetscErrorCode MoveBlocks(Solver solver, const Solve *solve)
{
  const Space *old = solve->old->space;
  State *trial = solve->trial;
  Geometry *geometry = NULL;

  PetscErrorCode code =
      MotionAdvance(solver->motion, SpaceGeometry(old), solve->step.time, solve->share, &trial->notices, &geometry);
  if (!code) code = SpaceCreate(solver->discretiser, &geometry, old, &trial->space);
  PetscCall(GeometryDestroy(&geometry));
  return code;
}

/* Gives the trial its space, with empty fields on it, and the flow at its nodes. */
static PetscErrorCode Discretise(Solver solver, const Solve *solve)
{
  const State *old = solve->old;
  State *trial = solve->trial;
  Tally tally = {0};

  if (MotionMoves(solver->motion)) {
    TimedCall(EVENT_MOVE, FailureShare(solver->comm, MoveBlocks(solver, solve)));
    PetscCall(SpaceFill(trial->space));
  } else {
    trial->space = SpaceShare(old->space);
  }
  PetscCall(FieldsCreate(trial->space, &trial->fields));
  const NodalFlowInput input = {.motion = solver->motion,
                                .space = trial->space,
                                .time = solve->step.time,
                                .dt = old->bdf.dt,
                                .expands = solver->expands,
                                .old_space = old->space,
                                .old = &old->flow,
                                .span = solve->step.span};
  TimedCall(EVENT_FORMULAS, FailureShare(solver->comm, NodalFlowCreate(&input, &tally, &trial->flow)));
  PetscCall(NoticesCount(&trial->notices, &trial->space->tally, "the cloud"));
  return NoticesCount(&trial->notices, &tally, "the boundary nodes");
}

static PetscErrorCode CheckFinite(const State *state)
{
  const Problem *problem = state->space->problem;

  for (PetscInt s = 0; s < problem->species_count; s++)
    RunCheck(isfinite(state->fields->totals[s].integral),
             "%s is not finite in step %" PetscInt_FMT "; try more steps or a finer spacing", problem->species[s].name,
             state->bdf.step + 1);
  return PETSC_SUCCESS;
}

/* All that changes the solution after it is solved for, and the books that tell by how much. */
static PetscErrorCode Constrain(Solve *solve)
{
  State *trial = solve->trial;
  const BudgetEntry entry = {trial->fields,   &trial->flow,    &trial->fluxes,
                             &solve->outcome, solve->limiting, solve->limited_history};
  const Shortfall shortfall = {&solve->outcome, &trial->flow, &solve->balance, solve->bookings};

  PetscCall(CheckFinite(trial));
  PetscCall(FluxesCreate(trial->fields, &trial->flow, solve->balance.diffusive, &trial->fluxes));
  PetscCall(LimiterApply(&trial->bdf, solve->step.time, &trial->flow, &trial->safeguards, trial->fields,
                         solve->limiting, &trial->notices));
  PetscCall(BudgetsBook(&entry, trial->budgets, solve->bookings));
  PetscCall(
      MassCorrect(&shortfall, &trial->safeguards, trial->budgets, trial->corrections, trial->fields, &trial->notices));
  PetscCall(SurfaceMassCorrect(&solve->outcome, trial->corrections, trial->fields));
  PetscCall(FieldsPush(trial->fields));
  return FieldsTotal(trial->fields);
}

static PetscErrorCode SolveRun(Solver solver, Solve *solve)
{
  const State *old = solve->old;
  State *trial = solve->trial;
  const BdfStep *step = &solve->step;
  Notices *notices = &trial->notices;

  notices->time = step->time;
  PetscCall(Discretise(solver, solve));

  const Advection advection = {solver->motion, &old->bdf,       step, old->space, trial->space,
                               &trial->flow,   &old->safeguards};
  PetscCall(AdvectHistory(&advection, old->fields, trial->fields, solve->limited_history, notices));
  PetscCall(SurfaceFieldsCarry(old->fields, step, trial->fields, trial->corrections, notices));

  const SpeciesStep implicit = {&old->bdf,         step, &trial->flow, old->fields, trial->fields, &trial->safeguards,
                                .notices = notices};
  PetscCall(BalancedSolve(solver->systems, &implicit, &solve->outcome, &solve->balance));
  TimedCall(EVENT_MEASURE, Constrain(solve));
  PetscCall(ResolutionCheckRanges(&old->bdf, step, trial->space, &trial->safeguards, solve->limiting, notices));
  BdfAdvance(&trial->bdf, step);

  const Inflow inflow = {&trial->bdf, &trial->flow, solve->outcome.by_equation};
  TimedCall(EVENT_FORMULAS, InflowRebuildHistory(&inflow, &trial->safeguards, trial->fields, notices));
  TimedCall(EVENT_FORMULAS, InflowWatch(&inflow, trial->fields, &trial->safeguards, notices));
  return SolverShareHistory(solver, trial);
}

/* Replaces the trial with the state at `end`, on the way to `step_end`; both are in steps. The first solve of a step
   starts from the accepted state. */
static PetscErrorCode TrialAdvance(Solver solver, PetscReal end, PetscReal step_end)
{
  const Problem *problem = solver->problem;
  State *earlier = solver->trial;
  const State *old = earlier ? earlier : solver->accepted;
  const PetscReal start = old->bdf.level_times[0];
  Solve solve = {
      .old = old, .step = BdfStepTo(&old->bdf, end, problem->bdf), .share = (end - start) / (step_end - start)};

  PetscCall(StateCreateNext(old, &solver->trial));
  PetscCall(PetscCalloc3(HistoryWidth(problem), &solve.limited_history, problem->species_count, &solve.limiting,
                         problem->species_count, &solve.bookings));
  solve.trial = solver->trial;
  const PetscErrorCode code = SolveRun(solver, &solve);
  solve.trial->effort.iterations = PetscMax(earlier ? earlier->effort.iterations : 0, solve.outcome.iterations);
  PetscCall(SpeciesOutcomeDestroy(&solve.outcome));
  PetscCall(BalanceDestroy(&solve.balance));
  PetscCall(PetscFree3(solve.limited_history, solve.limiting, solve.bookings));
  PetscCall(StateDestroy(&earlier));
  return code;
}

/* Counts the step, and looks for what the user should hear of. */
static PetscErrorCode TrialFinish(Solver solver)
{
  State *trial = solver->trial;
  const SpaceTotals *totals = &trial->space->totals;
  const bool moves = MotionMoves(solver->motion);

  trial->bdf.step++;
  trial->effort.iteration_sum += (PetscReal)trial->effort.iterations;
  trial->effort.reuse_sum += moves ? PetscMax(0, 1 - (PetscReal)totals->fresh_rows / (PetscReal)totals->rows) : 1;
  if (moves || !FlowIsSteady(solver->problem->flow)) PetscCall(AdviseOnFlowData(trial));
  PetscCall(FlowTrim(solver->problem->flow));
  PetscCall(NoticesSum(&trial->notices));
  PetscCall(ResolutionCheckSealedWalls(&trial->notices));
  PetscCall(ResolutionCheckLayers(&trial->bdf, trial->fields, &trial->safeguards, &trial->notices));
  if (trial->bdf.step == trial->bdf.steps)
    PetscCall(ResolutionCheckBudgets(trial->fields, trial->budgets, trial->corrections, &trial->notices));
  return AdviseOnStep(SpeciesSystemsCount(solver->systems), trial);
}

static PetscErrorCode TrialRun(Solver solver)
{
  PetscReal ends[MAX_SUBSTEPS];
  const int count = BdfPlan(&solver->accepted->bdf, ends);

  for (int k = 0; k < count; k++) PetscCall(TrialAdvance(solver, ends[k], ends[count - 1]));
  return TrialFinish(solver);
}

PetscErrorCode SolverTryStep(Solver solver)
{
  const Bdf *bdf = &solver->accepted->bdf;
  const bool full = bdf->step >= START_UP_STEPS;

  PetscCheck(!solver->trial, PETSC_COMM_SELF, PETSC_ERR_ORDER, "the last trial has been neither accepted nor rejected");
  RunCheck(bdf->step < bdf->steps, "the run has reached its final time");
  if (full) PetscCall(PetscLogStagePush(log_full_steps));
  const PetscErrorCode code = TrialRun(solver);
  if (full) PetscCall(PetscLogStagePop());
  solver->failed = code != PETSC_SUCCESS;
  return code;
}

PetscErrorCode SolverAccept(Solver solver)
{
  PetscCheck(solver->trial && !solver->failed, PETSC_COMM_SELF, PETSC_ERR_ORDER, "there is no trial to accept");
  PetscCall(StateDestroy(&solver->accepted));
  solver->accepted = solver->trial;
  solver->trial = NULL;
  return SolverUpdateReport(solver);
}

PetscErrorCode SolverReject(Solver solver)
{
  solver->failed = false;
  solver->warnings_taken = PetscMin(solver->warnings_taken, solver->accepted->notices.warning_count);
  return StateDestroy(&solver->trial);
}

PetscErrorCode SolverStep(Solver solver)
{
  PetscCall(SolverTryStep(solver));
  return SolverAccept(solver);
}
