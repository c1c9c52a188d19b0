/* Triangles from a binary STL. */
#include "input/readers/surface_formats.h"

enum { STL_HEADER = 84, STL_FACET = 50, MOST_PADDING = 4096 /* writers pad to a disk block at most */ };

static uint32_t LittleEndian(const char *bytes)
{
  uint32_t word = 0;
  for (int k = 3; k >= 0; k--) word = word << 8 | (unsigned char)bytes[k];
  return word;
}

/* The number of facets of a binary STL, or 0. Some writers pad the end, and some leave the count at zero. */
static size_t BinaryFacets(const Text *text)
{
  if (text->size < STL_HEADER + STL_FACET) return 0;
  const size_t stated = LittleEndian(text->bytes + STL_HEADER - 4), room = text->size - STL_HEADER;
  if (!stated) return room % STL_FACET ? 0 : room / STL_FACET;
  return stated <= room / STL_FACET && room - stated * STL_FACET < MOST_PADDING ? stated : 0;
}

static bool IsBinaryStl(const Text *text)
{
  return BinaryFacets(text) > 0;
}

static PetscErrorCode SurfaceReadBinaryStl(SurfaceFile *file)
{
  const size_t facets = BinaryFacets(&file->text);

  for (size_t f = 0; f < facets; f++) {
    const PetscInt first = file->mesh.vertex_count;
    const char *numbers = file->text.bytes + STL_HEADER + f * STL_FACET + 3 * sizeof(float);
    for (int corner = 0; corner < 3; corner++) {
      Point x;
      for (int a = 0; a < 3; a++) {
        const uint32_t word = LittleEndian(numbers + (3 * corner + a) * sizeof(float));
        float value;
        memcpy(&value, &word, sizeof(value));
        x[a] = value;
        InputCheck(fabs(x[a]) <= LARGEST_NUMBER, "%s: facet %zu has a vertex that is not finite; export the file again",
                   file->text.path, f + 1);
      }
      PetscCall(SurfaceFileAddVertex(file, x));
    }
    PetscCall(SurfaceFileAddTriangle(file, first, first + 1, first + 2));
  }
  return PETSC_SUCCESS;
}

const SurfaceFormat BinaryStlFormat = {.extensions = ".stl", .recognises = IsBinaryStl, .read = SurfaceReadBinaryStl};
