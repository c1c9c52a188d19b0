/* A solve of  dc/dt + u . grad c = div(nu grad c) + source  on a moving region, by semi-Lagrangian BDF and RBF-FD. */
#include "run/solver/solve.h"
#include "base/failure.h"
#include "base/log.h"
#include "equations/advection/inflow.h"
#include "equations/advection/transport.h"
#include "equations/constraints/conserve.h"
#include "equations/fields/surface_fields.h"
#include "run/measure/resolution.h"
#include "run/solver/judge.h"

/* One solve, and what its parts hand on to each other. */
typedef struct {
  const State *old;
  State *trial;
  const SolveRequest *request;
  SolveVerdict *verdict;
  PetscReal *clipped;         /* as from AdvectHistory */
  PetscReal *limited_history; /* [level][species] */
  Limiting *limiting;         /* [species] */
  Booking *bookings;          /* [species] */
  SpeciesOutcome outcome;
  Balance balance;
} Solve;

static PetscErrorCode MoveBlocks(Solver solver, const Space *old, PetscReal time, PetscReal share, State *trial)
{
  Geometry *geometry = NULL;

  PetscErrorCode code = MotionAdvance(solver->motion, SpaceGeometry(old), time, share, &trial->notices, &geometry);
  if (!code) code = SpaceCreate(solver->discretiser, &geometry, old, &trial->space);
  PetscCall(GeometryDestroy(&geometry));
  return code;
}

PetscErrorCode SolveDiscretise(Solver solver, const State *old, const BdfStep *step, PetscReal share, State *trial)
{
  Tally tally = {0};

  if (MotionMoves(solver->motion)) {
    TimedCall(EVENT_MOVE, FailureShare(solver->comm, MoveBlocks(solver, old->space, step->time, share, trial)));
    PetscCall(SpaceFill(trial->space));
  } else {
    trial->space = SpaceShare(old->space);
  }
  PetscCall(FieldsCreate(trial->space, &trial->fields));
  const NodalFlowInput input = {.motion = solver->motion,
                                .space = trial->space,
                                .time = step->time,
                                .dt = solver->problem->free_steps ? PetscMax(old->bdf.dt, step->span) : old->bdf.dt,
                                .expands = solver->expands,
                                .old_space = old->space,
                                .old = &old->flow,
                                .span = step->span};
  TimedCall(EVENT_FORMULAS, FailureShare(solver->comm, NodalFlowCreate(&input, &tally, &trial->flow)));
  return NoticesCount(&trial->notices, &tally, "the boundary nodes");
}

static PetscErrorCode CheckFinite(const State *state)
{
  const Problem *problem = state->space->problem;

  for (PetscInt s = 0; s < problem->species_count; s++)
    RunCheck(isfinite(state->fields->totals[s].integral),
             "%s is not finite in step %" PetscInt_FMT "; look for a source that blows up, or lower the spacing",
             problem->species[s].name, state->bdf.step + 1);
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
  PetscCall(LimiterApply(&trial->bdf, solve->request->plan->step.time, &trial->flow, &trial->safeguards, trial->fields,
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
  const SolvePlan *plan = solve->request->plan;
  const BdfStep *step = &plan->step;
  const PetscReal share = plan->span / (plan->step_end - old->bdf.level_times[0]);
  Notices *notices = &trial->notices;

  notices->time = step->time;
  PetscCall(SolveDiscretise(solver, old, step, share, trial));

  const Advection advection = {solver->motion, &old->bdf,       step, old->space, trial->space,
                               &trial->flow,   &old->safeguards};
  PetscCall(AdvectHistory(&advection, old->fields, trial->fields, &solve->clipped, notices));
  if (trial->space != old->space) PetscCall(SpaceWeigh(trial->space, old->space));
  PetscCall(NoticesCount(notices, &trial->space->tally, "the cloud"));
  PetscCall(AdvectTotalClipped(trial->space, solve->clipped, solve->limited_history));
  PetscCall(SurfaceFieldsCarry(old->fields, step, trial->fields, trial->corrections, notices));

  const SpeciesStep implicit = {&trial->bdf,        step,
                                &trial->flow,       old->fields,
                                trial->fields,      &trial->safeguards,
                                .notices = notices, .may_rescue = solve->request->may_rescue};
  PetscCall(BalancedSolve(solver->systems, &implicit, &solve->outcome, &solve->balance));
  const Hearing hearing = {solve->request, &implicit, &solve->outcome, solve->balance.roughness};
  PetscCall(SolveJudge(solver, &hearing, trial, solve->verdict));
  if (!solve->verdict->passes) return PETSC_SUCCESS;

  TimedCall(EVENT_MEASURE, Constrain(solve));
  if (plan->ends_step)
    PetscCall(ResolutionCheckRanges(&old->bdf, step, trial->space, &trial->safeguards, solve->limiting, notices));
  BdfAdvance(&trial->bdf, step);

  const Inflow inflow = {&trial->bdf, &trial->flow, solve->outcome.by_equation};
  TimedCall(EVENT_FORMULAS, InflowRebuildHistory(&inflow, &trial->safeguards, trial->fields, notices));
  TimedCall(EVENT_FORMULAS, InflowWatch(&inflow, trial->fields, &trial->safeguards, notices));
  return SolverShareHistory(solver, trial);
}

PetscErrorCode SolveTry(Solver solver, const State *old, const SolveRequest *request, State *trial,
                        SolveVerdict *verdict)
{
  const Problem *problem = solver->problem;
  Solve solve = {.old = old, .trial = trial, .request = request, .verdict = verdict};

  PetscCall(PetscCalloc3(HistoryWidth(problem), &solve.limited_history, problem->species_count, &solve.limiting,
                         problem->species_count, &solve.bookings));
  const PetscErrorCode code = SolveRun(solver, &solve);
  PetscCall(SpeciesOutcomeDestroy(&solve.outcome));
  PetscCall(BalanceDestroy(&solve.balance));
  PetscCall(PetscFree(solve.clipped));
  PetscCall(PetscFree3(solve.limited_history, solve.limiting, solve.bookings));
  return code;
}
