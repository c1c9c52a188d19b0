/* Frames: the fields at one time as an HDF5 file, and their entries in the XDMF series. */
#include "run/output/frames.h"
#include "run/output/folder.h"
#include "run/output/summary.h"

/* The points of -output_grid: square cells over the domain's box. */
typedef struct {
  hsize_t counts[3];
  Point origin;
  PetscReal spacing;
} Lattice;

static Lattice LatticeOver(const Problem *problem, Solver solver)
{
  const PetscReal slack = 1e-6; /* in cells, so that rounding does not add one */
  Lattice lattice = {.counts = {1, 1, 1}};
  Point min, max;

  SolverBounds(solver, min, max);
  for (int a = 0; a < problem->dim; a++)
    lattice.spacing = PetscMax(lattice.spacing, (max[a] - min[a]) / (PetscReal)problem->output.grid);
  for (int a = 0; a < problem->dim; a++) {
    const PetscReal cells = PetscMax(1, ceil((max[a] - min[a]) / lattice.spacing - slack));
    lattice.counts[a] = (hsize_t)cells + 1;
    lattice.origin[a] = (min[a] + max[a] - cells * lattice.spacing) / 2;
  }
  return lattice;
}

PetscReal FramesGridBytes(const Problem *problem, Solver solver)
{
  if (!problem->output.enabled || !problem->output.grid) return 0;
  const Lattice lattice = LatticeOver(problem, solver);
  return (PetscReal)lattice.counts[0] * (PetscReal)lattice.counts[1] * (PetscReal)lattice.counts[2] *
         (8 * (PetscReal)problem->species_count + 1);
}

/* Samples this rank's points, from `first`, into the store's last arrays: one per species, then the mask. Batches
   bound the memory; `most` is the largest count on any rank. */
static PetscErrorCode SampleLattice(Store *store, Solver solver, PetscInt species, const Lattice *lattice,
                                    hsize_t first, hsize_t count, hsize_t most)
{
  enum { BATCH_POINTS = 1 << 18 };
  const hsize_t batch = PetscMin(most, (hsize_t)BATCH_POINTS);
  const StoreArray *arrays = store->arrays + store->count - species - 1;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal *points, *values;

  PetscCall(PetscMalloc2(3 * batch, &points, (size_t)species * batch, &values));
  for (hsize_t done = 0; !code && done < most; done += batch) {
    const hsize_t n = done < count ? PetscMin(batch, count - done) : 0;
    for (hsize_t i = 0; i < n; i++)
      for (hsize_t a = 0, index = first + done + i; a < 3; a++) {
        points[3 * i + a] = lattice->origin[a] + lattice->spacing * (PetscReal)(index % lattice->counts[a]);
        index /= lattice->counts[a];
      }
    code = SolverSample(solver, (PetscInt)n, points, values);
    for (hsize_t i = 0; !code && i < n; i++) {
      const PetscReal *sample = values + i * (hsize_t)species;
      for (PetscInt s = 0; s < species; s++) ((PetscReal *)arrays[s].data)[done + i] = sample[s];
      ((uint8_t *)arrays[species].data)[done + i] = !isnan(sample[0]);
    }
  }
  PetscCall(PetscFree2(points, values));
  return code;
}

/* Arrays are [z][y][x]. Ranks take planes of z; in 2D, where there is one plane, they take lines of y. */
static PetscErrorCode AddGrid(Store *store, const Problem *problem, Solver solver, const Lattice *lattice)
{
  const hsize_t layers = lattice->counts[problem->dim - 1];
  const PetscInt width = (PetscInt)lattice->counts[problem->dim - 2];
  const PetscInt depth = problem->dim == 3 ? (PetscInt)lattice->counts[0] : 0;
  const hsize_t layer = (hsize_t)width * (hsize_t)PetscMax(depth, 1);
  int rank, size;
  void *room;

  PetscCallMPI(MPI_Comm_rank(store->comm, &rank));
  PetscCallMPI(MPI_Comm_size(store->comm, &size));
  const hsize_t first = layers * (hsize_t)rank / (hsize_t)size;
  const PetscInt rows = (PetscInt)(layers * (hsize_t)(rank + 1) / (hsize_t)size - first);
  PetscCall(StoreAddReals(store, "/grid_origin", rank == 0 ? 3 : 0, 0, lattice->origin));
  PetscCall(StoreAddReals(store, "/grid_spacing", rank == 0, 0, &lattice->spacing));
  for (PetscInt s = 0; s < problem->species_count; s++)
    PetscCall(StoreAdd(store, PathFormat("/grid/%s", problem->species[s].name).text, H5T_NATIVE_DOUBLE, rows, width,
                       depth, &room));
  PetscCall(StoreAdd(store, "/grid/in_fluid", H5T_NATIVE_UINT8, rows, width, depth, &room));
  return SampleLattice(store, solver, problem->species_count, lattice, first * layer, (hsize_t)rows * layer,
                       (layers + (hsize_t)size - 1) / (hsize_t)size * layer);
}

static Path InBoundary(const BoundarySpec *spec, const char *name)
{
  return PathFormat("/boundary/%s/%s", spec->name, name);
}

/* NULL indices count up from 0. */
static PetscErrorCode AddIndices(Store *store, const char *name, PetscInt rows, PetscInt width,
                                 const PetscInt indices[])
{
  int64_t *room;

  PetscCall(StoreAdd(store, name, H5T_NATIVE_INT64, rows, width, 0, &room));
  for (int64_t i = 0; i < (int64_t)rows * PetscMax(width, 1); i++) room[i] = indices ? indices[i] : i;
  return PETSC_SUCCESS;
}

