/* A program written for release 1.0, and compiled against that header. It makes every call, and prints what it gets.
   Later releases must run it as it is. Its argument is a case with a body "cell" and species "a", "b" and "bound". */
#include "../data/release_1.0/flotsam.h"
#include <stdlib.h>

static int rank;

static void Show(const char *name, double value)
{
  if (rank == 0) printf("%s %.12g\n", name, value);
}

static void Require(int status)
{
  if (status == FLOTSAM_OK) return;
  fprintf(stderr, "%s\n", FlotsamMessage());
  MPI_Abort(MPI_COMM_WORLD, status);
}

/* Fails, as a callback may, if it is given no rate. */
static int Reaction(void *rate, int count, double time, const double *points, const double *normals,
                    const double *const *species, double *values)
{
  if (!rate || normals) return 1;
  for (int i = 0; i < count; i++)
    values[i] = -*(double *)rate * (1 + time + points[3 * i + 1]) * species[0][i] * species[1][i];
  return 0;
}

static Flotsam Describe(int argc, char **argv, double *rate)
{
  Flotsam flotsam;

  Require(FlotsamCreate(MPI_COMM_WORLD, &flotsam));
  Require(FlotsamReadArguments(flotsam, argc, argv));
  Require(FlotsamSetNumber(flotsam, "-final_time", 0.04));
  Require(FlotsamSetFunction(flotsam, "species_a_source", Reaction, rate));
  Require(FlotsamSetOption(flotsam, "body_cell_motion", "caller"));
  Require(FlotsamSetStreams(flotsam, NULL, stderr));
  return flotsam;
}

static void LiftCell(Flotsam flotsam, double height)
{
  const double *seeds;
  int count;

  Require(FlotsamGetSeeds(flotsam, "cell", 0, &count, &seeds));
  double *next = malloc(sizeof(double) * 3 * count);
  for (int i = 0; i < 3 * count; i++) next[i] = seeds[i] + (i % 3 == 1 ? height : 0);
  Require(FlotsamSetSeeds(flotsam, "cell", 0, count, next));
  free(next);
}

static void ShowState(Flotsam flotsam)
{
  FlotsamState state;

  Require(FlotsamGetState(flotsam, &state));
  Show("step", (double)state.step);
  Show("steps", (double)state.steps);
  Show("time", state.time);
  Show("dt", state.dt);
  Show("nodes", (double)state.nodes);
  Show("volume", state.volume);
  Show("running", state.running);
}

static void ShowField(Flotsam flotsam, const char *boundary, const char *species)
{
  double sums[4] = {0};
  FlotsamTotals totals;
  FlotsamField field;

  Require(FlotsamGetTotals(flotsam, boundary, species, &totals));
  Show("min", totals.min);
  Show("max", totals.max);
  Show("integral", totals.integral);
  Show("error_l2", totals.error_l2);
  Show("error_max", totals.error_max);
  Require(FlotsamGetField(flotsam, boundary, species, &field));
  for (int64_t i = 0; i < field.count; i++) {
    sums[0] += 1;
    sums[1] += field.values[i];
    sums[2] += field.points[3 * i];
    sums[3] += field.normals ? field.normals[3 * i] * field.points[3 * i] : 0;
  }
  MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  Show("mean_value", sums[1] / sums[0]);
  Show("mean_x", sums[2] / sums[0]);
  Show("mean_nx_x", sums[3] / sums[0]);
}

static void ShowResults(Flotsam flotsam)
{
  const double in_fluid_and_in_cell[] = {-0.4, 0.2, 0, 0.35, 0, 0};
  double flux, samples[2];

  ShowState(flotsam);
  ShowField(flotsam, NULL, "a");
  ShowField(flotsam, "cell", "bound");
  Require(FlotsamGetFlux(flotsam, "cell", NULL, "a", &flux));
  Show("flux", flux);
  Require(FlotsamSample(flotsam, "b", 2, in_fluid_and_in_cell, samples));
  Show("in_fluid", samples[0]);
  Show("in_cell", samples[1]);
}

/* Two steps with the cell on the move, a stop, and the rest from the checkpoint. */
static void RunInTwoParts(int argc, char **argv)
{
  double rate = 2;
  Flotsam flotsam = Describe(argc, argv, &rate);

  Require(FlotsamSetOption(flotsam, "output_dir", "results"));
  Require(FlotsamSetUp(flotsam));
  Require(FlotsamWriteCheckpoint(flotsam));
  for (int step = 0; step < 2; step++) {
    LiftCell(flotsam, 0.002);
    if (step == 1) FlotsamRequestStop(flotsam);
    Require(FlotsamStep(flotsam));
    ShowState(flotsam);
  }
  Require(FlotsamDestroy(&flotsam));

  flotsam = Describe(argc, argv, &rate);
  Require(FlotsamSetOption(flotsam, "restart", "results"));
  Require(FlotsamSetOption(flotsam, "species_a_exact", "1"));
  Require(FlotsamRun(flotsam));
  ShowResults(flotsam);
  Require(FlotsamDestroy(&flotsam));
}

static void ShowFailures(int argc, char **argv)
{
  Flotsam flotsam = Describe(argc, argv, NULL);

  Require(FlotsamSetOption(flotsam, "output", "0"));
  Show("failed_callback", FlotsamRun(flotsam));
  Require(FlotsamDestroy(&flotsam));
  Require(FlotsamCreate(MPI_COMM_WORLD, &flotsam));
  Show("missing_case", FlotsamReadCase(flotsam, "missing.yaml"));
  Require(FlotsamDestroy(&flotsam));
}

/* With no argument it prints the help. */
int main(int argc, char **argv)
{
  Require(FlotsamInitialize(MPI_COMM_WORLD, argc, argv));
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (argc < 2) {
    printf("%s\n", FlotsamVersion());
    Require(FlotsamPrintHelp());
  } else {
    RunInTwoParts(argc, argv);
    ShowFailures(argc, argv);
  }
  return FlotsamFinalize();
}
