/* The first seeds of each 2D shape. */
#include "base/box.h"
#include "base/failure.h"
#include "domain/geometry/curve.h"

/* A closed chain of points. corner[i] is the face that starts at point i, or -1 where the chain is smooth. */
typedef struct {
  PetscInt count;
  PetscReal *points;
  PetscInt *corner;
} Chain;

static PetscErrorCode ChainAllocate(PetscInt count, Chain *chain)
{
  chain->count = count;
  PetscCall(PetscCalloc2(3 * count, &chain->points, count, &chain->corner));
  for (PetscInt i = 0; i < count; i++) chain->corner[i] = -1;
  return PETSC_SUCCESS;
}

static PetscErrorCode ChainReplace(Chain *chain, Chain fresh)
{
  PetscCall(PetscFree2(chain->points, chain->corner));
  *chain = fresh;
  return PETSC_SUCCESS;
}

static PetscReal *ChainPoint(const Chain *chain, PetscInt i)
{
  return &chain->points[3 * ((i % chain->count + chain->count) % chain->count)];
}

static PetscReal EdgeLength(const Chain *chain, PetscInt i)
{
  return Distance(ChainPoint(chain, i), ChainPoint(chain, i + 1));
}

static PetscReal ChainPerimeter(const Chain *chain)
{
  PetscReal sum = 0;
  for (PetscInt i = 0; i < chain->count; i++) sum += EdgeLength(chain, i);
  return sum;
}

static PetscReal ChainTurn(const Chain *chain, PetscInt i)
{
  Point before, after, cross;
  Subtract(ChainPoint(chain, i), ChainPoint(chain, i - 1), before);
  Subtract(ChainPoint(chain, i + 1), ChainPoint(chain, i), after);
  Cross(before, after, cross);
  return fabs(atan2(cross[2], Dot(before, after)));
}

/* Each point becomes a seed, at a parameter that follows the length of the chords. */
static PetscErrorCode SeedChain(Shape *shape, const Chain *chain, Seeding *seeding)
{
  PetscInt corners = 0, first = 0, next = 0;

  for (PetscInt i = chain->count - 1; i >= 0; i--)
    if (chain->corner[i] >= 0) {
      corners++;
      first = i;
    }
  PetscCall(CurveAllocate(shape, PetscMax(1, corners), !corners));
  PetscCall(SeedingAllocate(chain->count + corners, seeding));
  Curve *curve = shape->data;
  for (PetscInt piece = 0, i = first; piece < curve->piece_count; piece++) {
    const PetscInt start = next;
    PetscReal length = 0;
    curve->faces[piece] = PetscMax(0, chain->corner[i % chain->count]);
    for (;; i++) {
      const bool end = next > start && (corners ? chain->corner[i % chain->count] >= 0 : i == chain->count);
      if (end && !corners) break;
      seeding->material_points[3 * next] = length;
      seeding->material_points[3 * next + 1] = 2 * piece;
      Copy(ChainPoint(chain, i), &seeding->anchor[3 * next++]);
      if (end) break;
      length += EdgeLength(chain, i);
    }
    for (PetscInt j = start; j < next; j++) seeding->material_points[3 * j] /= length;
  }
  /* High degrees ring on points that are far apart or uneven. */
  const PetscReal most_turn = 0.4;  /* at a point, in radians */
  const PetscReal most_ratio = 1.5; /* of the lengths of its two edges */
  const int low_degree = 3;
  for (PetscInt i = 0; i < chain->count; i++) {
    const PetscReal before = EdgeLength(chain, i - 1), after = EdgeLength(chain, i);
    if (chain->corner[i] < 0 &&
        (ChainTurn(chain, i) > most_turn || PetscMax(before, after) > most_ratio * PetscMin(before, after)))
      shape->cubic = true;
  }
  curve->degree = shape->cubic ? low_degree : CURVE_DEGREE;
  return PETSC_SUCCESS;
}

