/* The choice of kernels for this processor. */
#include "base/kernels.h"

int KernelsSupported(const Kernels *sets[KERNEL_SETS])
{
  int count = 0;

#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
      sets[count++] = &kernels_avx512;
    sets[count++] = &kernels_avx2;
  }
#endif
  sets[count++] = &kernels_portable;
  return count;
}

const Kernels *KernelsFastest(void)
{
  const Kernels *sets[KERNEL_SETS];

  KernelsSupported(sets);
  return sets[0];
}

int ScanNear(const ScanRange *range, const Box *box, PetscReal limit, int indices[], PetscReal squared[])
{
  return KernelsFastest()->near(range, box, limit, indices, squared);
}
