/* Solves each group's implicit system: by GMRES if it is linear and by Newton's method if its species react. */
#include "step/unknowns.h"

/* The solver's error adds up over the steps, and must stay under the discretisation's. */
static PetscReal DefaultTolerance(Solver solver)
{
  return PetscClipInterval(0.01 * pow(solver->problem->spacing / solver->grid.size, solver->problem->order), 1e-12,
                           1e-8);
}

/* Newton's method may find a false root from a guess across zero, so it starts from the departure value instead. */
static void Predict(Visit *v, Unknown u)
{
  const PetscReal guess = LevelsCombine(v->stage->order, v->stage->guess, u.stride, u.levels);

  v->x[u.row] = v->system->group.linked && fabs(guess - u.levels[0]) > 0.5 * fabs(u.levels[0]) ? u.levels[0] : guess;
  v->b[u.row] = v->system->carried[u.row] * LevelsCombine(v->stage->order, v->stage->history, u.stride, u.levels);
}

/* The size of each species, as a power of 4 so that it seldom changes. Rows are divided by it, so that a trace species
   is solved as well as an abundant one. One that is still absent borrows from the others. */
static void SetMagnitudes(System system, Hash *signature)
{
  PetscReal largest = 0, *sizes = system->magnitudes;

  for (PetscInt k = 0; k < LayerVariableCount(&system->solver->layer); k++) {
    const SpeciesReport *species = VariableReport(system->solver, k);
    const Account *account = k < system->solver->problem->species_count ? &system->solver->accounts[k] : &(Account){0};
    sizes[k] = system->group.linked && system->group.slot[k] >= 0
                   ? PetscMax(PetscMax(-species->min, species->max), PetscMax(-account->low, account->high))
                   : 0;
    largest = PetscMax(largest, sizes[k]);
  }
  for (PetscInt k = 0; k < LayerVariableCount(&system->solver->layer); k++)
    sizes[k] = largest > 0 ? exp2(2 * ceil(log2(sizes[k] > 1e-20 * largest ? sizes[k] : largest) / 2 - 0.01)) : 1;
  *signature = HashReals(*signature, (size_t)LayerVariableCount(&system->solver->layer), sizes);
}

/* A reset leaves multigrid with levels of the old size, so any preconditioner but ours is made anew. */
static PetscErrorCode ResetSolver(System system)
{
  PetscBool ours;
  PC pc;

  PetscCall(SNESReset(system->snes));
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &ours));
  if (ours) return PETSC_SUCCESS;
  PetscCall(PCSetType(pc, PCNONE));
  return PCSetFromOptions(pc);
}

static PetscErrorCode DropMatrix(System system)
{
  if (system->snes && system->matrix) PetscCall(ResetSolver(system));
  PetscCall(MatDestroy(&system->matrix));
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->b));
  return VecDestroy(&system->residual);
}

/* Keeps the matrix, and with it the preconditioner, while nothing that it depends on changes. */
static PetscErrorCode UpdateMatrix(System system, const Stage *stage, bool new_cloud)
{
  const MPI_Comm comm = system->solver->comm;
  Hash signature = 0;

  PetscCall(FailureShare(comm, SystemEvaluateMembers(system, stage, &signature)));
  SetMagnitudes(system, &signature);
  int stale = new_cloud || signature != system->signature;
  if (!new_cloud) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stale, 1, MPI_INT, MPI_MAX, comm));
  if (!stale) return PETSC_SUCCESS;
  system->signature = signature;
  PetscCall(DropMatrix(system));
  PetscCall(SystemAssemble(system, stage));
  PetscCall(TermsCreate(system, stage));
  PetscCall(MatCreateVecs(system->matrix, &system->x, &system->b));
  PetscCall(KSPSetOperators(system->ksp, system->matrix, system->matrix));
  return system->group.linked ? NewtonAttach(system) : PETSC_SUCCESS;
}

static PetscErrorCode SetRightSide(System system, const Stage *stage)
{
  Visit visit = {.system = system, .stage = stage};

  system->time = stage->time;
  PetscCall(VecGetArrayWrite(system->x, &visit.x));
  PetscCall(VecGetArrayWrite(system->b, &visit.b));
  ForEachUnknown(&visit, Predict);
  const PetscErrorCode code = TermsRightSide(system, stage, visit.b);
  PetscCall(VecRestoreArrayWrite(system->x, &visit.x));
  PetscCall(VecRestoreArrayWrite(system->b, &visit.b));
  return FailureShare(system->solver->comm, code);
}

/* An error on a short rung of the start acts as an error in the slope, so the tolerance shrinks with the rung's share
   of a step. That can be below the rounding of x, so the solve is for the change of x. */
