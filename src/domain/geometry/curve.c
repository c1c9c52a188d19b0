/* The 2D boundary model. A smooth closed curve is the periodic spline of degree 7 through its seeds, in B-spline form.
   Pieces with ends, and seeds at uneven parameters, use the polynomial through the nearest seeds. */
#include "domain/geometry/curve.h"

enum { DEGREE = CURVE_DEGREE, LEAST_NODES = 8, NEWTON_STEPS = 3 };

static const PetscReal corner_cosine = 0.94; /* nodes keep clear of corners that turn by over 20 degrees */

static const PetscInt *PieceOffsets(const Seeding *seeding)
{
  return seeding->indices;
}

PetscErrorCode CurveAllocate(Shape *shape, PetscInt pieces, bool closed)
{
  PetscCall(PetscFree(shape->data));
  PetscCall(PetscCalloc(sizeof(Curve) + (size_t)pieces * sizeof(PetscInt), &shape->data));
  *(Curve *)shape->data = (Curve){.closed = closed, .degree = closed ? 0 : DEGREE, .piece_count = pieces};
  shape->smooth = closed;
  return PETSC_SUCCESS;
}

static PetscErrorCode CurvePrepare(const Shape *shape, Seeding *seeding)
{
  const Curve *curve = shape->data;
  PetscInt *offsets;

  PetscCall(PetscCalloc1(curve->piece_count + 1, &offsets));
  seeding->indices = offsets;
  for (PetscInt i = 0; i < seeding->count; i++) offsets[(PetscInt)seeding->material_points[3 * i + 1] / 2 + 1] = i + 1;
  return PETSC_SUCCESS;
}

/* Inverts the periodic factor (1 - z E)(1 - z / E) / (1 - z)^2 of the B-spline's symbol, where E shifts by one seed. */
static void RemovePole(PetscReal z, PetscInt n, PetscReal c[])
{
  const PetscReal negligible = 1e-18; /* later terms of the geometric series are lost in rounding */

  for (int backward = 0; backward < 2; backward++) {
    PetscReal *first = backward ? &c[3 * (n - 1)] : c, sum = 0, power = 1;
    const PetscInt stride = backward ? -3 : 3;
    for (PetscInt k = 0; fabs(power) > negligible; k = (k ? k : n) - 1) {
      sum += power * first[k * stride];
      power *= z;
    }
    first[0] = sum * (1 - z);
    for (PetscInt i = 1; i < n; i++) first[i * stride] = (1 - z) * first[i * stride] + z * first[(i - 1) * stride];
  }
}

static PetscErrorCode CurveFit(Map *map, const PetscReal positions[])
{
  static const PetscReal poles[3] = {-0.53528043079643816554, -0.12255461519232669052, -0.0091486948096082769286};
  const Curve *curve = map->shape->data;
  const PetscInt n = map->seeding->count;

  PetscCall(PetscMalloc1(3 * n, &map->coefficients));
  PetscCall(PetscArraycpy(map->coefficients, positions, 3 * n));
  for (int a = 0; a < 2 && !curve->degree; a++)
    for (int p = 0; p < 3; p++) RemovePole(poles[p], n, map->coefficients + a);
  return PETSC_SUCCESS;
}

static void CurveEvaluateSpline(const Map *map, PetscReal u, Point x, Point slope)
{
  const PetscInt n = map->seeding->count, cell = (PetscInt)floor(u * n);
  const PetscReal t = u * n - cell;
  PetscReal c[DEGREE + 1][2];

  for (PetscInt j = 0, seed = (cell - 3 + 4 * n) % n; j <= DEGREE; j++) {
    for (int a = 0; a < 2; a++) c[j][a] = map->coefficients[3 * seed + a];
    seed = seed + 1 < n ? seed + 1 : 0;
  }
#pragma GCC unroll 8
  for (int r = 1; r <= DEGREE; r++) {
    for (int a = 0; a < 2 && r == DEGREE; a++) slope[a] = DEGREE * (c[DEGREE][a] - c[DEGREE - 1][a]) * n;
#pragma GCC unroll 8
    for (int j = DEGREE; j >= r; j--) {
      const PetscReal share = (t + (DEGREE - j)) * (1.0 / (DEGREE + 1 - r));
      for (int a = 0; a < 2; a++) c[j][a] = c[j - 1][a] + share * (c[j][a] - c[j - 1][a]);
    }
  }
  x[0] = c[DEGREE][0];
  x[1] = c[DEGREE][1];
}

