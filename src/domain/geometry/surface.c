/* The 3D boundary model. A point p of the reference surface lies at

     x(p) = sum_k w_k |p - p_k|^m + b_0 + B p,

   which passes through the seeds. On the unit sphere this is the spherical spline, with m = 7; meshes use m = 5. A
   shape that cannot deform needs no seeds, and keeps only the affine part. */
#include "domain/geometry/surface.h"
#include "base/box.h"
#include "base/failure.h"
#include <petscblaslapack.h>

enum { MOST_SEEDS = 4000, MOST_CHOSEN_SEEDS = 1600 };

/* Coefficients hold 3 columns of count + 4 weights, then the 3 coordinates of the material points, each in a row. */
VECTORISED static void SurfaceAddSpline(const Map *map, const MaterialPoint *material, Point x, Point tangents[2])
{
  const PetscInt n = map->seeding->count, stride = n + 4;
  const PetscReal *w = map->coefficients, *centres = w + 3 * stride, *e = material->tangents[0],
                  *f = material->tangents[1];
  const bool seventh = ((const Reference *)map->shape->data)->sphere;
  const PetscReal power = seventh ? 7 : 5, p0 = material->at[0], p1 = material->at[1], p2 = material->at[2];
  PetscReal x0 = 0, x1 = 0, x2 = 0, u0 = 0, u1 = 0, u2 = 0, v0 = 0, v1 = 0, v2 = 0;

#pragma omp simd reduction(+ : x0, x1, x2, u0, u1, u2, v0, v1, v2)
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal d0 = p0 - centres[k], d1 = p1 - centres[n + k], d2 = p2 - centres[2 * n + k];
    const PetscReal r2 = d0 * d0 + d1 * d1 + d2 * d2, lower = sqrt(r2) * r2 * (seventh ? r2 : 1), value = lower * r2;
    const PetscReal du = lower * (d0 * e[0] + d1 * e[1] + d2 * e[2]), dv = lower * (d0 * f[0] + d1 * f[1] + d2 * f[2]);
    const PetscReal w0 = w[k], w1 = w[stride + k], w2 = w[2 * stride + k];
    x0 += w0 * value;
    x1 += w1 * value;
    x2 += w2 * value;
    u0 += w0 * du;
    u1 += w1 * du;
    u2 += w2 * du;
    v0 += w0 * dv;
    v1 += w1 * dv;
    v2 += w2 * dv;
  }
  AddScaled(x, 1, (Point){x0, x1, x2}, x);
  AddScaled(tangents[0], power, (Point){u0, u1, u2}, tangents[0]);
  AddScaled(tangents[1], power, (Point){v0, v1, v2}, tangents[1]);
}

void SurfaceEvaluate(const Map *map, const MaterialPoint *material, Point x, Point tangents[2])
{
  const PetscInt n = map->seeding->count;

  for (int a = 0; a < 3; a++) {
    const PetscReal *affine = &map->coefficients[a * (n + 4) + n];
    x[a] = affine[0] + Dot(affine + 1, material->at);
    for (int k = 0; k < 2; k++) tangents[k][a] = Dot(affine + 1, material->tangents[k]);
  }
  if (n) SurfaceAddSpline(map, material, x, tangents);
}

static PetscErrorCode SurfacePrepare(const Shape *shape, Seeding *seeding)
{
  const PetscBLASInt n = (PetscBLASInt)seeding->count, size = n + 4;
  const bool seventh = ((const Reference *)shape->data)->sphere;
  PetscBLASInt *pivots, info;

  if (!n) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1((size_t)size * size, &seeding->factors));
  PetscCall(PetscMalloc1(size, &pivots));
  seeding->indices = pivots;
  for (PetscBLASInt j = 0; j < n; j++) {
    PetscReal *column = &seeding->factors[(size_t)j * size];
    for (PetscBLASInt i = 0; i < n; i++) {
      const PetscReal r2 = DistanceSquared(&seeding->material_points[3 * i], &seeding->material_points[3 * j]);
      column[i] = sqrt(r2) * r2 * r2 * (seventh ? r2 : 1);
    }
    for (int a = 0; a < 4; a++) {
      column[n + a] = a ? seeding->material_points[3 * j + a - 1] : 1;
      seeding->factors[(size_t)(n + a) * size + j] = column[n + a];
    }
  }
  LAPACKgetrf_(&size, &size, seeding->factors, &size, pivots, &info);
  InputCheck(!info, "the seeds of %s do not determine a surface: some coincide, or all lie in a plane",
             shape->spec->prefix);
  return PETSC_SUCCESS;
}

