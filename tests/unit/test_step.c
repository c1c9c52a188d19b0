/* A step that is tried and rejected leaves no trace. It runs on any number of ranks. */
#include "base/cache.h"
#include "input.h"
#include "run/solver/solver.h"

#define CELL                                                                                                       \
  "-spacing 0.1 -order 3 -final_time 0.6 -steps 6 -probe_p 0.7,0.1 -species_c_diffusivity 0.1 -species_c_initial " \
  "1+x/2 -species_d_diffusivity 0.2 -species_d_source c*(1-d) -body_cell_c_flux c*(1-b)-b "                        \
  "-body_cell_surface_b_initial 0.2+y/2 "                                                                          \
  "-body_cell_surface_b_source c*(1-b)-b -body_cell_surface_b_diffusivity 0.01 -dim 2 -domain_shape circle "       \
  "-domain_radius 1 -body_cell_shape circle -body_cell_radius 0.3 -body_cell_center 0.2,0 "

/* The flow stretches the cell until its nodes are laid out anew, and a box cuts through the fluid. */
#define STRETCHED                                                                                          \
  CELL "-velocity_x x*(1-x*x-y*y) -velocity_y -y*(1-x*x-y*y) -body_cell_spacing 0.05 -body_box_shape box " \
       "-body_box_min -0.7,-0.2 -body_box_max -0.4,0.1 -body_box_velocity_y 0.3 -limiter 1 "

/* Every bit of a state, but for the share of rows that were reused, which is a cost. */
static PetscErrorCode HashArray(void *hash, const char *name, PetscInt count, const PetscReal data[])
{
  if (strcmp(name, "reuse_sum") != 0) *(Hash *)hash = HashReals(HashMix(*(Hash *)hash, count), count, data);
  return PETSC_SUCCESS;
}

static PetscErrorCode HashRows(void *hash, const char *name, PetscInt rows, PetscInt width, const PetscReal data[])
{
  return HashArray(hash, name, rows * width, data);
}

static Hash SolverHash(Solver solver)
{
  const Report *report = SolverReport(solver);
  Hash hash = HashReals(0, 1, &report->volume);
  Frame frame;

  Succeeds(SolverSave(solver, &(Archive){.context = &hash, .put = HashArray, .put_rows = HashRows}));
  Succeeds(SolverGetFrame(solver, &frame));
  hash = HashReals(hash, frame.count * problem->species_count, frame.values);
  Succeeds(FrameDestroy(&frame));
  for (PetscInt v = 0; v < problem->variable_count; v++)
    hash = HashReals(hash, 1, &ReportOfVariable(report, problem, v)->integral);
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    hash = HashReals(hash, problem->species_count, report->boundaries[b].flux);
  return HashReals(hash, problem->probe_count * problem->species_count, report->probes);
}

static Solver Start(void)
{
  Solver solver = NULL;

  Succeeds(SolverCreate(PETSC_COMM_WORLD, problem, &solver));
  Succeeds(SolverSetUp(solver, NULL));
  return solver;
}

static void AssertSame(Solver one, Solver other)
{
  const char *warning;

  assert_true(SolverHash(one) == SolverHash(other));
  while ((warning = SolverTakeWarning(one))) assert_string_equal(warning, SolverTakeWarning(other));
  assert_null(SolverTakeWarning(other));
}

static void TryAndReject(Solver solver)
{
  const Hash before = SolverHash(solver);

  Succeeds(SolverTryStep(solver));
  assert_true(SolverHash(solver) == before);
  Succeeds(SolverReject(solver));
  assert_true(SolverHash(solver) == before);
}

/* Rejects each step once or twice, beside a run that rejects none. The case must need the fallback, if one is named. */
static void Compare(const char *line, Fallback needed)
{
  Succeeds(Build(line));
  Solver unbroken = Start(), broken = Start();
  for (PetscInt step = 0; step < SolverReport(unbroken)->steps; step++) {
    const Hash before = SolverHash(unbroken);
    Succeeds(SolverStep(unbroken));
    assert_true(SolverHash(unbroken) != before);
    for (int k = 0; k <= step % 2; k++) TryAndReject(broken);
    Succeeds(SolverStep(broken));
    AssertSame(unbroken, broken);
  }
  assert_true(needed == FALLBACK_NONE || SolverReport(broken)->fallbacks[needed] > 0);
  assert_true(SolverReport(broken)->species[0].budget.corrected > 0);
  Succeeds(SolverDestroy(&unbroken));
  Succeeds(SolverDestroy(&broken));
}

Test(MovingBodiesWithSurfaceSpecies)
{
  Compare(STRETCHED, FALLBACK_SURFACE_RESTORED);
  Compare(STRETCHED "-reuse 0 -bdf 5", FALLBACK_SURFACE_RESTORED);
}

Test(MovingBodyIn3D)
{
  Compare(CELL "-dim 3 -spacing 0.2 -order 2 -bdf 2 -final_time 0.3 -steps 3 -domain_shape sphere -body_cell_shape "
               "sphere -body_cell_center 0.2,0,0 -probe_p 0.7,0,0 -velocity_x -y*(1-x*x-y*y-z*z) -velocity_y "
               "x*(1-x*x-y*y-z*z)",
          FALLBACK_NONE);
}

Test(FixedBodyWhoseMatrixIsKept)
{
  Compare(CELL, FALLBACK_NONE);
}

Test(StepThatTurnsOnARescue)
{
  Compare(DISK "-spacing 0.15 -order 8 -bdf 5 -steps 12 -final_time 0.48 -velocity_x -y -velocity_y x "
               "-species_c_diffusivity 0 -species_c_initial sin(291*x+370*y*y)",
          FALLBACK_FORCED_LIMITER);
}

/* Asks for the cell's seeds to be moved along x in the next step. */
static void Shift(Solver solver, PetscReal distance)
{
  const PetscReal *seeds;
  PetscReal *moved;
  PetscInt count;

  Succeeds(SolverGetSeeds(solver, 1, 0, &count, &seeds));
  Succeeds(PetscMalloc1(3 * count, &moved));
  for (PetscInt i = 0; i < 3 * count; i++) moved[i] = seeds[i] + (i % 3 == 0 ? distance : 0);
  Succeeds(SolverSetSeeds(solver, 1, 0, moved));
  Succeeds(PetscFree(moved));
}

/* The rejected steps fill the caches with another geometry, and one of them fails half way. */
Test(AnotherStepInBetween)
{
  Succeeds(Build(CELL "-body_cell_motion caller -body_cell_d_flux 0*sqrt(0.7-x)"));
  Solver unbroken = Start(), broken = Start();
  for (int step = 0; step < 4; step++) {
    Shift(broken, -0.07);
    TryAndReject(broken);
    Shift(broken, 0.25);
    assert_int_equal(SolverTryStep(broken), PETSC_ERR_USER);
    Succeeds(SolverReject(broken));
    Shift(broken, 0.02);
    Shift(unbroken, 0.02);
    Succeeds(SolverStep(broken));
    Succeeds(SolverStep(unbroken));
    AssertSame(unbroken, broken);
  }
  Succeeds(SolverDestroy(&unbroken));
  Succeeds(SolverDestroy(&broken));
}

int main(void)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(MovingBodiesWithSurfaceSpecies), cmocka_unit_test(MovingBodyIn3D),
                                     cmocka_unit_test(FixedBodyWhoseMatrixIsKept),
                                     cmocka_unit_test(StepThatTurnsOnARescue), cmocka_unit_test(AnotherStepInBetween)};
  return cmocka_run_group_tests(tests, Enter, Leave);
}
