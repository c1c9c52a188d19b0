/* Newton's method for a group of species that react. */
#include "step/unknowns.h"

enum { GUARDED_ITERATIONS = 3 };

static const PetscReal newton_forcing = 1e-5; /* by default, each linear solve gains this much at most */

static PetscErrorCode Residual(System system, Vec x, bool strict, Vec residual)
{
  const PetscScalar *values;
  PetscScalar *out;

  PetscCall(SystemStore(system, x));
  PetscCall(MatMult(system->matrix, x, residual));
  PetscCall(VecAXPY(residual, -1, system->b));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArray(residual, &out));
  const PetscErrorCode code = TermsSubtract(system, values, strict, out);
  PetscCall(VecRestoreArray(residual, &out));
  PetscCall(VecRestoreArrayRead(x, &values));
  return FailureShare(system->solver->comm, code);
}

static PetscErrorCode FormResidual(SNES snes, Vec x, Vec residual, void *system)
{
  (void)snes;
  return Residual(system, x, false, residual);
}

static PetscErrorCode FormJacobian(SNES snes, Vec x, Mat matrix, Mat model, void *context)
{
  const System system = context;
  Mat own = matrix;
  PetscScalar *values;

  (void)snes;
  (void)x;
  (void)model;
  /* The entries change in the arrays that the matrix was made from; taking them from PETSc tells it so. */
  if (system->solver->cloud->forest.ranks > 1) PetscCall(MatMPIAIJGetSeqAIJ(matrix, &own, NULL, NULL));
  PetscCall(MatSeqAIJGetArray(own, &values));
  const PetscErrorCode code = TermsLinearise(system);
  PetscCall(MatSeqAIJRestoreArray(own, &values));
  PetscCall(FailureShare(system->solver->comm, code));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static void KeepSign(Visit *v, Unknown u)
{
  if (v->system->solver->signs[u.variable]) v->x[u.row] = PetscMax(0, v->x[u.row]);
}

/* A stiff product of concentrations has false roots, where one of them is negative. The first few iterates are kept
   non-negative, which leads to the true root; later ones are free, so that a root just below 0 is still found. */
static PetscErrorCode CheckIterate(SNESLineSearch search, Vec x, Vec step, Vec next, PetscBool *changed_step,
                                   PetscBool *changed_next, void *context)
{
  Visit visit = {.system = context};
  PetscInt iteration;

  (void)search;
  (void)x;
  (void)step;
  PetscCall(SNESGetIterationNumber(visit.system->snes, &iteration));
  *changed_step = PETSC_FALSE;
  *changed_next = PETSC_TRUE;
  PetscCall(VecGetArray(next, &visit.x));
  if (visit.system->stiff && iteration < GUARDED_ITERATIONS) ForEachUnknown(&visit, KeepSign);
  return VecRestoreArray(next, &visit.x);
}

/* The relative tolerance also sets Newton's target. Unless -ksp_atol says otherwise, a linear solve stops a little
   below that target, which keeps a tight -ksp_rtol within reach as the residual shrinks. */
static PetscErrorCode SetTolerances(System system, PetscReal share, PetscReal size)
{
  PetscReal target = PetscMax(PetscMax(share * system->tolerance, 3e-15) * size, system->own_atol);

  if (system->own_target) PetscCall(SNESGetTolerances(system->snes, &target, NULL, NULL, NULL, NULL));
  else
    PetscCall(
        SNESSetTolerances(system->snes, target + DBL_MIN, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  return KSPSetTolerances(system->ksp, system->own_rtol ? system->tolerance : newton_forcing,
                          system->own_atol >= 0 ? system->own_atol : 0.3 * PetscMax(target, 3e-15 * size),
                          PETSC_DEFAULT, PETSC_DEFAULT);
}

PetscErrorCode NewtonSolve(System system, PetscReal share, const char **failure)
{
  SNESConvergedReason reason;
  KSPConvergedReason linear;
  PetscReal size, start;
  PetscInt iterations;

  PetscCall(Residual(system, system->x, true, system->residual));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  PetscCall(VecNorm(system->residual, NORM_2, &start));
  PetscCall(SetTolerances(system, share, size > 0 ? size : start));
  PetscCall(SNESSolve(system->snes, NULL, system->x));
  PetscCall(SNESGetConvergedReason(system->snes, &reason));
  PetscCall(KSPGetConvergedReason(system->ksp, &linear));
  PetscCall(SNESGetLinearSolveIterations(system->snes, &iterations));
  system->solver->report.iterations += iterations;
  *failure = reason > 0                             ? NULL
             : reason == SNES_DIVERGED_LINEAR_SOLVE ? KSPConvergedReasons[linear]
                                                    : SNESConvergedReasons[reason];
  return *failure ? PETSC_SUCCESS : Residual(system, system->x, true, system->residual);
}

static void FindUndershoot(Visit *v, Unknown u)
{
  v->undershoots |= v->system->stiff && v->system->solver->signs[u.variable] &&
                    *u.value < -0.01 * v->system->solver->accounts[u.variable].high &&
                    u.variable < v->system->solver->problem->species_count;
}

PetscErrorCode NewtonCheckSigns(System system, const char **failure)
{
  Visit visit = {.system = system};

  ForEachUnknown(&visit, FindUndershoot);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &visit.undershoots, 1, MPI_INT, MPI_MAX, system->solver->comm));
  if (visit.undershoots) *failure = "negative";
  return PETSC_SUCCESS;
}

PetscErrorCode NewtonConfigure(System system)
{
  SNESLineSearch search;

  PetscCall(SNESSetTolerances(system->snes, PETSC_DEFAULT, 0, 1e-13, 40, PETSC_DEFAULT));
  PetscCall(SNESSetType(system->snes, SNESNEWTONLS));
  PetscCall(SNESGetLineSearch(system->snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  PetscCall(SNESLineSearchSetPostCheck(search, CheckIterate, system));
  return SNESSetDivergenceTolerance(system->snes, -1);
}

PetscErrorCode NewtonAttach(System system)
{
  PetscCall(VecDuplicate(system->x, &system->residual));
  PetscCall(SNESSetFunction(system->snes, system->residual, FormResidual, system));
  return SNESSetJacobian(system->snes, system->matrix, system->matrix, FormJacobian, system);
}