static PetscErrorCode SurfaceFit(Map *map, const PetscReal positions[])
{
  const Reference *reference = map->shape->data;
  const Seeding *seeding = map->seeding;
  const PetscBLASInt n = (PetscBLASInt)seeding->count, size = n + 4, three = 3;
  PetscBLASInt info;

  PetscCall(PetscCalloc1(3 * (size + n), &map->coefficients));
  for (int a = 0; a < 3; a++) {
    for (int k = 0; k < 4 && !n; k++) map->coefficients[a * size + k] = reference->affine[k][a];
    for (PetscBLASInt i = 0; i < n; i++) {
      map->coefficients[a * size + i] = positions[3 * i + a] - positions[a];
      map->coefficients[3 * size + a * n + i] = seeding->material_points[3 * i + a];
    }
  }
  if (!n) return PETSC_SUCCESS;
  LAPACKgetrs_("N", &size, &three, seeding->factors, &size, seeding->indices, map->coefficients, &size, &info);
  for (int a = 0; a < 3; a++) map->coefficients[a * size + n] += positions[a];
  return PETSC_SUCCESS;
}

static PetscErrorCode SurfaceReseed(const Map *map, Seeding *fresh)
{
  return SurfaceScatterSeeds(map, map->shape->spec->seeds, fresh);
}

static PetscErrorCode SeedFormulas(const Shape *shape, PetscInt count, Seeding *seeding)
{
  PetscCall(SeedingAllocate(count, seeding));
  for (PetscInt i = 0; i < count; i++) Copy(SpherePoint(i, count).at, &seeding->material_points[3 * i]);
  return ShapeEvaluateFormulas(shape, count, seeding->material_points, seeding->anchor);
}

/* The model's distance from the formulas, its area, and its volume, which is negative if it is inside out. */
static PetscErrorCode SurfaceAssess(const Shape *shape, Seeding *seeding, PetscReal *error, PetscReal *area,
                                    PetscReal *volume)
{
  enum { SAMPLES = 499 };
  Map map = {shape, seeding, NULL};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscCall(SurfacePrepare(shape, seeding));
  PetscCall(SurfaceFit(&map, seeding->anchor));
  *error = 0;
  *area = 0;
  *volume = 0;
  for (PetscInt i = 0; i < SAMPLES && !code; i++) {
    const MaterialPoint material = SpherePoint(i, SAMPLES);
    Point x, tangents[2], exact = {0, 0, 0}, normal;
    SurfaceEvaluate(&map, &material, x, tangents);
    code = ShapeEvaluateFormulas(shape, 1, material.at, exact);
    Cross(tangents[0], tangents[1], normal);
    *error = PetscMax(*error, Distance(x, exact));
    *area += 4 * PETSC_PI * Norm(normal) / SAMPLES;
    *volume += 4 * PETSC_PI * Height(x, seeding->anchor, normal) / (3 * SAMPLES);
  }
  PetscCall(PetscFree(map.coefficients));
  PetscCall(PetscFree(seeding->factors));
  PetscCall(PetscFree(seeding->indices));
  return code;
}

static PetscErrorCode SeedParametric(Shape *shape, Seeding *seeding)
{
  const int first_count = 200;           /* of seeds, which double until they are enough */
  const PetscReal most_for_motion = 800; /* a shape that moves wants a seed for every two nodes, up to this many */
  const PetscReal tolerance = 1e-6;      /* of the model, relative to the root of the area */
  const PetscReal least_volume = 1e-6;   /* relative to the area to the power 3/2 */
  const BoundarySpec *spec = shape->spec;
  PetscReal error = 0, area = 0, volume = 0;

  for (PetscInt count = spec->seeds ? spec->seeds : first_count;; count *= 2) {
    PetscCall(SeedFormulas(shape, count, seeding));
    PetscCall(SurfaceAssess(shape, seeding, &error, &area, &volume));
    const PetscReal wanted =
        shape->mobility == MOBILITY_FIXED ? 0 : PetscMin(most_for_motion, area / PetscSqr(shape->spacing) / 2);
    if (spec->seeds || count >= MOST_CHOSEN_SEEDS || (error < tolerance * sqrt(area) && count >= wanted)) break;
  }
  shape->misfit = spec->seeds || error < tolerance * sqrt(area) ? 0 : error;
  InputCheck(fabs(volume) > least_volume * area * sqrt(area), "%s_x, _y and _z enclose no volume; correct the formulas",
             spec->prefix);
  for (PetscInt i = 0; i < seeding->count && volume < 0; i++) seeding->material_points[3 * i] *= -1;
  return PETSC_SUCCESS;
}

