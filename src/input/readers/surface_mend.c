/* From triangles as a file lists them to a closed surface that faces outwards. The result does not depend on the order
   or the orientation of the file's triangles. */
#include "base/overlaps.h"
#include "input/readers/shape_files.h"
#include "input/readers/text.h"

enum { MAX_SHELLS = 1000, MAX_SLIVER_PASSES = 32 };

/* Vertices closer than this share of the width are one: single precision rounds them that far apart. */
#define WELD 5e-7

/* A triangle no higher than this share of the width is a sliver. */
#define SLIVER (WELD / 5)

/* A shell encloses nothing unless its volume is over this share of the cube of its width. */
#define LEAST_VOLUME 1e-9

/* The side of triangle `side / 3` that starts at its corner `side % 3`. */
typedef struct {
  PetscInt low, high, side;
} Edge;

typedef struct {
  Pool *scratch;
  const char *path;
  Mesh *mesh;
  PetscReal width;
  Edge *edges;
} Mender;

static int CompareIndices(const PetscInt a[], const PetscInt b[], int count)
{
  for (int k = 0; k < count; k++)
    if (a[k] != b[k]) return a[k] < b[k] ? -1 : 1;
  return 0;
}

static int CompareTriples(const void *a, const void *b)
{
  return CompareIndices(a, b, 3);
}

static int CompareEnds(const void *a, const void *b)
{
  return CompareIndices(a, b, 2);
}

static void Swap(PetscInt *a, PetscInt *b)
{
  const PetscInt kept = *a;
  *a = *b;
  *b = kept;
}

static Edge EdgeOf(const PetscInt triangles[], PetscInt side)
{
  const PetscInt a = triangles[side], b = triangles[side - side % 3 + (side + 1) % 3];
  return (Edge){PetscMin(a, b), PetscMax(a, b), side};
}

static PetscErrorCode ListEdges(Mender *mender)
{
  const PetscInt count = 3 * mender->mesh->triangle_count;

  PetscCall(PoolReserve(mender->scratch, &mender->edges, count));
  for (PetscInt side = 0; side < count; side++) mender->edges[side] = EdgeOf(mender->mesh->triangles, side);
  qsort(mender->edges, (size_t)count, sizeof(Edge), CompareTriples);
  return PETSC_SUCCESS;
}

/* Renumbers the corners, and drops triangles that are repeated or that repeat a vertex. */
static void DropRepeats(Mesh *mesh, const PetscInt place[])
{
  PetscInt kept = 0;

  for (PetscInt *t = mesh->triangles; t < mesh->triangles + 3 * mesh->triangle_count; t += 3) {
    for (int k = 0; k < 3; k++) t[k] = place[t[k]];
    for (int k = 0; k < 3; k++)
      if (t[k % 2] > t[k % 2 + 1]) Swap(&t[k % 2], &t[k % 2 + 1]);
  }
  qsort(mesh->triangles, (size_t)mesh->triangle_count, 3 * sizeof(PetscInt), CompareTriples);
  for (const PetscInt *t = mesh->triangles; t < mesh->triangles + 3 * mesh->triangle_count; t += 3) {
    if (t[0] == t[1] || t[1] == t[2] || (kept && !CompareTriples(t, &mesh->triangles[3 * (kept - 1)]))) continue;
    memmove(&mesh->triangles[3 * kept], t, 3 * sizeof(*t));
    kept++;
  }
  mesh->triangle_count = kept;
}

/* Takes out triangles whose corners lie on a line. Each is noted as its long side, with its middle vertex as `side`. */
static PetscErrorCode TakeSlivers(Mender *mender, Edge **slivers, PetscInt *count)
{
  Mesh *mesh = mender->mesh;
  PetscInt kept = 0;

  for (PetscInt t = 0; t < mesh->triangle_count; t++) {
    PetscReal length = 0;
    int longest = 0;
    Point area;
    for (int k = 0; k < 3; k++) {
      const PetscReal own = Distance(MeshCorner(mesh, t, k), MeshCorner(mesh, t, k + 1));
      if (own > length) longest = k;
      length = PetscMax(length, own);
    }
    AreaVector(MeshCorner(mesh, t, 0), MeshCorner(mesh, t, 1), MeshCorner(mesh, t, 2), area);
    if (Norm(area) > SLIVER * mender->width * length) {
      memmove(&mesh->triangles[3 * kept], &mesh->triangles[3 * t], 3 * sizeof(PetscInt));
      kept++;
      continue;
    }
    PetscCall(PoolReserve(mender->scratch, slivers, *count + 1));
    (*slivers)[*count] = EdgeOf(mesh->triangles, 3 * t + longest);
    (*slivers)[(*count)++].side = mesh->triangles[3 * t + (longest + 2) % 3];
  }
  mesh->triangle_count = kept;
  return PETSC_SUCCESS;
}

