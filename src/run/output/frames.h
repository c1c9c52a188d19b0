/* Frames: the fields at one time as an HDF5 file, and their entries in the XDMF series. */
#pragma once
#include "run/output/series.h"
#include "run/solver/solver.h"

enum { SERIES_BULK, SERIES_BOUNDARY, SERIES_GRID, SERIES_COUNT };

/* Not collective. The memory that -output_grid needs, over all ranks. */
PetscReal FramesGridBytes(const Problem *problem, Solver solver);

/* Adds entries to the first rank's series once the file is whole. */
PetscErrorCode FramesWrite(MPI_Comm comm, const Problem *problem, Solver solver, const char *folder,
                           Series series[SERIES_COUNT]);