static void CurveEvaluateLocal(const Map *map, PetscInt piece, PetscReal u, Point x, Point slope)
{
  const Curve *curve = map->shape->data;
  const PetscInt start = PieceOffsets(map->seeding)[piece], n = PieceOffsets(map->seeding)[piece + 1] - start;
  const PetscReal *material = &map->seeding->material_points[3 * start];
  const int degree = (int)PetscMin(curve->degree, n - 1);
  PetscReal knots[DEGREE + 1] = {0}, c[DEGREE + 1][2] = {{0}};
  PetscInt low = 0;

  if (curve->closed) u -= floor(u);
  for (PetscInt high = n; high - low > 1;) {
    const PetscInt middle = (low + high) / 2;
    if (material[3 * middle] <= u) low = middle;
    else high = middle;
  }
  low -= (degree - 1) / 2;
  if (!curve->closed) low = PetscClipInterval(low, 0, n - 1 - degree);
  for (int j = 0; j <= degree; j++) {
    const PetscInt i = (low + j + n) % n, turns = (low + j - i) / n;
    knots[j] = material[3 * i] + (PetscReal)turns;
    for (int a = 0; a < 2; a++) c[j][a] = map->coefficients[3 * (start + i) + a];
  }
  for (int a = 0; a < 2; a++) {
    for (int r = 1; r <= degree; r++)
      for (int j = degree; j >= r; j--) c[j][a] = (c[j][a] - c[j - 1][a]) / (knots[j] - knots[j - r]);
    x[a] = 0;
    slope[a] = 0;
    for (int j = degree; j >= 0; j--) {
      slope[a] = slope[a] * (u - knots[j]) + x[a];
      x[a] = x[a] * (u - knots[j]) + c[j][a];
    }
  }
}

static void CurveEvaluateAt(const Map *map, PetscInt piece, PetscReal u, Point x, Point slope)
{
  x[2] = 0;
  slope[2] = 0;
  if (((const Curve *)map->shape->data)->degree) CurveEvaluateLocal(map, piece, u, x, slope);
  else CurveEvaluateSpline(map, u, x, slope);
}

static void CurveEvaluate(const Map *map, const MaterialPoint *material, Point x, Point tangents[2])
{
  CurveEvaluateAt(map, material->part, material->at[0], x, tangents[0]);
  for (int a = 0; a < 2; a++) tangents[0][a] *= material->tangents[0][0];
  Copy((Point){0, 0, 1}, tangents[1]);
}

static MaterialPoint MaterialPointAt(const Curve *curve, PetscInt piece, PetscReal u)
{
  return (MaterialPoint){.at = {u}, .tangents = {{1}}, .part = piece, .face = curve->faces[piece]};
}

/* The length from u0 to u1, which lie between the same two seeds, by three Gauss points. */
static PetscReal ArcLength(const Map *map, PetscInt piece, PetscReal u0, PetscReal u1)
{
  PetscReal sum = 0;
  for (int q = -1; q <= 1; q++) {
    Point x, slope;
    CurveEvaluateAt(map, piece, u0 + (u1 - u0) * (0.5 + q * sqrt(0.15)), x, slope);
    sum += (q ? 5 : 8) * Norm(slope);
  }
  return sum * (u1 - u0) / 18;
}

/* The parameter where the interval that starts at a seed ends. It is empty at the end of a piece. */
static PetscReal NextKnot(const Map *map, PetscInt seed)
{
  const PetscReal *material = &map->seeding->material_points[3 * seed];
  return seed + 1 < map->seeding->count && material[4] == material[1] ? material[3] : 1;
}