/* A sliver often closes the gap where one edge runs along two. Split the triangle across its long side instead. */
static PetscErrorCode CloseGaps(Mender *mender, Edge slivers[], PetscInt count, bool *changed)
{
  Mesh *mesh = mender->mesh;
  const Edge *edges = mender->edges, *end = edges + 3 * mesh->triangle_count;

  *changed = false;
  for (Edge *sliver = slivers; sliver < slivers + count; sliver++) {
    const Edge *edge = bsearch(sliver, edges, (size_t)(end - edges), sizeof(Edge), CompareEnds);
    if (!edge || (edge > edges && !CompareEnds(edge - 1, edge)) || (edge + 1 < end && !CompareEnds(edge + 1, edge)))
      continue;
    const Edge now = EdgeOf(mesh->triangles, edge->side);
    if (CompareEnds(&now, edge)) continue;
    PetscCall(PoolReserve(mender->scratch, &mesh->triangles, 3 * (mesh->triangle_count + 1)));
    PetscInt *old = &mesh->triangles[edge->side - edge->side % 3], *added = &mesh->triangles[3 * mesh->triangle_count];
    if (old[(edge->side + 2) % 3] == sliver->side) continue;
    memcpy(added, old, 3 * sizeof(*old));
    old[edge->side % 3] = sliver->side;
    added[(edge->side + 1) % 3] = sliver->side;
    mesh->triangle_count++;
    sliver->low = -1;
    *changed = true;
  }
  return PETSC_SUCCESS;
}

/* across[side] is the other triangle's side along the same edge. */
static PetscErrorCode PairSides(const Mender *mender, PetscInt across[])
{
  const Edge *end = mender->edges + 3 * mender->mesh->triangle_count;

  for (const Edge *edge = mender->edges; edge < end; edge += 2) {
    const PetscReal *a = &mender->mesh->vertices[3 * edge->low], *b = &mender->mesh->vertices[3 * edge->high];
    int sharing = 1;
    while (edge + sharing < end && !CompareEnds(edge, edge + sharing)) sharing++;
    InputCheck(sharing == 2, "%s: the surface %s at the edge from (%.6g, %.6g, %.6g) to (%.6g, %.6g, %.6g); %s",
               mender->path, sharing == 1 ? "is open" : "crosses or touches itself", a[0], a[1], a[2], b[0], b[1], b[2],
               sharing == 1 ? "close the hole, and export a watertight solid"
                            : "export the union, without inner walls");
    across[edge[0].side] = edge[1].side;
    across[edge[1].side] = edge[0].side;
  }
  return PETSC_SUCCESS;
}

/* A connected part: a run of the triangles in the order that they were reached. */
typedef struct {
  const PetscInt *triangles;
  PetscInt count;
  Box extent;
} Shell;

/* Spreads from a triangle. sense[t] becomes 1 or -1, so that neighbours run along their common edge in opposite ways.
 */
static PetscErrorCode ShellSpread(const Mender *mender, const PetscInt across[], PetscInt reached[], int sense[],
                                  Shell *shell)
{
  const Mesh *mesh = mender->mesh;

  *shell = (Shell){reached, 1, BoxEmpty()};
  sense[reached[0]] = 1;
  for (PetscInt next = 0; next < shell->count; next++)
    for (int k = 0; k < 3; k++) {
      const PetscInt t = reached[next], other = across[3 * t + k];
      const int wanted = mesh->triangles[other] == mesh->triangles[3 * t + k] ? -sense[t] : sense[t];
      const PetscReal *x = MeshCorner(mesh, t, k);
      BoxInclude(&shell->extent, x);
      InputCheck(sense[other / 3] != -wanted,
                 "%s: the surface has no inside, since it crosses itself; its sides swap near (%.6g, %.6g, %.6g)",
                 mender->path, x[0], x[1], x[2]);
      if (!sense[other / 3]) reached[shell->count++] = other / 3;
      sense[other / 3] = wanted;
    }
  return PETSC_SUCCESS;
}

/* Its signed volume, and the solid angle that it fills as seen from x (Van Oosterom and Strackee). */
static void ShellMeasure(const Mesh *mesh, const Shell *shell, const int sense[], const Point x, PetscReal *volume,
                         PetscReal *angle)
{
  *volume = 0;
  *angle = 0;
  for (const PetscInt *t = shell->triangles; t < shell->triangles + shell->count; t++) {
    Point r[3], normal;
    for (int k = 0; k < 3; k++) Subtract(MeshCorner(mesh, *t, k), x, r[k]);
    Cross(r[1], r[2], normal);
    const PetscReal triple = sense[*t] * Dot(r[0], normal);
    PetscReal below = Norm(r[0]) * Norm(r[1]) * Norm(r[2]);
    for (int k = 0; k < 3; k++) below += Norm(r[k]) * Dot(r[(k + 1) % 3], r[(k + 2) % 3]);
    *volume += triple / 6;
    *angle += 2 * atan2(triple, below);
  }
}

