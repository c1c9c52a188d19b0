/* ILU, multigrid and LU, by PETSc. */
#include "equations/algebra/strong.h"
#include "equations/algebra/linear.h"

/* New factors cost as much as this many uses of old ones, of which an exact solve takes so many. */
enum { FACTORING_COST = 25, EXACT_APPLICATIONS = 2 };
enum { ILU_PER_FACTORS = 15 }; /* iterations with ILU that cost as much as one use of factors */
enum { MULTIGRID_COST = 35, MOST_WASTED = 1000000 };

static const PetscReal lumps[] = {0, 0.6, 1}; /* the shares that are tried in turn; see Lump */
static const PetscReal most_gain = 10;        /* as from LinearMeasureGain */

static const struct {
  const char *name, *options;
} methods[METHODS] = {
    [METHOD_THIN] = {"thin ILU", NULL},
    [METHOD_DIAGONAL] = {"diagonal", NULL},
    [METHOD_ILU] = {"ILU", "-auto_pc_type bjacobi"},
    [METHOD_MULTIGRID] = {"multigrid",
                          "-auto_pc_type gamg -auto_pc_gamg_threshold 0.02 -auto_mg_levels_pc_type bjacobi "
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

/* Moves a share of each positive entry of this rank's block onto the diagonal. With all of it, that is an M-matrix with
   the same row sums. */
static PetscErrorCode Lump(Mat matrix, PetscReal share)
{
  const PetscInt *offsets, *columns;
  PetscScalar *values;
  PetscInt count;
  PetscBool done;
  Mat own;

  PetscCall(MatGetDiagonalBlock(matrix, &own));
  PetscCall(MatGetRowIJ(own, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done));
  PetscCall(MatSeqAIJGetArray(own, &values));
  for (PetscInt row = 0; row < count; row++) {
    PetscScalar moved = 0, *diagonal = NULL;
    for (PetscInt e = offsets[row]; e < offsets[row + 1]; e++) {
      const PetscScalar part = columns[e] == row ? 0 : share * PetscMax(0, values[e]);
      if (columns[e] == row) diagonal = &values[e];
      values[e] -= part;
      moved += part;
    }
    if (diagonal) *diagonal += moved;
  }
  PetscCall(MatSeqAIJRestoreArray(own, &values));
  return MatRestoreRowIJ(own, 0, PETSC_FALSE, PETSC_FALSE, &count, &offsets, &columns, &done);
}

/* One that is to outlast the matrix gets a copy, and so does one of a lumped matrix. */
static PetscErrorCode StrongSetUpOn(Strong *strong, Mat matrix, PetscReal lump)
{
  Mat copy = NULL;

  PetscCall(PCDestroy(&strong->pc));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)matrix), &strong->pc));
  PetscCall(PCSetOptionsPrefix(strong->pc, "auto_"));
  if (strong->method != METHOD_ILU || lump > 0) PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, &copy));
  if (lump > 0) PetscCall(Lump(copy, lump));
  PetscCall(PCSetOperators(strong->pc, copy ? copy : matrix, copy ? copy : matrix));
  PetscCall(MatDestroy(&copy));
  PetscCall(PCSetFromOptions(strong->pc));
  PetscCall(PCSetUp(strong->pc));
  PetscCall(PCSetUpOnBlocks(strong->pc));
  return PCSetReusePreconditioner(strong->pc, PETSC_TRUE); /* until StrongOutdate */
}

/* Incomplete factors can be unstable, as with fast advection. Those of the matrix lumped are not. */
static PetscErrorCode StrongSetUp(Strong *strong, Mat matrix)
{
  const size_t tries = strong->method == METHOD_ILU ? PETSC_STATIC_ARRAY_LENGTH(lumps) : 1;
  PetscReal gain = HUGE_VAL;

  for (size_t k = 0; k < tries && !(gain < most_gain); k++) {
    PetscCall(StrongSetUpOn(strong, matrix, lumps[k]));
    PetscCall(LinearMeasureGain(strong->pc, matrix, &gain));
    PetscCall(PetscInfo(NULL, "%s, lumped by %g, has a gain of %.3g\n", MethodName(strong->method), lumps[k], gain));
  }
  strong->unstable = !(gain < unstable_gain);
  return PETSC_SUCCESS;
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

bool StrongIsOutgrown(const Strong *strong)
{
  return strong->method == METHOD_ILU && strong->wasted > FACTORING_COST * ILU_PER_FACTORS;
}

/* A stale one is replaced once it has wasted what a new one costs. */
PetscErrorCode StrongPrepare(Strong *strong, Method method, Mat matrix)
{
  const PetscInt usual[METHODS] = {[METHOD_ILU] = EXACT_APPLICATIONS * ILU_PER_FACTORS,
                                   [METHOD_MULTIGRID] = strong->applications,
                                   [METHOD_FACTORS] = EXACT_APPLICATIONS};
  const PetscInt cost = strong->method == METHOD_FACTORS ? FACTORING_COST : MULTIGRID_COST;

  if (strong->usual < 0) strong->usual = usual[strong->method];
  else if (strong->stale || strong->method == METHOD_ILU)
    strong->wasted = PetscMin(MOST_WASTED, strong->wasted + PetscMax(0, strong->applications - strong->usual));
  strong->applications = 0;
  if (method == strong->method && (!strong->stale || strong->wasted < cost)) return PETSC_SUCCESS;
  PetscCall(StrongDestroy(strong));
  return MethodIsStrong(method) ? StrongCreate(strong, method, matrix) : PETSC_SUCCESS;
}

PetscErrorCode StrongApply(Strong *strong, Vec in, Vec out)
{
  strong->applications++;
  if (strong->unstable) return VecSet(out, NAN); /* which ends the solve as a failure */
  return PCApply(strong->pc, in, out);
}
