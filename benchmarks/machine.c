/* Prints one core's flops per second in a large matrix product, and its bytes per second in a = b + s c. */
#include "base/base.h"
#include <petscblaslapack.h>
#include <petsctime.h>

enum { SIDE = 1000, LENGTH = 20000000, REPEATS = 4 };

int main(int argc, char **argv)
{
  const PetscBLASInt n = SIDE;
  const PetscReal one = 1;
  PetscLogDouble product = HUGE_VAL, triad = HUGE_VAL;
  PetscReal *a, *b, *c;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscMalloc3(LENGTH, &a, LENGTH, &b, LENGTH, &c));
  for (int i = 0; i < LENGTH; i++) a[i] = b[i] = c[i] = 1;
  for (int repeat = 0; repeat < REPEATS; repeat++) {
    PetscLogDouble start, middle, end;
    PetscCall(PetscTime(&start));
    for (int i = 0; i < LENGTH; i++) a[i] = b[i] + repeat * c[i];
    PetscCall(PetscTime(&middle));
    BLASgemm_("N", "N", &n, &n, &n, &one, b, &n, c, &n, &one, a, &n);
    PetscCall(PetscTime(&end));
    triad = PetscMin(triad, middle - start);
    product = PetscMin(product, end - middle);
  }
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%g %g\n", 2.0 * SIDE * SIDE * SIDE / product, 24.0 * LENGTH / triad));
  PetscCall(PetscFree3(a, b, c));
  return PetscFinalize();
}