/* arc[i] is the length of the curve up to seed i, and arc[count] the whole. */
static PetscErrorCode CurveMeasureArcs(const Map *map, PetscReal **arc)
{
  PetscCall(PetscCalloc1(map->seeding->count + 1, arc));
  for (PetscInt i = 0; i < map->seeding->count; i++) {
    const PetscReal *material = &map->seeding->material_points[3 * i];
    (*arc)[i + 1] = (*arc)[i] + ArcLength(map, (PetscInt)material[1] / 2, material[0], NextKnot(map, i));
  }
  return PETSC_SUCCESS;
}

/* The material point at a length along the curve. Lengths must increase, with *seed kept between calls. */
static MaterialPoint MaterialPointAtLength(const Map *map, const PetscReal arc[], PetscReal length, PetscInt *seed)
{
  while (*seed + 1 < map->seeding->count && arc[*seed + 1] <= length) ++*seed;
  const PetscReal *material = &map->seeding->material_points[3 * *seed];
  const PetscReal start = material[0], end = NextKnot(map, *seed), rest = length - arc[*seed];
  const PetscInt piece = (PetscInt)material[1] / 2;
  PetscReal u = start + (end - start) * rest / PetscMax(arc[*seed + 1] - arc[*seed], DBL_MIN);

  for (int newton = 0; newton < NEWTON_STEPS; newton++) {
    Point x, slope;
    CurveEvaluateAt(map, piece, u, x, slope);
    u -= (ArcLength(map, piece, start, u) - rest) / PetscMax(Norm(slope), DBL_MIN);
    u = PetscClipInterval(u, start, end);
  }
  return MaterialPointAt(map->shape->data, piece, u);
}

static bool EndsInCorner(const Map *map, PetscInt piece)
{
  Point x, before, after;
  CurveEvaluateAt(map, piece, 1, x, before);
  CurveEvaluateAt(map, piece + 1, 0, x, after);
  return Dot(before, after) < corner_cosine * Norm(before) * Norm(after);
}

/* Nodes lie evenly along each run between corners, and half a step from its ends, where the normal is not defined. */
static PetscErrorCode CurveLayOut(const Map *map, Pattern *pattern)
{
  const Curve *curve = map->shape->data;
  const PetscInt *offsets = PieceOffsets(map->seeding);
  PetscInt seed = 0, capacity = 0;
  PetscReal *arc, start = 0;

  PetscCall(CurveMeasureArcs(map, &arc));
  const PetscReal total = arc[map->seeding->count], spacing = PetscMin(map->shape->spacing, total / LEAST_NODES);
  for (PetscInt piece = 0; piece < curve->piece_count; piece++) {
    const PetscReal run = arc[offsets[piece + 1]] - start;
    if (piece + 1 < curve->piece_count && (run < spacing / 2 || !EndsInCorner(map, piece))) continue;
    const PetscInt count = (PetscInt)(run / spacing + 0.5);
    PetscCall(ArrayReserve(&pattern->nodes, &capacity, pattern->node_count + count));
    for (PetscInt i = 0; i < count; i++)
      pattern->nodes[pattern->node_count++] = MaterialPointAtLength(map, arc, start + (i + 0.5) * run / count, &seed);
    start += run;
  }
  PetscCall(PetscFree(arc));

  PetscCall(PetscMalloc1(pattern->node_count + curve->piece_count, &pattern->vertices));
  for (PetscInt piece = 0, node = 0; piece < curve->piece_count; piece++) {
    if (!curve->closed) pattern->vertices[pattern->vertex_count++] = MaterialPointAt(curve, piece, 0);
    for (; node < pattern->node_count && pattern->nodes[node].part == piece; node++)
      pattern->vertices[pattern->vertex_count++] = pattern->nodes[node];
  }
  pattern->facet_count = pattern->vertex_count;
  PetscCall(PetscMalloc1(2 * pattern->facet_count, &pattern->facets));
  for (PetscInt i = 0; i < pattern->facet_count; i++) {
    pattern->facets[2 * i] = i;
    pattern->facets[2 * i + 1] = (i + 1) % pattern->vertex_count;
  }
  return PETSC_SUCCESS;
}