static PetscErrorCode AddFields(Store *store, const Problem *problem, const Frame *frame)
{
  PetscCall(StoreAddReals(store, "/bulk/points", frame->count, 3, frame->points));
  for (PetscInt s = 0; s < problem->species_count; s++)
    PetscCall(StoreAddReals(store, PathFormat("/bulk/%s", problem->species[s].name).text, frame->count, 0,
                            frame->count ? frame->values + (size_t)s * frame->count : NULL));
  PetscCall(AddIndices(store, "/bulk_vertices", frame->count, 0, NULL));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    const BoundaryFrame *part = &frame->boundaries[b];
    const PetscInt n = part->point_count;
    PetscCall(StoreAddReals(store, InBoundary(spec, "points").text, n, 3, part->points));
    PetscCall(StoreAddReals(store, InBoundary(spec, "normals").text, n, 3, part->normals));
    PetscCall(AddIndices(store, InBoundary(spec, "cells").text, part->cell_count, problem->dim, part->cells));
    if (spec->copy_count > 1) PetscCall(AddIndices(store, InBoundary(spec, "table_row").text, n, 0, part->copy));
    for (PetscInt s = 0; s < spec->surface_count; s++)
      PetscCall(StoreAddReals(store, InBoundary(spec, spec->surface[s].name).text, n, 0,
                              n ? part->surface + (size_t)s * n : NULL));
  }
  return PETSC_SUCCESS;
}

/* Turns indices into this rank's points into indices into the file's. */
static void CellsRenumber(const Store *store, const char *cells, const char *points)
{
  const StoreArray *array = StoreFind(store, cells);
  const int64_t first = (int64_t)StoreFind(store, points)->first;

  for (hsize_t i = 0; i < array->rows * array->shape[1]; i++) ((int64_t *)array->data)[i] += first;
}

static void AddEntries(Series series[], const Store *store, const Problem *problem, const Lattice *lattice)
{
  Series *bulk = &series[SERIES_BULK], *boundary = &series[SERIES_BOUNDARY], *grid = &series[SERIES_GRID];

  SeriesBegin(bulk, store, false);
  SeriesAddMesh(bulk, store, "/bulk_vertices", "/bulk/points");
  SeriesAddFields(bulk, store, "/bulk");
  SeriesEnd(bulk);

  SeriesBegin(boundary, store, true);
  for (const BoundarySpec *spec = problem->boundaries; spec < problem->boundaries + problem->boundary_count; spec++) {
    if (StoreFind(store, InBoundary(spec, "cells").text)->shape[0] == 0) continue;
    BufferAdd(&boundary->entries, "\n   <Grid Name=\"%s\" GridType=\"Uniform\">", spec->name);
    SeriesAddMesh(boundary, store, InBoundary(spec, "cells").text, InBoundary(spec, "points").text);
    SeriesAddFields(boundary, store, PathFormat("/boundary/%s", spec->name).text);
    BufferAdd(&boundary->entries, "\n   </Grid>");
  }
  SeriesEnd(boundary);

  if (!problem->output.grid) return;
  SeriesBegin(grid, store, false);
  SeriesAddLattice(grid, lattice->counts, lattice->origin, lattice->spacing);
  SeriesAddFields(grid, store, "/grid");
  SeriesEnd(grid);
}

static PetscErrorCode WriteFrame(Store *store, Frame *frame, const Problem *problem, Solver solver, const char *folder,
                                 Series series[])
{
  const Lattice lattice = problem->output.grid ? LatticeOver(problem, solver) : (Lattice){0};
  int rank;

  PetscCall(SolverGetFrame(solver, frame));
  PetscCall(AddFields(store, problem, frame));
  if (problem->output.grid) PetscCall(AddGrid(store, problem, solver, &lattice));
  PetscCall(StoreLayOut(store));
  CellsRenumber(store, "/bulk_vertices", "/bulk/points");
  for (const BoundarySpec *spec = problem->boundaries; spec < problem->boundaries + problem->boundary_count; spec++)
    CellsRenumber(store, InBoundary(spec, "cells").text, InBoundary(spec, "points").text);
  PetscCall(StoreWrite(store, folder, PathFormat(FRAME_FILE, store->step).text));
  PetscCallMPI(MPI_Comm_rank(store->comm, &rank));
  if (rank == 0) AddEntries(series, store, problem, &lattice);
  return PETSC_SUCCESS;
}

PetscErrorCode FramesWrite(MPI_Comm comm, const Problem *problem, Solver solver, const char *folder,
                           Series series[SERIES_COUNT])
{
  Buffer summary = {0};
  Frame frame = {0};

  PetscCall(SolverMeasureErrors(solver));
  const Report *report = SolverReport(solver);
  SummaryFormat(problem, report, NULL, &summary);
  Store store = {.comm = comm,
                 .format = FORMAT_VERSION,
                 .step = report->step,
                 .time = report->time,
                 .note_name = "summary",
                 .note = summary.data};
  const PetscErrorCode code =
      summary.failed ? PETSC_ERR_MEM : WriteFrame(&store, &frame, problem, solver, folder, series);
  BufferFree(&summary);
  PetscCall(FrameDestroy(&frame));
  PetscCall(StoreDestroy(&store));
  return code;
}
