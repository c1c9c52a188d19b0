/* The formats of a surface. Each has a file of its own, and a row of the table in surface_file.c. */
#pragma once
#include "input/readers/shape_files.h"
#include "input/readers/text.h"

/* A file's bytes, and the triangles found in them so far. They are welded, oriented and checked afterwards. */
typedef struct {
  Pool *scratch;
  Text text;
  Mesh mesh;
} SurfaceFile;

PetscErrorCode SurfaceFileAddVertex(SurfaceFile *file, const Point x);
PetscErrorCode SurfaceFileAddTriangle(SurfaceFile *file, PetscInt a, PetscInt b, PetscInt c);

bool IsBinaryStl(const Text *text);
PetscErrorCode SurfaceReadBinaryStl(SurfaceFile *file);

/* STL as text, and OBJ. */
PetscErrorCode SurfaceReadText(SurfaceFile *file);
