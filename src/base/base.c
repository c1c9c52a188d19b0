/* Memory: how much there is, and arrays that grow. */
#include "base/base.h"
#include <unistd.h>

double HostMemory(void)
{
  return (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
}

PetscErrorCode ArrayReserveBytes(void *array, PetscInt *capacity, PetscInt needed, size_t item)
{
  const PetscInt size = needed + PetscMin(needed / 2 + 8, PETSC_MAX_INT - needed);
  void *old, *grown;

  memcpy(&old, array, sizeof(old));
  PetscCall(PetscMalloc((size_t)size * item, &grown));
  if (old) memcpy(grown, old, (size_t)*capacity * item);
  PetscCall(PetscFree(old));
  memcpy(array, &grown, sizeof(grown));
  *capacity = size;
  return PETSC_SUCCESS;
}

VECTORISED void AddMultiple(int count, PetscReal factor, const PetscReal *restrict values, PetscReal *restrict sums)
{
  for (int i = 0; i < count; i++) sums[i] += factor * values[i];
}