/* Replaces the seeds with ones that are even in length. */
static PetscErrorCode SpreadSeeds(Shape *shape, Seeding *seeding)
{
  Curve *curve = shape->data;
  Map map = {shape, seeding, NULL};
  Seeding even = {0};

  PetscCall(CurveModel.prepare(shape, seeding));
  PetscCall(CurveModel.fit(&map, seeding->anchor));
  PetscCall(CurveModel.reseed(&map, &even));
  PetscCall(PetscFree(map.coefficients));
  PetscCall(SeedingDestroy(seeding));
  *seeding = even;
  curve->degree = curve->closed ? 0 : CURVE_DEGREE;
  return PETSC_SUCCESS;
}

/* An edge much longer than its neighbour is a straight side next to a fillet. Points along it keep it straight. */
static PetscInt EdgeParts(const Chain *chain, PetscInt i)
{
  const PetscReal long_ratio = 4; /* an edge this many times its neighbour is cut */
  const PetscReal part_ratio = 2; /* into parts about this many times that neighbour */
  const PetscReal most_parts = 200;
  const PetscReal length = EdgeLength(chain, i);
  PetscReal shortest = length;

  if (chain->corner[i] < 0) shortest = PetscMin(shortest, EdgeLength(chain, i - 1));
  if (chain->corner[(i + 1) % chain->count] < 0) shortest = PetscMin(shortest, EdgeLength(chain, i + 1));
  return length > long_ratio * shortest ? (PetscInt)PetscMin(most_parts, length / (part_ratio * shortest)) : 1;
}

static PetscErrorCode ChainSplitLongEdges(Chain *chain)
{
  PetscInt count = 0;
  Chain fine;

  for (PetscInt i = 0; i < chain->count; i++) count += EdgeParts(chain, i);
  PetscCall(ChainAllocate(count, &fine));
  for (PetscInt i = 0, next = 0; i < chain->count; i++) {
    const PetscInt parts = EdgeParts(chain, i);
    Point edge;
    Subtract(ChainPoint(chain, i + 1), ChainPoint(chain, i), edge);
    fine.corner[next] = chain->corner[i];
    for (PetscInt k = 0; k < parts; k++)
      AddScaled(ChainPoint(chain, i), (PetscReal)k / parts, edge, &fine.points[3 * next++]);
  }
  return ChainReplace(chain, fine);
}

/* Most corners lie under a spacing apart: the steps of pixels, or noise. */
static bool ChainIsRough(const Chain *chain, PetscReal spacing)
{
  const int few_corners = 16; /* a shape with no more than these is taken as it is */
  PetscInt corners = 0, crowded = 0;
  PetscReal since = HUGE_VAL;

  for (PetscInt i = 0; i < chain->count; i++) {
    if (chain->corner[i] >= 0) {
      corners++;
      crowded += since < spacing;
      since = 0;
    }
    since += EdgeLength(chain, i);
  }
  return corners > few_corners && 2 * crowded > corners;
}

/* Filters out what is smaller than a spacing. The kernel's second moment is zero, so curves do not shrink. */
static PetscErrorCode ChainSmooth(Chain *chain, PetscReal spacing)
{
  enum { PER_WIDTH = 8, REACH = 5 * PER_WIDTH };
  const PetscReal least_widths = 24; /* round the chain, so that a small shape gets a narrower kernel */
  const PetscReal total = ChainPerimeter(chain), width = PetscMin(spacing, total / least_widths);
  Chain even, smooth;
  PetscReal passed = 0;

  PetscCall(ChainAllocate((PetscInt)PetscMin(MOST_CURVE_SEEDS, PER_WIDTH * total / width), &even));
  PetscCall(ChainAllocate(even.count, &smooth));
  for (PetscInt i = 0, edge = 0; i < even.count; i++) {
    const PetscReal length = total * i / even.count;
    Point step;
    for (; passed + EdgeLength(chain, edge) < length; edge++) passed += EdgeLength(chain, edge);
    Subtract(ChainPoint(chain, edge + 1), ChainPoint(chain, edge), step);
    AddScaled(ChainPoint(chain, edge), (length - passed) / Norm(step), step, &even.points[3 * i]);
  }
  for (PetscInt i = 0; i < even.count; i++) {
    PetscReal sum = 0, *x = &smooth.points[3 * i];
    for (int k = -REACH; k <= REACH; k++) {
      const PetscReal s = (PetscReal)k / PER_WIDTH, weight = (3 - s * s) * exp(-s * s / 2);
      AddScaled(x, weight, ChainPoint(&even, i + k), x);
      sum += weight;
    }
    x[0] /= sum;
    x[1] /= sum;
  }
  PetscCall(PetscFree2(even.points, even.corner));
  return ChainReplace(chain, smooth);
}