/* A marker's material point is where the shape puts it at first, or with no such shape its direction from the
   centroid. */
static PetscErrorCode SeedMarkers(const Shape *shape, Seeding *seeding)
{
  const Markers *markers = &shape->spec->markers;
  const Reference *reference = shape->data;
  const bool placed = !reference->sphere || shape->spec->shape == SHAPE_ELLIPSOID;
  Point centroid = {0, 0, 0};

  PetscCall(SeedingAllocate(markers->count, seeding));
  PetscCall(PetscArraycpy(seeding->anchor, markers->positions, 3 * markers->count));
  for (PetscInt i = 0; i < markers->count; i++)
    AddScaled(centroid, 1.0 / markers->count, &seeding->anchor[3 * i], centroid);
  for (PetscInt i = 0; i < markers->count; i++) {
    const PetscReal *x = &seeding->anchor[3 * i];
    for (int a = 0; a < 3; a++) {
      const PetscReal *axis = reference->affine[1 + a];
      seeding->material_points[3 * i + a] =
          placed ? Height(x, reference->affine[0], axis) / Dot(axis, axis) : x[a] - centroid[a];
    }
    if (reference->sphere) Normalise(&seeding->material_points[3 * i]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SurfaceCreate(Shape *shape, Seeding *first)
{
  const BoundarySpec *spec = shape->spec;
  const Seeding none = {0};
  Map map = {shape, &none, NULL};

  InputCheck(spec->seeds <= MOST_SEEDS, "%s_seeds: a surface takes at most %d seeds", spec->prefix, MOST_SEEDS);
  InputCheck(spec->markers.count <= MOST_SEEDS, "%s_markers: a surface takes at most %d markers; keep an even subset",
             spec->prefix, MOST_SEEDS);
  PetscCall(PetscCalloc(sizeof(Reference), &shape->data));
  PetscCall(ReferenceCreate(shape, shape->data));
  shape->smooth = ((const Reference *)shape->data)->sphere;
  if (spec->markers.count) return SeedMarkers(shape, first);
  if (spec->shape == SHAPE_PARAMETRIC) return SeedParametric(shape, first);
  if (shape->mobility == MOBILITY_FIXED) return PETSC_SUCCESS;
  PetscCall(SurfaceFit(&map, NULL));
  PetscCall(SurfaceReseed(&map, first));
  PetscCall(PetscFree(map.coefficients));
  return PETSC_SUCCESS;
}

static void SurfaceOnFacet(const Shape *shape, const Pattern *pattern, PetscInt facet, const PetscReal u[],
                           MaterialPoint *material)
{
  const Reference *reference = shape->data;
  const PetscInt *corners = &pattern->facets[3 * facet];

  if (!reference->sphere) {
    ReferencePoint(reference, facet, u, material);
    return;
  }
  *material = (MaterialPoint){0};
  Copy(pattern->vertices[corners[0]].at, material->at);
  for (int k = 0; k < 2; k++) {
    Subtract(pattern->vertices[corners[k + 1]].at, pattern->vertices[corners[0]].at, material->tangents[k]);
    AddScaled(material->at, u[k], material->tangents[k], material->at);
  }
  const PetscReal length = Normalise(material->at);
  Copy(material->at, material->normal);
  for (int k = 0; k < 2; k++) {
    AddScaled(material->tangents[k], -Dot(material->tangents[k], material->at), material->at, material->tangents[k]);
    for (int a = 0; a < 3; a++) material->tangents[k][a] /= length;
  }
}

static void SurfaceOnSeed(const Shape *shape, const Seeding *seeding, PetscInt seed, MaterialPoint *material)
{
  (void)shape;
  *material = (MaterialPoint){0};
  Copy(&seeding->material_points[3 * seed], material->at);
  Copy(material->at, material->normal);
  MaterialPointSquareUp(material);
}

static PetscErrorCode SurfaceDestroy(Shape *shape)
{
  if (shape->data) PetscCall(ReferenceDestroy(shape->data));
  PetscCall(PetscFree(shape->data));
  return PETSC_SUCCESS;
}

const ModelOps SurfaceModel = {SurfaceCreate, SurfaceReseed,  SurfacePrepare, SurfaceFit,    SurfaceEvaluate,
                               SurfaceLayOut, SurfaceOnFacet, SurfaceOnSeed,  SurfaceDestroy};