/* A shell inside an odd number of others bounds a cavity, and faces inwards. */
static PetscErrorCode FaceOutwards(const Mender *mender, int count, const Shell shells[], const int sense[],
                                   int signs[])
{
  for (int s = 0; s < count; s++) {
    const PetscReal *x = MeshCorner(mender->mesh, shells[s].triangles[0], 0), width = BoxWidth(&shells[s].extent);
    PetscReal volume, angle;
    ShellMeasure(mender->mesh, &shells[s], sense, x, &volume, &angle);
    InputCheck(fabs(volume) > LEAST_VOLUME * width * width * width,
               "%s: the surface through (%.6g, %.6g, %.6g) encloses no volume; export a solid", mender->path, x[0],
               x[1], x[2]);
    signs[s] = volume > 0 ? 1 : -1;
    for (int other = 0; other < count; other++) {
      if (other == s || !BoxHolds(&shells[other].extent, x)) continue;
      ShellMeasure(mender->mesh, &shells[other], sense, x, &volume, &angle);
      if (fabs(angle) > 2 * PETSC_PI) signs[s] = -signs[s];
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SurfaceOrient(const Mender *mender, const PetscInt across[])
{
  Mesh *mesh = mender->mesh;
  int count = 0, *sense, signs[MAX_SHELLS];
  PetscInt *reached;
  Shell *shells;

  PetscCall(PoolAllocate(mender->scratch, mesh->triangle_count, &sense));
  PetscCall(PoolAllocate(mender->scratch, mesh->triangle_count, &reached));
  PetscCall(PoolAllocate(mender->scratch, MAX_SHELLS, &shells));
  for (PetscInt t = 0; t < mesh->triangle_count; t++) {
    if (sense[t]) continue;
    InputCheck(count < MAX_SHELLS, "%s has more separate parts than the limit of %d; use a table of bodies",
               mender->path, MAX_SHELLS);
    *reached = t;
    PetscCall(ShellSpread(mender, across, reached, sense, &shells[count]));
    reached += shells[count].count;
    count++;
  }
  PetscCall(FaceOutwards(mender, count, shells, sense, signs));
  for (int s = 0; s < count; s++)
    for (const PetscInt *t = shells[s].triangles; t < shells[s].triangles + shells[s].count; t++)
      if (sense[*t] != signs[s]) Swap(&mesh->triangles[3 * *t + 1], &mesh->triangles[3 * *t + 2]);
  return PETSC_SUCCESS;
}

static PetscErrorCode DropUnusedVertices(Pool *scratch, Mesh *mesh)
{
  PetscInt *place, kept = 0;

  PetscCall(PoolAllocate(scratch, mesh->vertex_count, &place));
  for (PetscInt i = 0; i < 3 * mesh->triangle_count; i++) place[mesh->triangles[i]] = 1;
  for (PetscInt v = 0; v < mesh->vertex_count; v++) {
    if (!place[v]) continue;
    Copy(&mesh->vertices[3 * v], &mesh->vertices[3 * kept]);
    place[v] = kept++;
  }
  for (PetscInt i = 0; i < 3 * mesh->triangle_count; i++) mesh->triangles[i] = place[mesh->triangles[i]];
  mesh->vertex_count = kept;
  return PETSC_SUCCESS;
}

PetscErrorCode SurfaceMend(Pool *scratch, const char *path, Mesh *mesh)
{
  PetscInt *place, *across, sliver_count = 0;
  Edge *slivers = NULL;

  PetscCall(DropUnusedVertices(scratch, mesh));
  const Box extent = BoxOfPoints(mesh->vertex_count, mesh->vertices);
  Mender mender = {scratch, path, mesh, BoxWidth(&extent), NULL};
  PetscCall(PointsWeld(scratch, WELD * mender.width, &mesh->vertex_count, mesh->vertices, &place));
  DropRepeats(mesh, place);
  PetscCall(TakeSlivers(&mender, &slivers, &sliver_count));
  InputCheck(mesh->triangle_count && mender.width >= 1 / LARGEST_NUMBER, "%s: no face has any area; check the export",
             path);
  PetscCall(ListEdges(&mender));
  for (int pass = 0; pass < MAX_SLIVER_PASSES && slivers; pass++) {
    bool changed;
    PetscCall(CloseGaps(&mender, slivers, sliver_count, &changed));
    if (!changed) break;
    PetscCall(ListEdges(&mender));
  }
  PetscCall(PoolAllocate(scratch, 3 * mesh->triangle_count, &across));
  PetscCall(PairSides(&mender, across));
  PetscCall(SurfaceCheckCrossings(scratch, path, mesh));
  PetscCall(SurfaceOrient(&mender, across));
  return DropUnusedVertices(scratch, mesh);
}
