/* The level of a good conductor inside a poor one hardly shows in the residual. With the diagonal, restarted GMRES
   never finds it, so such a system takes ILU on each rank. */
#include "equations/species/contrast.h"
#include "equations/species/preconditioner.h"

static const PetscReal high_contrast = 30;

PetscErrorCode ContrastChoosePreconditioner(System *system)
{
  PetscReal contrast = 1;
  PetscBool chosen, shell;
  PC pc;

  for (const Member *member = system->members; member < system->members + system->group.size; member++)
    contrast = PetscMax(contrast, member->rough.contrast);
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  if (shell && contrast < high_contrast) return PETSC_SUCCESS;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (chosen) return PETSC_SUCCESS;
  return contrast < high_contrast ? PreconditionerAttach(system, pc) : PCSetType(pc, PCBJACOBI);
}