static PetscErrorCode SolveForChange(System system, PetscReal share)
{
  PetscReal size, relative, absolute;
  PetscBool guesses;
  Vec change;

  PetscCall(VecNorm(system->b, NORM_2, &size));
  PetscCall(VecDuplicate(system->x, &change));
  PetscCall(MatMult(system->matrix, system->x, change));
  PetscCall(VecAXPY(system->b, -1, change));
  PetscCall(KSPGetTolerances(system->ksp, &relative, &absolute, NULL, NULL));
  PetscCall(KSPGetInitialGuessNonzero(system->ksp, &guesses));
  PetscCall(KSPSetTolerances(system->ksp, 1e-13, PetscMax(share * relative, 1e-16) * size + absolute, PETSC_DEFAULT,
                             PETSC_DEFAULT));
  PetscCall(KSPSetInitialGuessNonzero(system->ksp, PETSC_FALSE));
  const PetscErrorCode code = KSPSolve(system->ksp, system->b, change);
  PetscCall(KSPSetTolerances(system->ksp, relative, absolute, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetInitialGuessNonzero(system->ksp, guesses));
  PetscCall(VecAXPY(system->x, 1, change));
  PetscCall(VecDestroy(&change));
  return code;
}

/* *failure gets the name of the reason, or NULL. */
static PetscErrorCode SolveLinear(System system, PetscReal share, const char **failure)
{
  KSPConvergedReason reason;
  PetscInt iterations;

  PetscCall(share < 0.4 ? SolveForChange(system, share) : KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &iterations));
  system->solver->report.iterations += iterations;
  *failure = reason > 0 ? NULL : KSPConvergedReasons[reason];
  return SystemStore(system, system->x);
}

static PetscErrorCode Attempt(System system, const Stage *stage, bool new_cloud, const char **failure)
{
  Phase(EVENT_ASSEMBLE, UpdateMatrix(system, stage, new_cloud));
  Phase(EVENT_FORMULAS, SetRightSide(system, stage));
  const PetscReal share = PetscMin(1, stage->span / system->solver->clock.dt);
  Phase(EVENT_SOLVE, (system->group.linked ? NewtonSolve : SolveLinear)(system, share, failure));
  return PETSC_SUCCESS;
}

static const char *FirstName(const struct System *system)
{
  const Layer *layer = &system->solver->layer;
  PetscInt k = 0;

  while (system->group.slot[k] < 0) k++;
  const PetscInt spec = LayerVariableSpec(layer, k);
  return spec < 0 ? layer->problem->species[k].name
                  : layer->problem->boundaries[spec].surface[k - layer->first_variable[spec]].name;
}

static PetscErrorCode Advance(System system, const Stage *stage, bool new_cloud)
{
  const Solver solver = system->solver;
  const char *failure = NULL;
  Stage taken = *stage;

  PetscCall(Attempt(system, stage, new_cloud, &failure));
  if (failure && system->group.linked && !solver->guards) {
    solver->guards = true;
    solver->layer.guarded = solver->signs;
    PetscCall(Attempt(system, stage, false, &failure));
  }
  if (!failure && solver->guards && system->group.linked && stage->order > 1)
    PetscCall(NewtonCheckSigns(system, &failure));
  /* Past a sharp front a high-order history can leave a stiff reaction with no root that is near non-negative. The
   * first order has one. */
  if (failure && system->group.linked && stage->order > 1) {
    taken = ClockStage(&solver->clock, stage->tick, 1);
    PetscCall(Attempt(system, &taken, false, &failure));
    if (!failure && solver->clock.step >= solver->problem->bdf)
      SolverWarn(solver, WARNING_REACTION,
                 "the reactions of %s were too fast for BDF%d at t = %g, and such steps are taken at first order; "
                 "raise -steps",
                 FirstName(system), stage->order, stage->time);
  }
  for (PetscInt g = 0; g < system->group.size; g++) solver->taken[system->members[g].species] = taken;
  RunCheck(!failure, "the solve for %s did not converge in step %" PetscInt_FMT ", at t = %g (%s); %s",
           FirstName(system), solver->clock.step + 1, stage->time, failure,
           strstr(failure, "NAN") ? "a value is no longer finite"
                                  : "try more steps, a larger -ksp_max_it or another -pc_type");
  for (const Term *t = system->terms; t < system->terms + system->term_count; t++)
    for (PetscInt i = 0; t->species >= 0 && i < t->count; i++)
      solver->produced[t->species] += solver->volumes[t->places->nodes[i]] * t->values[i];
  return PETSC_SUCCESS;
}

PetscErrorCode SystemsAdvance(Solver solver, const Stage *stage, bool new_cloud)
{
  PetscCall(PetscArrayzero(solver->produced, solver->problem->species_count));
  for (PetscInt k = 0; k < LayerVariableCount(&solver->layer); k++) solver->signs[k] = solver->accounts[k].low >= 0;
  solver->layer.guarded = solver->guards ? solver->signs : NULL;
  for (PetscInt k = 0; k < solver->system_count; k++) PetscCall(Advance(solver->systems[k], stage, new_cloud));
  return PETSC_SUCCESS;
}

