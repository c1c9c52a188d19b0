/* A solve's error in time, from its species and from the paths of the fluid. */
#include "run/solver/judge.h"
#include "base/log.h"
#include "domain/stencil/interpolate.h"
#include "run/measure/resolution.h"
#include "run/solver/pace.h"

/* Interpolation, new nodes and clipping each jolt the history by about this share of its roughness, however short
   the solve is. And a fixed step is not blamed for an error that is less than the nodes' own. */
static const PetscReal jolt = 0.1, blameless = 1;

static const PetscReal path_weight = 10; /* a path is about this many times as long as the features that follow it */

static PetscErrorCode NoiseCreate(Solver solver, const Hearing *hearing, PetscReal **noise)
{
  const Problem *problem = solver->problem;
  const size_t nodes = (size_t)hearing->step->fields->space->cloud->own_nodes;
  const bool carried = problem->flow || MotionMoves(solver->motion);

  PetscCall(PetscCalloc1(problem->species_count * nodes, noise));
  for (PetscInt s = 0; s < problem->species_count; s++) {
    if (problem->controlled && !carried && !SafeguardsLimit(hearing->step->safeguards, s)) continue;
    for (PetscInt i = 0; i < hearing->step->fields->space->fluid.count; i++) {
      const size_t entry = s * nodes + hearing->step->fields->space->fluid.nodes[i];
      (*noise)[entry] = (problem->controlled ? jolt : blameless) * hearing->roughness[entry].size;
    }
  }
  return PETSC_SUCCESS;
}

/* A species that is only carried has no error in time but that of its paths, so any surprise is the interpolants'. */
static void ExcuseCarried(const Problem *problem, Change changes[])
{
  for (PetscInt s = 0; s < problem->species_count && !problem->conservative; s++)
    if (FormulaIsZero(problem->species[s].diffusivity) && FormulaIsZero(problem->species[s].source))
      changes[s].surprise = 0;
}

/* The filter costs a linear solve, so it is used only if the error would otherwise matter. */
static PetscErrorCode MeasureError(Solver solver, const Hearing *hearing, const PetscReal noise[], State *trial,
                                   Change changes[], SolveVerdict *verdict)
{
  const Problem *problem = solver->problem;
  PetscInt worst = 0;

  for (int filtered = 0; filtered <= 1; filtered++) {
    PetscCall(SpeciesMeasureChanges(solver->systems, hearing->step, &(ChangeRequest){noise, filtered}, changes));
    for (PetscInt v = 0; v < problem->variable_count; v++)
      changes[v].peak = PetscMax(trial->trends[v].peak, changes[v].old_size);
    ExcuseCarried(problem, changes);
    verdict->error = ControlError(problem, &trial->bdf, hearing->request->plan, changes, &worst);
    if (!ControlMinds(hearing->request->control, problem, &trial->bdf, verdict->error)) break;
  }
  for (PetscInt v = 0; v < problem->variable_count; v++)
    trial->trends[v].peak = PetscMax(changes[v].peak, changes[v].size);
  verdict->subject = ProblemVariable(problem, worst)->name;
  verdict->drift = ControlDrift(hearing->request->control, problem, hearing->request->plan, changes, verdict->error);
  return PETSC_SUCCESS;
}

/* Other steps are short enough for the flow by their Courant number. */
static PetscErrorCode JudgePaths(const Hearing *hearing, SolveVerdict *verdict)
{
  PetscReal error;

  PetscCall(PacePathError(hearing->step->fields->space, hearing->step->step, &error));
  if (!(path_weight * error > verdict->error)) return PETSC_SUCCESS;
  verdict->error = path_weight * error;
  verdict->subject = "the flow";
  return PETSC_SUCCESS;
}

PetscErrorCode SolveJudge(Solver solver, const Hearing *hearing, State *trial, SolveVerdict *verdict)
{
  const Problem *problem = solver->problem;
  const SpeciesOutcome *outcome = hearing->outcome;
  PetscReal *noise;
  Change *changes;

  *verdict = (SolveVerdict){.error = HUGE_VAL,
                            .subject = outcome->failed_group,
                            .failure = outcome->failure,
                            .iterations = outcome->iterations};
  if (outcome->failure) return PETSC_SUCCESS;
  for (Method method = 0; method < METHODS; method++) trial->effort.methods[method] += outcome->methods[method];
  PetscCall(NoiseCreate(solver, hearing, &noise));
  PetscCall(PetscCalloc1(problem->variable_count, &changes));
  const PetscErrorCode code = MeasureError(solver, hearing, noise, trial, changes, verdict);
  PetscCall(PetscFree(changes));
  PetscCall(PetscFree(noise));
  PetscCall(code);
  if (problem->free_steps && problem->flow) PetscCall(JudgePaths(hearing, verdict));
  verdict->passes = !problem->controlled || verdict->error <= problem->time_tolerance;
  if (problem->controlled) return PETSC_SUCCESS;
  return ResolutionCheckStep(problem, hearing->request->plan, verdict->drift, verdict->subject, &trial->notices);
}