static PetscErrorCode ChainFromSpec(Shape *shape, Chain *chain)
{
  const PetscReal angle_slack = 1e-6; /* keeps a turn of just the sharp angle smooth, despite rounding */
  const BoundarySpec *spec = shape->spec;

  if (spec->shape == SHAPE_BOX) {
    static const PetscInt faces[4] = {2, 1, 3, 0};
    PetscCall(ChainAllocate(4, chain));
    for (int i = 0; i < 4; i++) {
      const Point p = {i == 1 || i == 2 ? spec->max[0] : spec->min[0], i >= 2 ? spec->max[1] : spec->min[1], 0};
      PlacementApply(shape->placement, p, &chain->points[3 * i]);
      chain->corner[i] = faces[i];
    }
    return PETSC_SUCCESS;
  }
  PetscCall(ChainAllocate(spec->mesh.vertex_count, chain));
  for (PetscInt i = 0; i < chain->count; i++)
    PlacementApply(shape->placement, &spec->mesh.vertices[3 * i], &chain->points[3 * i]);
  for (PetscInt i = 0; i < chain->count; i++) {
    if (spec->shape == SHAPE_POLYGON) chain->corner[i] = spec->edge_faces[i];
    else if (ChainTurn(chain, i) > spec->sharp_angle * (1 + angle_slack)) chain->corner[i] = 0;
  }
  if (spec->shape == SHAPE_POLYGON) return PETSC_SUCCESS;
  shape->smoothed = ChainIsRough(chain, shape->spacing);
  return shape->smoothed ? ChainSmooth(chain, shape->spacing) : ChainSplitLongEdges(chain);
}

