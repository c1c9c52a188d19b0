/* Even points on a 3D boundary, however it is stretched: its nodes and its seeds. */
#include "base/cache.h"
#include "domain/geometry/facet_mesh.h"
#include "domain/geometry/surface.h"
#include "domain/geometry/thinning.h"

enum { LEAST_NODES = 24, LEAST_SEEDS = 160, MOST_SEEDS = 1000, CANDIDATES_PER_POINT = 16 };

static const PetscReal disk_radius = 0.79; /* thinning at this many spacings leaves one point per spacing squared */

/* A spiral serves while no direction is stretched more than this times another. */
static const PetscReal even_stretch = 1.3;

static const PetscReal crease_band[2] = {0.3, 0.45}; /* in spacings from a sharp edge */

typedef struct {
  PetscReal area, reference_area;
  PetscReal least, most; /* stretch of any direction */
} Stretch;

typedef struct {
  PetscInt count, material_room, candidate_room;
  MaterialPoint *materials;
  Candidate *candidates; /* marked with their unit normals */
} Pool;

static PetscReal MaterialArea(const Map *map, const MaterialPoint *material, Point x, Point normal)
{
  Point tangents[2];
  SurfaceEvaluate(map, material, x, tangents);
  Cross(tangents[0], tangents[1], normal);
  return Normalise(normal);
}

static Stretch StretchMeasure(const Map *map)
{
  enum { SAMPLES = 600 };
  const Reference *reference = map->shape->data;
  Stretch s = {.least = HUGE_VAL};

  for (PetscInt i = 0; i < (reference->sphere ? SAMPLES : reference->triangle_count); i++) {
    const PetscReal share = reference->sphere ? 4 * PETSC_PI / SAMPLES : 0.5;
    MaterialPoint material;
    Point x, t[2], normal;
    if (reference->sphere) material = SpherePoint(i, SAMPLES);
    else ReferencePoint(reference, i, (Point){1.0 / 3, 1.0 / 3}, &material);
    SurfaceEvaluate(map, &material, x, t);
    Cross(t[0], t[1], normal);
    const PetscReal mean = (Dot(t[0], t[0]) + Dot(t[1], t[1])) / 2;
    const PetscReal spread = sqrt(PetscMax(0, mean * mean - Dot(normal, normal)));
    s.least = PetscMin(s.least, sqrt(PetscMax(0, mean - spread)));
    s.most = PetscMax(s.most, sqrt(mean + spread));
    s.area += share * Norm(normal);
    Cross(material.tangents[0], material.tangents[1], normal);
    s.reference_area += share * Norm(normal);
  }
  return s;
}

static bool SpiralServes(const Map *map, Stretch s)
{
  return ((const Reference *)map->shape->data)->sphere && s.most < even_stretch * s.least;
}

static PetscErrorCode PoolAdd(Pool *pool, const Map *map, MaterialPoint material)
{
  PetscCall(ArrayReserve(&pool->materials, &pool->material_room, pool->count + 1));
  PetscCall(ArrayReserve(&pool->candidates, &pool->candidate_room, pool->count + 1));
  MaterialPointSquareUp(&material);
  MaterialArea(map, &material, pool->candidates[pool->count].position, pool->candidates[pool->count].mark);
  pool->materials[pool->count++] = material;
  return PETSC_SUCCESS;
}