static PetscErrorCode Configure(System system)
{
  PetscBool given, direct;
  PC pc;

  PetscCall(SNESCreate(system->solver->comm, &system->snes));
  PetscCall(NewtonConfigure(system));
  PetscCall(SNESGetKSP(system->snes, &system->ksp));
  PetscCall(KSPSetType(system->ksp, KSPGMRES));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &given));
  system->own_rtol = given;
  PetscCall(KSPSetTolerances(system->ksp, DefaultTolerance(system->solver), DBL_MIN, 1e30,
                             system->group.linked && !system->own_rtol ? 2000 : 10000));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &given));
  if (system->group.linked && !given) PetscCall(KSPSetPCSide(system->ksp, PC_RIGHT));
  PetscCall(KSPSetInitialGuessNonzero(system->ksp, !system->group.linked));
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PreconditionerAttach(system, pc));
  PetscCall(SNESSetFromOptions(system->snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)system->ksp, KSPPREONLY, &direct));
  if (direct) PetscCall(KSPSetInitialGuessNonzero(system->ksp, PETSC_FALSE));
  PetscCall(KSPGetTolerances(system->ksp, &system->tolerance, &system->own_atol, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_atol", &given));
  if (!given) system->own_atol = -1;
  system->solver->report.tolerance = system->tolerance;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_atol", &given));
  system->own_target = given;
  return PETSC_SUCCESS;
}

/* Other preconditioners read their inner options, and find that they cannot work, only when they are set up. */
static PetscErrorCode TrySetUp(System system)
{
  const Solver solver = system->solver;
  const Stage stage = ClockStage(&solver->clock, solver->clock.ticks[0] + 1, 1);
  PetscBool chosen;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (!chosen) return PETSC_SUCCESS;
  PetscCall(UpdateMatrix(system, &stage, true));
  PetscCall(KSPSetUp(system->ksp));
  return KSPSetUpOnBlocks(system->ksp);
}

static PetscErrorCode RefuseOptions(PetscErrorCode code)
{
  char reason[512];

  if (code == PETSC_SUCCESS || code == PETSC_ERR_USER || code == PETSC_ERR_MEM) return code;
  PetscCall(PetscStrncpy(reason, FailureMessage(), sizeof(reason)));
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "PETSc refuses a -ksp, -pc or -snes option: %s", reason);
}

PetscErrorCode SystemsCreate(Solver solver)
{
  const Problem *problem = solver->problem;
  PetscInt count;
  Group *groups;

  PetscCall(GroupsCreate(&solver->layer, &count, &groups));
  PetscCall(PetscCalloc1(count, &solver->systems));
  for (; solver->system_count < count; solver->system_count++) {
    PetscCall(PetscNew(&solver->systems[solver->system_count]));
    const System system = solver->systems[solver->system_count];
    system->solver = solver;
    system->group = groups[solver->system_count];
    PetscCall(PetscCalloc3(system->group.size, &system->members, problem->boundary_count, &system->bound_start,
                           LayerVariableCount(&system->solver->layer), &system->magnitudes));
    for (PetscInt s = 0; s < problem->species_count; s++)
      if (system->group.slot[s] >= 0)
        system->members[system->group.slot[s]] =
            (Member){.species = s, .diffuses = !FormulaIsZero(problem->species[s].diffusivity)};
  }
  PetscCall(PetscFree(groups));
  for (PetscInt k = 0; k < count; k++) PetscCall(RefuseOptions(Configure(solver->systems[k])));
  return count ? RefuseOptions(TrySetUp(solver->systems[0])) : PETSC_SUCCESS;
}

static PetscErrorCode SystemDestroy(System system)
{
  PetscCall(SNESDestroy(&system->snes));
  PetscCall(DropMatrix(system));
  PetscCall(TermsDestroy(system));
  PetscCall(PreconditionerDestroy(system));
  for (Rows *rows = &system->own; rows; rows = rows == &system->own ? &system->other : NULL) {
    PetscCall(PetscFree(rows->offsets));
    PetscCall(PetscFree(rows->columns));
    PetscCall(PetscFree(rows->values));
  }
  for (PetscInt g = 0; g < system->group.size; g++) {
    PetscCall(PetscFree(system->members[g].field));
    PetscCall(PetscFree(system->members[g].rules));
  }
  PetscCall(PetscFree3(system->scales, system->carried, system->diagonal));
  PetscCall(PetscFree3(system->members, system->bound_start, system->magnitudes));
  PetscCall(PetscFree2(system->group.slot, system->group.bound_size));
  return PetscFree(system);
}

PetscErrorCode SystemsDestroy(Solver solver)
{
  for (PetscInt k = 0; k < solver->system_count; k++) PetscCall(SystemDestroy(solver->systems[k]));
  return PetscFree(solver->systems);
}
