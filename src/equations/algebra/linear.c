/* Linear solves by PETSc's KSP. */
#include "equations/algebra/linear.h"
#include "base/cache.h"
#include "base/failure.h"

static const PetscReal short_share = 0.4;        /* from half a step up, the tolerance need not shrink */
static const PetscReal least_tolerance = 3e-16;  /* relative to x: its rounding */
static const PetscReal change_tolerance = 1e-14; /* relative to the first residual: the most that GMRES can gain */

static const PetscReal rounding = 2e-15; /* of x: the least residual, as rows have a largest entry of 1 */

enum { CHECK_EVERY = 20 }; /* iterations; the true residual costs a product */

static PetscErrorCode TestConvergence(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                      void *context)
{
  PetscReal size, residual;
  Vec x, b, product;
  Mat matrix;

  PetscCall(KSPConvergedDefault(ksp, iteration, norm, reason, context));
  if (*reason != KSP_CONVERGED_ITERATING || iteration == 0 || iteration % CHECK_EVERY) return PETSC_SUCCESS;
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(MatCreateVecs(matrix, &x, &product));
  PetscCall(KSPBuildSolution(ksp, x, NULL));
  PetscCall(MatMult(matrix, x, product));
  PetscCall(VecAXPY(product, -1, b));
  PetscCall(VecNorm(x, NORM_2, &size));
  PetscCall(VecNorm(product, NORM_2, &residual));
  if (residual <= rounding * size) *reason = KSP_CONVERGED_ATOL;
  PetscCall(VecDestroy(&x));
  return VecDestroy(&product);
}

PetscErrorCode LinearStopAtRounding(KSP ksp)
{
  void *context;

  PetscCall(KSPConvergedDefaultCreate(&context));
  return KSPSetConvergenceTest(ksp, TestConvergence, context, KSPConvergedDefaultDestroy);
}

PetscErrorCode LinearSetRestart(KSP ksp, PetscInt restart)
{
  PetscInt present;

  PetscCall(KSPGMRESGetRestart(ksp, &present));
  return present == restart ? PETSC_SUCCESS : KSPGMRESSetRestart(ksp, restart);
}

static PetscErrorCode SolveFromZero(KSP ksp, PetscReal gain, PetscReal enough, Vec b, Vec x)
{
  PetscReal relative, absolute;
  PetscBool guesses;

  PetscCall(KSPGetTolerances(ksp, &relative, &absolute, NULL, NULL));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guesses));
  PetscCall(KSPSetTolerances(ksp, gain, enough, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  const PetscErrorCode code = KSPSolve(ksp, b, x);
  PetscCall(KSPSetTolerances(ksp, relative, absolute, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetInitialGuessNonzero(ksp, guesses));
  return code;
}

/* The tolerance can be below the rounding of x, so the solve is for the change of x. It may also stop once it has
   shrunk the residual by `gain`. */
static PetscErrorCode SolveForChange(KSP ksp, Accuracy accuracy, PetscReal gain, Vec b, Vec x)
{
  PetscReal size = accuracy.size, extent, relative, absolute;
  Mat matrix;
  Vec change;

  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  if (size == 0) PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecNorm(x, NORM_2, &extent));
  PetscCall(VecDuplicate(x, &change));
  PetscCall(MatMult(matrix, x, change));
  PetscCall(VecAXPY(b, -1, change));
  PetscCall(KSPGetTolerances(ksp, &relative, &absolute, NULL, NULL));
  const PetscReal enough = PetscMax(accuracy.share * relative * size, least_tolerance * extent) + absolute;
  const PetscErrorCode code = SolveFromZero(ksp, gain, enough, b, change);
  PetscCall(VecAXPY(x, 1, change));
  PetscCall(VecDestroy(&change));
  return code;
}

static PetscErrorCode GetConvergence(KSP ksp, Convergence *convergence)
{
  KSPConvergedReason reason;

  PetscCall(KSPGetConvergedReason(ksp, &reason));
  convergence->failure = reason > 0 ? NULL : KSPConvergedReasons[reason];
  convergence->linear = reason <= 0;
  return KSPGetIterationNumber(ksp, &convergence->iterations);
}

PetscErrorCode LinearSolve(KSP ksp, Accuracy accuracy, Vec b, Vec x, Convergence *convergence)
{
  if (accuracy.share >= short_share) accuracy.share = 1;
  if (accuracy.share < 1 || accuracy.size > 0) PetscCall(SolveForChange(ksp, accuracy, change_tolerance, b, x));
  else PetscCall(KSPSolve(ksp, b, x));
  return GetConvergence(ksp, convergence);
}

PetscErrorCode LinearImprove(KSP ksp, Accuracy accuracy, PetscReal gain, Vec b, Vec x, Convergence *convergence)
{
  accuracy.share = 1;
  PetscCall(SolveForChange(ksp, accuracy, gain, b, x));
  return GetConvergence(ksp, convergence);
}

PetscErrorCode LinearSolveRoughly(KSP ksp, PetscReal gain, Vec b, Vec x, Convergence *convergence)
{
  PetscCall(SolveFromZero(ksp, gain, next_to_nothing, b, x));
  return GetConvergence(ksp, convergence);
}

PetscErrorCode LinearMeasureGain(PC pc, Mat matrix, PetscReal *gain)
{
  PetscInt first, end;
  PetscScalar *values;
  PetscReal size;
  Vec x, product;

  PetscCall(MatCreateVecs(matrix, &x, &product));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = HashRandom(&(Hash){i}) - 0.5;
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(MatMult(matrix, x, product));
  PetscCall(VecNorm(product, NORM_2, &size));
  PetscCall(PCApply(pc, product, x));
  PetscCall(MatMult(matrix, x, product));
  PetscCall(VecNorm(product, NORM_2, gain));
  *gain /= size;
  PetscCall(VecDestroy(&x));
  return VecDestroy(&product);
}

/* A reset drops the viewers of -ksp_view and its kin. Options take a while to read, so only then are they read again.
 */
static PetscErrorCode RenewViewers(KSP ksp)
{
  char *options;

  PetscCall(PetscOptionsGetAll(NULL, &options));
  const bool viewed = strstr(options, "-ksp_view") || strstr(options, "-ksp_converged_rate");
  PetscCall(PetscFree(options));
  return viewed ? KSPSetFromOptions(ksp) : PETSC_SUCCESS;
}

/* A reset leaves multigrid with levels of the old size, so any preconditioner but a shell of ours is made anew. */
PetscErrorCode LinearRenew(KSP ksp)
{
  PetscBool ours;
  PC pc;

  PetscCall(RenewViewers(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &ours));
  if (ours) return PETSC_SUCCESS;
  PetscCall(PCSetType(pc, PCNONE));
  return PCSetFromOptions(pc);
}

PetscErrorCode LinearBlameOptions(PetscErrorCode code)
{
  char reason[512];

  if (code == PETSC_SUCCESS || code == PETSC_ERR_USER || code == PETSC_ERR_MEM) return code;
  PetscCall(PetscStrncpy(reason, FailureMessage(), sizeof(reason)));
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "PETSc refuses a -ksp, -pc or -snes option: %s", reason);
}
