/* A cell that feeds and grows in a swirling flow, coupled both ways to Flotsam.

   This program owns the flow and the cell: a ring of particles under tension, held open by a pressure. Flotsam owns the
   nutrient, which the cell absorbs. Each step the program moves the particles and hands them over as the body's seeds;
   the flux that comes back sets how fast the cell grows. Options on the command line go to Flotsam. */
#include <flotsam.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double pi = 3.14159265358979323846;
static const double tension = 1.5, stiffness = 20; /* rates at which the shape and the area relax */
static const double yield = 0.5;                   /* area gained per nutrient absorbed */
static const double radius = 0.2;

static void Check(int status)
{
  if (status == FLOTSAM_OK) return;
  fprintf(stderr, "membrane: %s\n", FlotsamMessage());
  MPI_Abort(MPI_COMM_WORLD, status);
}

/* A swirl that is at rest on the unit circle. */
static double Swirl(const double *point, int axis)
{
  const double rate = 2 * (1 - point[0] * point[0] - point[1] * point[1]);
  return axis == 0 ? -rate * point[1] : rate * point[0];
}

static int Velocity(void *axis, int count, double time, const double *points, const double *normals,
                    const double *const *species, double *values)
{
  (void)time;
  (void)normals;
  (void)species;
  for (int i = 0; i < count; i++) values[i] = Swirl(&points[3 * i], *(int *)axis);
  return 0;
}

static double Area(int count, const double *ring)
{
  double area = 0;

  for (int i = 0, j = count - 1; i < count; j = i++)
    area += ring[3 * j] * ring[3 * i + 1] - ring[3 * i] * ring[3 * j + 1];
  return area / 2;
}

/* Overdamped particles, by Euler steps short enough for the springs. `before` is room for a copy of the ring. */
static void MoveParticles(int count, double *ring, double *before, double rest_area, double dt)
{
  const double per_radian = count / (2 * pi), spring = tension * per_radian * per_radian;
  const int substeps = 1 + (int)(dt * (8 * spring + 4 * stiffness));

  for (int substep = 0; substep < substeps; substep++) {
    const double pressure = tension + stiffness * (1 - Area(count, ring) / rest_area);
    memcpy(before, ring, sizeof(double) * 3 * count);
    for (int i = 0; i < count; i++) {
      const double *here = &before[3 * i], *next = &before[3 * ((i + 1) % count)];
      const double *previous = &before[3 * ((i + count - 1) % count)];
      const double outward[2] = {per_radian * (next[1] - previous[1]) / 2, per_radian * (previous[0] - next[0]) / 2};
      for (int a = 0; a < 2; a++)
        ring[3 * i + a] +=
            dt / substeps * (Swirl(here, a) + spring * (next[a] - 2 * here[a] + previous[a]) + pressure * outward[a]);
    }
  }
}

static void MoveCell(Flotsam flotsam, double rest_area, double dt)
{
  const double *seeds;
  int count;

  Check(FlotsamGetSeeds(flotsam, "cell", 0, &count, &seeds));
  double *ring = malloc(sizeof(double) * 6 * count);
  if (!ring) abort();
  memcpy(ring, seeds, sizeof(double) * 3 * count);
  MoveParticles(count, ring, &ring[3 * count], rest_area, dt);
  Check(FlotsamSetSeeds(flotsam, "cell", 0, count, ring));
  free(ring);
}

static void Describe(Flotsam flotsam)
{
  static const char *const options[][2] = {{"dim", "2"},
                                           {"spacing", "0.04"},
                                           {"final_time", "2"},
                                           {"dt", "0.01"},
                                           {"domain_shape", "circle"},
                                           {"domain_radius", "1"},
                                           {"species_food_diffusivity", "0.1"},
                                           {"species_food_initial", "1"},
                                           {"body_cell_shape", "circle"},
                                           {"body_cell_center", "0.45, 0"},
                                           {"body_cell_seeds", "32"},
                                           {"body_cell_motion", "caller"},
                                           {"body_cell_food_flux", "0.1 * food * (1 - exp(-10*t))"}};
  static int axes[] = {0, 1};

  for (size_t k = 0; k < sizeof(options) / sizeof(options[0]); k++)
    Check(FlotsamSetOption(flotsam, options[k][0], options[k][1]));
  Check(FlotsamSetNumber(flotsam, "body_cell_radius", radius));
  Check(FlotsamSetFunction(flotsam, "velocity_x", Velocity, &axes[0]));
  Check(FlotsamSetFunction(flotsam, "velocity_y", Velocity, &axes[1]));
}

int main(int argc, char **argv)
{
  double rest_area = pi * radius * radius, uptake;
  FlotsamState state;
  Flotsam flotsam;
  int rank;

  Check(FlotsamInitialize(MPI_COMM_WORLD, argc, argv));
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  Check(FlotsamCreate(MPI_COMM_WORLD, &flotsam));
  Describe(flotsam);
  Check(FlotsamReadArguments(flotsam, argc, argv));
  Check(FlotsamSetUp(flotsam));

  for (Check(FlotsamGetState(flotsam, &state)); state.running;) {
    MoveCell(flotsam, rest_area, state.dt);
    Check(FlotsamStep(flotsam));
    Check(FlotsamGetFlux(flotsam, "cell", NULL, "food", &uptake));
    rest_area += yield * uptake * state.dt;
    Check(FlotsamGetState(flotsam, &state));
    if (rank == 0 && (state.step % 20 == 0 || !state.running))
      printf("time %.2f  uptake %.5f  area %.5f\n", state.time, uptake, pi - state.volume);
  }

  Check(FlotsamDestroy(&flotsam));
  return FlotsamFinalize();
}
