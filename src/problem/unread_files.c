/* Kinds of file that cannot be read yet. */
#include "problem/samples.h"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#define REFUSE { SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "this kind of file cannot be read yet"); }
PetscErrorCode SamplesOpen(Pool *pool, const char *path, const SamplesRequest *request, Samples *samples) REFUSE
const char *SamplesFirstFile(Samples samples) { return ""; }
bool SamplesAreSteady(Samples samples) { return true; }
PetscErrorCode SamplesEvaluate(Samples samples, PetscReal time, PetscInt count, const PetscReal points[], PetscReal velocity[]) REFUSE
PetscErrorCode SamplesCheckCover(Samples samples, PetscInt count, const PetscReal points[]) REFUSE
PetscErrorCode SamplesTrim(Samples samples) REFUSE