/* `count` points at even angles from `phase` steps on, clockwise if `turn` is -1. */
static PetscErrorCode SampleAngles(const Shape *shape, PetscInt count, PetscReal phase, int turn, PetscReal x[])
{
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal angle = 2 * PETSC_PI * fmod(count + turn * (i + phase), count) / count;
    if (shape->spec->shape == SHAPE_PARAMETRIC) PetscCall(ShapeEvaluateFormulas(shape, 1, (Point){angle}, &x[3 * i]));
    else PlacementApply(shape->placement, (Point){cos(angle), sin(angle), 0}, &x[3 * i]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode SeedAngles(const Shape *shape, PetscInt count, int turn, Seeding *seeding)
{
  PetscCall(SeedingAllocate(count, seeding));
  for (PetscInt i = 0; i < count; i++) seeding->material_points[3 * i] = (PetscReal)i / count;
  return SampleAngles(shape, count, 0, turn, seeding->anchor);
}

/* How far the model is from the formulas between its seeds. */
static PetscErrorCode ModelError(const Shape *shape, int turn, const Seeding *seeding, PetscReal *error)
{
  const PetscReal phase = 0.4142; /* where it is sampled, as a share of the step between seeds */
  Map map = {shape, seeding, NULL};
  PetscReal *exact;

  PetscCall(PetscMalloc1(3 * seeding->count, &exact));
  const PetscErrorCode code = SampleAngles(shape, seeding->count, phase, turn, exact);
  PetscCall(CurveModel.fit(&map, seeding->anchor));
  *error = 0;
  for (PetscInt i = 0; i < seeding->count && !code; i++) {
    Point x, tangents[2];
    CurveModel.evaluate(&map, &(MaterialPoint){.at = {(i + phase) / seeding->count}}, x, tangents);
    *error = PetscMax(*error, Distance(x, &exact[3 * i]));
  }
  PetscCall(PetscFree(map.coefficients));
  PetscCall(PetscFree(exact));
  return code;
}

static PetscErrorCode SeedFormulas(Shape *shape, Seeding *seeding)
{
  const int survey_count = 256;      /* points that give the perimeter and the area */
  const PetscReal end_slack = 1e-12; /* the end is sampled just short of a full turn */
  const PetscReal most_gap = 1e-4;   /* between the ends, in perimeters */
  const PetscReal least_area = 1e-9; /* in perimeters squared */
  const PetscReal tolerance = 1e-9;  /* of the model, in perimeters; the seeds double until it is met */
  const int most_growth = 8;         /* of their count by doubling */
  const BoundarySpec *spec = shape->spec;
  PetscReal area = 0, error = 0;

  PetscCall(CurveAllocate(shape, 1, true));
  PetscCall(SeedAngles(shape, survey_count, 1, seeding));
  const Chain chain = {seeding->count, seeding->anchor, NULL};
  const PetscReal perimeter = ChainPerimeter(&chain);
  for (PetscInt i = 0; i < chain.count; i++)
    area +=
        (ChainPoint(&chain, i)[0] - chain.points[0]) * (ChainPoint(&chain, i + 1)[1] - ChainPoint(&chain, i - 1)[1]);
  if (spec->shape == SHAPE_PARAMETRIC) {
    Point end;
    PetscCall(ShapeEvaluateFormulas(shape, 1, (Point){2 * PETSC_PI * (1 - end_slack)}, end));
    InputCheck(Distance(end, seeding->anchor) <= most_gap * perimeter,
               "%s_x and %s_y do not close: they must give the same point at s = 0 and s = 2*pi", spec->prefix,
               spec->prefix);
    InputCheck(fabs(area) > least_area * perimeter * perimeter, "%s_x and %s_y enclose no area, or cross themselves",
               spec->prefix, spec->prefix);
  }
  const int turn = area < 0 ? -1 : 1;
  if (spec->seeds) return SeedAngles(shape, spec->seeds, turn, seeding);
  const PetscInt least =
      (PetscInt)PetscClipInterval(2 * perimeter / shape->spacing, LEAST_CURVE_SEEDS, MOST_CURVE_SEEDS);
  for (PetscInt count = least;; count *= 2) {
    PetscCall(SeedAngles(shape, count, turn, seeding));
    PetscCall(ModelError(shape, turn, seeding, &error));
    shape->misfit = error < tolerance * perimeter ? 0 : error;
    if (shape->misfit == 0 || count >= most_growth * least) return PETSC_SUCCESS;
  }
}

PetscErrorCode OutlineCreate(Shape *shape, Seeding *first)
{
  const BoundarySpec *spec = shape->spec;
  Chain chain;

  if (spec->markers.count) {
    PetscCall(ChainAllocate(spec->markers.count, &chain));
    PetscCall(PetscArraycpy(chain.points, spec->markers.positions, 3 * chain.count));
  } else if (spec->shape == SHAPE_ELLIPSOID || spec->shape == SHAPE_PARAMETRIC) return SeedFormulas(shape, first);
  else PetscCall(ChainFromSpec(shape, &chain));
  PetscCall(SeedChain(shape, &chain, first));
  PetscCall(PetscFree2(chain.points, chain.corner));
  if (!spec->markers.count) PetscCall(SpreadSeeds(shape, first));
  return PETSC_SUCCESS;
}