static void CurveOnFacet(const Shape *shape, const Pattern *pattern, PetscInt facet, const PetscReal u[],
                         MaterialPoint *material)
{
  const MaterialPoint *from = &pattern->vertices[pattern->facets[2 * facet]];
  const MaterialPoint *to = &pattern->vertices[pattern->facets[2 * facet + 1]];
  const bool wraps = to->part != from->part || facet + 1 == pattern->facet_count;
  const PetscReal span = to->at[0] + wraps - from->at[0];

  *material = MaterialPointAt(shape->data, from->part, from->at[0] + u[0] * span);
  material->tangents[0][0] = span;
}

static void CurveOnSeed(const Shape *shape, const Seeding *seeding, PetscInt seed, MaterialPoint *material)
{
  *material = MaterialPointAt(shape->data, 0, seeding->material_points[3 * seed]);
}

/* Half the nodes' spacing, or less where the curve turns fast. */
static PetscReal SeedSpacing(const Map *map, const PetscReal arc[])
{
  const PetscReal most_turn = 0.2;                  /* of the unit tangent from one seed to the next */
  const PetscReal finest = map->shape->spacing / 8; /* however fast it turns */
  PetscReal spacing = map->shape->spacing / 2;

  for (PetscInt i = 0; i < map->seeding->count; i++) {
    const PetscReal *material = &map->seeding->material_points[3 * i];
    Point x, from, to;
    CurveEvaluateAt(map, (PetscInt)material[1] / 2, material[0], x, from);
    CurveEvaluateAt(map, (PetscInt)material[1] / 2, NextKnot(map, i), x, to);
    Normalise(from);
    Normalise(to);
    if (Distance(from, to) * spacing > most_turn * (arc[i + 1] - arc[i]) && arc[i + 1] > arc[i])
      spacing = most_turn * (arc[i + 1] - arc[i]) / Distance(from, to);
  }
  const PetscReal total = arc[map->seeding->count];
  if (map->shape->spec->seeds) return total / map->shape->spec->seeds;
  return PetscClipInterval(PetscMax(spacing, finest), total / MOST_CURVE_SEEDS, total / LEAST_CURVE_SEEDS);
}

static PetscInt PieceIntervals(const Map *map, const PetscReal arc[], PetscInt piece, PetscReal spacing)
{
  const PetscInt *offsets = PieceOffsets(map->seeding);
  return PetscMax(1, (PetscInt)((arc[offsets[piece + 1]] - arc[offsets[piece]]) / spacing + 0.5));
}

static PetscErrorCode CurveReseed(const Map *map, Seeding *fresh)
{
  const Curve *curve = map->shape->data;
  const PetscInt *offsets = PieceOffsets(map->seeding);
  PetscInt count = 0, seed = 0;
  PetscReal *arc;

  PetscCall(CurveMeasureArcs(map, &arc));
  const PetscReal spacing = SeedSpacing(map, arc);
  for (PetscInt piece = 0; piece < curve->piece_count; piece++)
    count += PieceIntervals(map, arc, piece, spacing) + !curve->closed;
  PetscCall(SeedingAllocate(count, fresh));
  for (PetscInt piece = 0, next = 0; piece < curve->piece_count; piece++) {
    const PetscInt intervals = PieceIntervals(map, arc, piece, spacing);
    const PetscReal start = arc[offsets[piece]], length = arc[offsets[piece + 1]] - start;
    for (PetscInt i = 0; i < intervals + !curve->closed; i++) {
      const PetscReal u = (PetscReal)i / intervals;
      Point slope;
      const PetscReal old = i % intervals ? MaterialPointAtLength(map, arc, start + u * length, &seed).at[0] : u;
      fresh->material_points[3 * next] = u;
      fresh->material_points[3 * next + 1] = 2 * piece;
      CurveEvaluateAt(map, piece, old, &fresh->anchor[3 * next], slope);
      next++;
    }
  }
  PetscCall(PetscFree(arc));
  return PETSC_SUCCESS;
}

static PetscErrorCode CurveDestroy(Shape *shape)
{
  PetscCall(PetscFree(shape->data));
  return PETSC_SUCCESS;
}

const ModelOps CurveModel = {OutlineCreate, CurveReseed,  CurvePrepare, CurveFit,    CurveEvaluate,
                             CurveLayOut,   CurveOnFacet, CurveOnSeed,  CurveDestroy};
