/* The formats of a flow's data. */
#include "input/readers/snapshots.h"

typedef struct {
  bool (*recognises)(const char *path); /* NULL takes any file */
  PetscErrorCode (*open)(Pool *pool, const char *path, const SamplesRequest *request, Snapshots *snapshots);
} SnapshotsFormat;

/* In the order that they are tried. */
static const SnapshotsFormat formats[] = {
    {IsHdf5, SnapshotsOpenHdf5},
    {NULL, SnapshotsOpenCsv},
};

PetscErrorCode SnapshotsOpen(Pool *pool, const char *path, const SamplesRequest *request, Snapshots *snapshots)
{
  const SnapshotsFormat *format = formats;

  while (format->recognises && !format->recognises(path)) format++;
  return format->open(pool, path, request, snapshots);
}
