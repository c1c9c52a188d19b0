/* Every instruction set's scan lists just the points that a plain loop does, on seeded random points. */
#include "base/cache.h"
#include "base/kernels.h"
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum { POINTS = 61, ROOM = POINTS + SCAN_OVERRUN };

static void Check(const Kernels *kernels, const ScanRange *range)
{
  const Box box = {{0.3, 0.4, 0.5}, {0.5, 0.4, 0.6}};
  const PetscReal limit = 0.2;
  PetscReal squared[ROOM];
  int indices[ROOM], expected = 0;
  const int count = kernels->near(range, &box, limit, indices, squared);

  for (int i = range->first; i < range->last; i++) {
    const PetscReal own =
        range->stretch * BoxDistanceSquared(&box, (Point){range->x[0][i], range->x[1][i], range->x[2][i]});
    if (own >= limit) continue;
    assert_true(expected < count);
    assert_int_equal(indices[expected], i);
    assert_true(fabs(squared[expected] - own) < 1e-14);
    expected++;
  }
  assert_int_equal(count, expected);
}

static void ScansFindWhatALoopDoes(void **unused)
{
  const Kernels *sets[KERNEL_SETS];
  PetscReal x[3][ROOM];
  Hash state = 11;

  (void)unused;
  for (int a = 0; a < 3; a++)
    for (int i = 0; i < ROOM; i++) x[a][i] = HashRandom(&state);
  for (int set = KernelsSupported(sets) - 1; set >= 0; set--)
    for (int first = 0; first < 9; first++)
      for (int last = first; last <= POINTS; last++)
        Check(sets[set], &(ScanRange){{x[0], x[1], x[2]}, first, last, 1 + first % 2});
}

int main(void)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(ScansFindWhatALoopDoes)};

  return cmocka_run_group_tests(tests, NULL, NULL);
}
