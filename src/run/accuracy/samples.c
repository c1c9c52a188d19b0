/* A run's bulk species at some of its nodes and round its probes. */
#include "run/accuracy/samples.h"

enum { BULK_POINTS = 400 }; /* about */
static const PetscReal probe_reach =
    2; /* in spacings: an error that passes through 0 at a probe is seen this far off */

static void SamplesAdd(Samples *samples, const Point x, PetscInt group)
{
  Copy(x, &samples->points[3 * samples->count]);
  samples->groups[samples->count] = group;
  samples->count++;
}

/* `node` counts over all ranks. */
static bool IsSampled(PetscInt64 node, PetscInt64 nodes)
{
  Hash random = HashMix(1, (uint64_t)node);

  return HashRandom(&random) * (PetscReal)nodes < BULK_POINTS;
}

static void SamplesAddProbe(Samples *samples, PetscInt probe)
{
  const Problem *problem = samples->problem;

  SamplesAdd(samples, problem->probes[probe].point, 1 + probe);
  for (int k = 0; k < 2 * problem->dim; k++) {
    Point x;
    Copy(problem->probes[probe].point, x);
    x[k / 2] += (k % 2 ? 1 : -1) * probe_reach * problem->spacing;
    SamplesAdd(samples, x, 1 + probe);
  }
}

static PetscErrorCode SamplesChoose(Samples *samples, const Frame *frame, PetscInt64 nodes)
{
  const Problem *problem = samples->problem;
  const PetscInt64 own = frame->count;
  PetscInt64 end;
  int rank;

  PetscCallMPI(MPI_Comm_rank(samples->comm, &rank));
  PetscCallMPI(MPI_Scan(&own, &end, 1, MPIU_INT64, MPI_SUM, samples->comm));
  const PetscInt probes = rank == 0 ? problem->probe_count : 0;
  PetscInt room = probes * (1 + 2 * problem->dim);
  for (PetscInt i = 0; i < frame->count; i++) room += IsSampled(end - own + i, nodes);
  PetscCall(PetscMalloc3(3 * room, &samples->points, room, &samples->groups, room * problem->species_count,
                         &samples->values));
  for (PetscInt i = 0; i < frame->count; i++)
    if (IsSampled(end - own + i, nodes)) SamplesAdd(samples, &frame->points[3 * (size_t)i], 0);
  for (PetscInt p = 0; p < probes; p++) SamplesAddProbe(samples, p);
  return PETSC_SUCCESS;
}

PetscErrorCode SamplesCreate(MPI_Comm comm, const Problem *problem, Solver solver, Samples *samples)
{
  Frame frame = {0};

  *samples = (Samples){.comm = comm, .problem = problem};
  PetscErrorCode code = SolverGetFrame(solver, &frame);
  if (!code) code = SamplesChoose(samples, &frame, SolverReport(solver)->nodes);
  PetscCall(FrameDestroy(&frame));
  PetscCall(code);
  return SolverSample(solver, samples->count, samples->points, samples->values);
}

PetscErrorCode SamplesDestroy(Samples *samples)
{
  return PetscFree3(samples->points, samples->groups, samples->values);
}

/* sums[2][size] is room for the squares and their counts. */
static PetscErrorCode SamplesSum(const Samples *samples, const PetscReal others[], PetscInt size, PetscReal sums[])
{
  const PetscInt species = samples->problem->species_count;

  for (PetscInt e = 0; e < samples->count * species; e++) {
    const PetscInt entry = samples->groups[e / species] * species + e % species;
    const PetscReal difference = others[e] - samples->values[e];
    if (isnan(difference)) continue;
    sums[entry] += difference * difference;
    sums[size + entry]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * (int)size, MPIU_REAL, MPI_SUM, samples->comm));
  for (PetscInt k = 0; k < size; k++) sums[k] = sums[size + k] > 0 ? sqrt(sums[k] / sums[size + k]) : NAN;
  return PETSC_SUCCESS;
}

PetscErrorCode SamplesCompare(const Samples *samples, Solver other, PetscReal **gaps)
{
  const PetscInt species = samples->problem->species_count, size = (1 + samples->problem->probe_count) * species;
  PetscReal *others;

  PetscCall(PetscCalloc1(2 * size, gaps));
  PetscCall(PetscMalloc1(samples->count * species, &others));
  PetscErrorCode code = SolverSample(other, samples->count, samples->points, others);
  if (!code) code = SamplesSum(samples, others, size, *gaps);
  PetscCall(PetscFree(others));
  return code;
}
