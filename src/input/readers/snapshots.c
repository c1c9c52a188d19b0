/* The formats of a flow's data. */
#include "input/readers/snapshots.h"

/* In the order that they are tried. */
extern const SnapshotsFormat Hdf5FlowFormat, CsvFlowFormat;
static const SnapshotsFormat *const formats[] = {&Hdf5FlowFormat, &CsvFlowFormat};

PetscErrorCode SnapshotsOpen(Pool *pool, const char *path, const SamplesRequest *request, Snapshots *snapshots)
{
  const SnapshotsFormat *const *format = formats;

  while ((*format)->recognises && !(*format)->recognises(path)) format++;
  return (*format)->open(pool, path, request, snapshots);
}