/* Candidates for points a spacing apart. On a mesh they are random, with each triangle's share set by its area. */
static PetscErrorCode PoolFill(const Map *map, Stretch s, PetscReal spacing, Pool *pool)
{
  const PetscReal most_excess = 3; /* of candidates on a sphere, over what its area asks for */
  const Reference *reference = map->shape->data;
  const PetscReal density = CANDIDATES_PER_POINT / (spacing * spacing);
  PetscReal owed = 0;
  Hash state = 0;

  if (reference->sphere) {
    const PetscInt count = (PetscInt)(density * PetscMin(4 * PETSC_PI * s.most * s.most, most_excess * s.area));
    for (PetscInt i = 0; i < count; i++) PetscCall(PoolAdd(pool, map, SpherePoint(i, count)));
  }
  for (PetscInt t = 0; t < reference->triangle_count; t++) {
    MaterialPoint material;
    Point x, normal;
    ReferencePoint(reference, t, (Point){1.0 / 3, 1.0 / 3}, &material);
    /* This is twice the area, as random points need more than even ones. */
    owed += density * MaterialArea(map, &material, x, normal);
    while (owed >= 1) {
      const PetscReal u = HashRandom(&state);
      const PetscReal v = HashRandom(&state);
      ReferencePoint(reference, t, u + v < 1 ? (Point){u, v} : (Point){1 - u, 1 - v}, &material);
      PetscCall(PoolAdd(pool, map, material));
      owed -= 1;
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode PoolDestroy(Pool *pool)
{
  PetscCall(PetscFree(pool->materials));
  PetscCall(PetscFree(pool->candidates));
  return PETSC_SUCCESS;
}

static void PoolSwap(Pool *pool, PetscInt i, PetscInt j)
{
  const MaterialPoint material = pool->materials[i];
  const Candidate candidate = pool->candidates[i];

  pool->materials[i] = pool->materials[j];
  pool->candidates[i] = pool->candidates[j];
  pool->materials[j] = material;
  pool->candidates[j] = candidate;
}

/* Drops candidates right at sharp edges, where the normal is not defined, unless the mesh has little else. Moves those
   of the band beside that to the front, and counts them: a hole there would leave transport to extrapolate. */
static PetscErrorCode PoolLineCreases(const Map *map, PetscReal spacing, Pool *pool, PetscInt *band)
{
  const int one_in = 3; /* candidates are dropped only if over one in this many would stay */
  const Reference *reference = map->shape->data;
  PetscInt count = 0;
  PetscReal *room;
  FacetMesh edges;

  if (!reference->crease_count) return PETSC_SUCCESS;
  PetscCall(FacetMeshCreate(2, reference->vertex_count, reference->vertices, reference->crease_count,
                            reference->creases, &edges));
  PetscCall(PetscMalloc1(pool->count, &room));
  for (PetscInt i = 0; i < pool->count; i++) {
    Point x, normal;
    const PetscReal unit = spacing / sqrt(MaterialArea(map, &pool->materials[i], x, normal));
    room[i] = FacetMeshClosestPoint(&edges, pool->materials[i].at, unit).distance / unit;
    count += room[i] > crease_band[0];
  }
  if (one_in * count > pool->count) {
    count = 0;
    for (PetscInt i = 0; i < pool->count; i++) {
      if (room[i] <= crease_band[0]) continue;
      PoolSwap(pool, i, count);
      if (room[i] < crease_band[1]) {
        PoolSwap(pool, count, *band);
        (*band)++;
      }
      count++;
    }
    pool->count = count;
  }
  PetscCall(PetscFree(room));
  return FacetMeshDestroy(&edges);
}

static PetscErrorCode SurfaceScatterNodes(const Map *map, Pattern *pattern)
{
  const Stretch s = StretchMeasure(map);
  const PetscReal spacing = PetscMin(map->shape->spacing, sqrt(s.area / LEAST_NODES)), radius = disk_radius * spacing;
  IndexList kept = {0};
  Pool pool = {0};

  if (SpiralServes(map, s)) {
    pattern->node_count = (PetscInt)(s.area / (spacing * spacing) + 0.5);
    PetscCall(PetscMalloc1(pattern->node_count, &pattern->nodes));
    for (PetscInt i = 0; i < pattern->node_count; i++) pattern->nodes[i] = SpherePoint(i, pattern->node_count);
    return PETSC_SUCCESS;
  }
  PetscCall(PoolFill(map, s, spacing, &pool));
  PetscInt band = 0;
  PetscCall(PoolLineCreases(map, spacing, &pool, &band));
  for (PetscInt i = 0; i < pool.count; i++)
    for (int a = 0; a < 3; a++) pool.candidates[i].mark[a] *= thinning_normal_mark * radius;
  PetscCall(Thin(band, pool.candidates, 0, radius, true, &kept));
  const PetscInt lined = kept.count;
  for (PetscInt i = 0; i < lined; i++) PoolSwap(&pool, i, kept.items[i]);
  PetscCall(Thin(pool.count, pool.candidates, lined, radius, true, &kept));
  pattern->node_count = lined + kept.count;
  PetscCall(PetscMalloc1(pattern->node_count, &pattern->nodes));
  for (PetscInt i = 0; i < pattern->node_count; i++)
    pattern->nodes[i] = pool.materials[i < lined ? i : kept.items[i - lined]];
  PetscCall(PetscFree(kept.items));
  return PoolDestroy(&pool);
}

PetscErrorCode SurfaceLayOut(const Map *map, Pattern *pattern)
{
  const Reference *reference = map->shape->data;

  PetscCall(SurfaceScatterNodes(map, pattern));
  pattern->vertex_count = reference->sphere ? pattern->node_count : reference->vertex_count;
  PetscCall(PetscCalloc1(pattern->vertex_count, &pattern->vertices));
  if (reference->sphere) {
    PetscCall(PetscArraycpy(pattern->vertices, pattern->nodes, pattern->node_count));
    return SphereTriangulate(pattern);
  }
  pattern->facet_count = reference->triangle_count;
  PetscCall(PetscMalloc1(3 * pattern->facet_count, &pattern->facets));
  for (PetscInt c = 0; c < 3 * pattern->facet_count; c++) {
    pattern->facets[c] = reference->triangles[c];
    MaterialPoint *vertex = &pattern->vertices[pattern->facets[c]];
    ReferencePoint(reference, c / 3, (Point){c % 3 == 1, c % 3 == 2}, vertex);
    MaterialPointSquareUp(vertex);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SurfaceScatterSeeds(const Map *map, PetscInt count, Seeding *seeding)
{
  const Stretch s = StretchMeasure(map);
  IndexList kept = {0};
  Pool pool = {0};

  if (!count) count = (PetscInt)PetscClipInterval(s.area / PetscSqr(map->shape->spacing), LEAST_SEEDS, MOST_SEEDS);
  if (SpiralServes(map, s)) {
    for (PetscInt i = 0; i < count; i++) {
      PetscCall(PoolAdd(&pool, map, SpherePoint(i, count)));
      PetscCall(IndexListAppend(&kept, i));
    }
  } else {
    const PetscReal spacing = sqrt(s.area / count), scale = sqrt(s.area / s.reference_area);
    PetscReal radius = sqrt(2) * disk_radius * spacing;
    PetscCall(PoolFill(map, s, spacing, &pool));
    for (PetscInt i = 0; i < pool.count; i++)
      for (int a = 0; a < 3; a++) pool.candidates[i].mark[a] = scale * pool.materials[i].at[a];
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(Thin(pool.count, pool.candidates, 0, radius, true, &kept));
      radius *= sqrt((PetscReal)kept.count / count);
    }
  }
  PetscCall(SeedingAllocate(kept.count, seeding));
  for (PetscInt i = 0; i < kept.count; i++) {
    Copy(pool.materials[kept.items[i]].at, &seeding->material_points[3 * i]);
    Copy(pool.candidates[kept.items[i]].position, &seeding->anchor[3 * i]);
  }
  PetscCall(PetscFree(kept.items));
  return PoolDestroy(&pool);
}
