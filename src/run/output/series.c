/* An XDMF file that lists frames in time. Names in it are letters and digits, and paths are relative. */
#include "run/output/series.h"
#include "run/output/folder.h"

#define ENTRY_START "  <Grid Name=\"" FRAME_PREFIX
#define ENTRY_END "\n  </Grid>\n"

PetscErrorCode SeriesResume(Series *series, const char *folder, PetscInt step)
{
  Buffer old = {0};
  const PetscErrorCode code = FileRead(folder, series->name, &old);
  const char *end = code ? NULL : old.data;

  while (end) {
    const char *start = strstr(end, ENTRY_START);
    end = start ? strstr(start, ENTRY_END) : NULL;
    if (!end) break;
    const PetscInt listed = (PetscInt)strtoll(start + strlen(ENTRY_START), NULL, 10);
    end += strlen(ENTRY_END);
    if (listed <= step && FileExists(folder, PathFormat(FRAME_FILE, listed).text))
      BufferAddBytes(&series->entries, start, (size_t)(end - start));
  }
  series->listed = old.length; /* the length of no list of entries, so the file is written anew */
  BufferFree(&old);
  PetscCall(code);
  return SeriesWrite(series, folder, false);
}

void SeriesBegin(Series *series, const Store *frame, bool collection)
{
  BufferAdd(&series->entries, ENTRY_START "%06" PetscInt_FMT "\" GridType=%s>\n   <Time Value=\"", frame->step,
            collection ? "\"Collection\" CollectionType=\"Spatial\"" : "\"Uniform\"");
  BufferAddNumber(&series->entries, frame->time, "0");
  BufferAdd(&series->entries, "\"/>");
}

void SeriesEnd(Series *series)
{
  BufferAdd(&series->entries, ENTRY_END);
}

static bool IsOnGrid(const StoreArray *array)
{
  return strncmp(array->name, "/grid/", strlen("/grid/")) == 0;
}

static void AddData(Buffer *text, const Store *frame, const StoreArray *array)
{
  const size_t size = H5Tget_size(array->type);
  const char *integer = size == 1 ? "UChar" : "Int";
  const char *type = H5Tget_class(array->type) == H5T_FLOAT ? "Float" : integer;

  BufferAdd(text, "<DataItem Format=\"HDF\" NumberType=\"%s\" Precision=\"%zu\" Dimensions=\"", type, size);
  if (array->rank == 2 && IsOnGrid(array)) BufferAdd(text, "1 "); /* the lattice is 3D, with one plane */
  for (int a = 0; a < array->rank; a++) BufferAdd(text, "%s%llu", a ? " " : "", (unsigned long long)array->shape[a]);
  BufferAdd(text, "\">" FRAME_FILE ":%s</DataItem>", frame->step, array->name);
}

void SeriesAddMesh(Series *series, const Store *frame, const char *cells, const char *points)
{
  static const char *const kinds[] = {"Polyvertex", "Polyline", "Triangle"};
  const StoreArray *array = StoreFind(frame, cells);
  Buffer *text = &series->entries;

  BufferAdd(text, "\n   <Topology TopologyType=\"%s\" NodesPerElement=\"%d\" NumberOfElements=\"%llu\">",
            kinds[array->shape[1] - 1], (int)array->shape[1], (unsigned long long)array->shape[0]);
  AddData(text, frame, array);
  BufferAdd(text, "</Topology>\n   <Geometry GeometryType=\"XYZ\">");
  AddData(text, frame, StoreFind(frame, points));
  BufferAdd(text, "</Geometry>");
}

/* XDMF lists these from z to x. */
void SeriesAddLattice(Series *series, const hsize_t counts[3], const Point origin, PetscReal spacing)
{
  const char *item = "<DataItem Format=\"XML\" NumberType=\"Float\" Precision=\"8\" Dimensions=\"3\">";

  BufferAdd(&series->entries,
            "\n   <Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"%llu %llu %llu\"/>"
            "\n   <Geometry GeometryType=\"ORIGIN_DXDYDZ\">"
            "\n    %s%.17g %.17g %.17g</DataItem>\n    %s%.17g %.17g %.17g</DataItem>\n   </Geometry>",
            (unsigned long long)counts[2], (unsigned long long)counts[1], (unsigned long long)counts[0], item,
            origin[2], origin[1], origin[0], item, spacing, spacing, spacing);
}

void SeriesAddFields(Series *series, const Store *frame, const char *group)
{
  const size_t length = strlen(group);

  for (const StoreArray *array = frame->arrays; array < frame->arrays + frame->count; array++) {
    if (strncmp(array->name, group, length) != 0 || array->name[length] != '/') continue;
    const char *name = array->name + length + 1;
    const bool vector = array->rank == 2 && !IsOnGrid(array);
    if (vector && strcmp(name, "normals") != 0) continue; /* the points and the cells */
    BufferAdd(&series->entries, "\n   <Attribute Name=\"%s\" AttributeType=\"%s\" Center=\"Node\">", name,
              vector ? "Vector" : "Scalar");
    AddData(&series->entries, frame, array);
    BufferAdd(&series->entries, "</Attribute>");
  }
}

PetscErrorCode SeriesWrite(Series *series, const char *folder, bool lazily)
{
  enum { LAZY_PARTS = 100 }; /* a lazy write waits for growth by one part in this many, which keeps the cost linear */
  const size_t length = series->entries.length;
  Buffer file = {.failed = series->entries.failed};

  if (length == series->listed || (lazily && length < series->listed + series->listed / LAZY_PARTS))
    return PETSC_SUCCESS;
  BufferAdd(&file, "<?xml version=\"1.0\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n"
                   " <Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n");
  BufferAddBytes(&file, series->entries.data, length);
  BufferAdd(&file, " </Grid>\n</Domain>\n</Xdmf>\n");
  const PetscErrorCode code = FileReplace(folder, series->name, &file);
  BufferFree(&file);
  if (!code) series->listed = length;
  return code;
}
