/* ILU, multigrid and LU, by PETSc. */
#include "equations/algebra/strong.h"

/* New factors cost as much as this many uses of old ones, of which an exact solve takes so many. */
enum { FACTORING_COST = 25, EXACT_APPLICATIONS = 2 };
enum { MULTIGRID_COST = 35 };

static const struct {
  const char *name, *options;
} methods[METHODS] = {
    [METHOD_DIAGONAL] = {"diagonal", NULL},
    [METHOD_ILU] = {"ILU", "-auto_pc_type bjacobi"},
    [METHOD_MULTIGRID] = {"multigrid", "-auto_pc_type gamg -auto_pc_gamg_threshold 0.02 -auto_mg_levels_pc_type bjacobi "
                                       "-auto_mg_levels_ksp_type richardson -auto_mg_levels_ksp_max_it 1"},
    /* The ordering is approximate minimum fill, and the workspace has half as much again. */
    [METHOD_FACTORS] = {"LU", "-auto_pc_type lu -auto_pc_factor_mat_solver_type mumps -auto_mat_mumps_icntl_7 2 "
                              "-auto_mat_mumps_icntl_14 50"},
};

const char *MethodName(Method method)
{
  return methods[method].name;
}

bool StrongCanFactor(void)
{
#if defined(PETSC_HAVE_MUMPS)
  return true;
#else
  return false;
#endif
}

PetscErrorCode StrongDestroy(Strong *strong)
{
  PetscCall(PCDestroy(&strong->pc));
  *strong = (Strong){0};
  return PETSC_SUCCESS;
}

PetscErrorCode StrongOutdate(Strong *strong)
{
  if (strong->method == METHOD_ILU) return StrongDestroy(strong);
  strong->stale = strong->pc != NULL;
  return PETSC_SUCCESS;
}

/* One that is to outlast the matrix gets a copy. */
static PetscErrorCode StrongSetUp(Strong *strong, Mat matrix)
{
  Mat copy = NULL;

  PetscCall(PCCreate(PetscObjectComm((PetscObject)matrix), &strong->pc));
  PetscCall(PCSetOptionsPrefix(strong->pc, "auto_"));
  if (strong->method != METHOD_ILU) PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, &copy));
  PetscCall(PCSetOperators(strong->pc, copy ? copy : matrix, copy ? copy : matrix));
  PetscCall(MatDestroy(&copy));
  PetscCall(PCSetFromOptions(strong->pc));
  PetscCall(PCSetUp(strong->pc));
  return PCSetUpOnBlocks(strong->pc);
}

static PetscErrorCode StrongCreate(Strong *strong, Method method, Mat matrix)
{
  PetscOptions options;

  *strong = (Strong){.method = method, .usual = -1};
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, methods[method].options));
  PetscCall(PetscOptionsPush(options));
  const PetscErrorCode code = StrongSetUp(strong, matrix);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  return code;
}

/* A stale one is replaced once it has wasted what a new one costs. */
PetscErrorCode StrongPrepare(Strong *strong, Method method, Mat matrix)
{
  const bool factors = strong->method == METHOD_FACTORS;

  if (strong->usual < 0) strong->usual = factors ? EXACT_APPLICATIONS : strong->applications;
  else if (strong->stale) strong->wasted += PetscMax(0, strong->applications - strong->usual);
  strong->applications = 0;
  if (method == strong->method && strong->wasted < (factors ? FACTORING_COST : MULTIGRID_COST)) return PETSC_SUCCESS;
  PetscCall(StrongDestroy(strong));
  return method == METHOD_DIAGONAL ? PETSC_SUCCESS : StrongCreate(strong, method, matrix);
}

PetscErrorCode StrongApply(Strong *strong, Vec in, Vec out)
{
  strong->applications++;
  return PCApply(strong->pc, in, out);
}
