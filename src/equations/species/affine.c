/* An affine formula is its value at 0 plus its slopes times the species. Neither depends on the solution, so the matrix
   and its preconditioner last from step to step, as they do without reactions. */
#include "equations/species/affine.h"
#include "base/failure.h"
#include "equations/species/terms.h"
#include "equations/species/unknowns.h"

/* Of a row's largest entry. Steeper slopes round the row off, and it takes Newton's iterations to make up for that. */
static const PetscReal steepest = 1e3;

PetscErrorCode AffinePrepare(System *system, const SpeciesStep *step, bool *suits)
{
  JacobianChange change;

  *suits = SystemIsAffine(system, step) && !system->user_newton;
  if (!*suits) return PETSC_SUCCESS;
  system->step = step;
  system->choice.most_drift = 0;
  PetscCall(VecSet(system->residual, 0));
  PetscCall(UnknownsStore(system, system->residual, step->fields));
  PetscErrorCode code = TermsEvaluateReacting(system, step, NULL);
  if (!code) code = TermsLinearise(system, SLOPES_WHOLE, &change);
  PetscCall(FailureShare(system->comm, code));
  PetscCall(SystemNoteJacobian(system, &change));
  *suits = change.steepest <= steepest;
  return PETSC_SUCCESS;
}

PetscErrorCode AffineSolve(System *system, const SpeciesStep *step, PetscReal share, Convergence *convergence)
{
  PetscReal squares = system->history_size;
  PetscScalar *b;

  PetscCall(VecGetArray(system->b, &b));
  TermsAddReacting(system, 1, b);
  PetscCall(VecRestoreArray(system->b, &b));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPIU_REAL, MPI_SUM, system->comm));
  const Accuracy accuracy = {.share = share, .size = sqrt(squares)};
  PetscCall(KSPSetTolerances(system->ksp, system->tolerance, next_to_nothing, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SystemSolveLinear(system, step, accuracy, convergence));
  if (convergence->failure) return PETSC_SUCCESS;
  PetscCall(FailureShare(system->comm, TermsEvaluateReacting(system, step, &system->solve_tally)));
  return TermsFindRates(system);
}
