/* Calculus on a boundary's nodes. Each node has a chart: coordinates on its smooth patch that measure true lengths at
   the node. On a curve that is the signed chord. On a surface it is the reference shape, unrolled about the node, so
   that it stays one to one however the surface is bent. A spline in the chart then serves as in flat space. */
#include "domain/surface/chart.h"
#include "base/neighbours.h"
#include "base/rule.h"
#include "base/spline.h"
#include "domain/surface/voronoi.h"

enum { MAX_DEGREE = 8, MAX_POINTS = 96, MAX_CANDIDATES = 3 * MAX_POINTS, MAX_BASIS = 160, NEAREST = 6 };

/* Between neighbouring nodes: the cosine of their normals, and the ratio of their diffusivities. */
static const PetscReal least_cosine = -0.17, largest_jump = 3;

typedef struct {
  const BoundaryState *state;
  Neighbours search;
  PetscInt node;
  Point axes[2];       /* an orthonormal pair of tangents in space */
  PetscReal metric[3]; /* the reference's tangents in those axes: 00, 10 and 11 */
  int count;           /* neighbours, nearest first */
  PetscInt nodes[MAX_CANDIDATES];
  Point coordinates[MAX_CANDIDATES];
  Spline *spline;
} Chart;

/* Returns false for a point that the chart does not reach. */
static bool ChartLocate(const Chart *chart, const MaterialPoint *material, const Point x, Point coordinates)
{
  const PetscReal least_sine = 1e-8; /* below it, an angle over its sine is 1 */
  /* The cosine of the normals where the chart ends. The sphere unrolls well beyond its equator. */
  const PetscReal sphere_rim = -0.6, mesh_rim = 0.2;
  const BoundaryState *state = chart->state;
  const Pattern *pattern = &state->layout->pattern;
  const MaterialPoint *centre = &pattern->nodes[chart->node];
  Point d, cross;

  Copy((Point){0, 0, 0}, coordinates);
  if (state->shape->dim == 2) {
    Subtract(x, &state->points[3 * chart->node], d);
    coordinates[0] = copysign(Norm(d), Dot(d, chart->axes[0]));
    return material->part == centre->part;
  }
  Subtract(material->at, centre->at, d);
  Cross(material->normal, centre->normal, cross);
  const PetscReal sine = Norm(cross), cosine = Dot(material->normal, centre->normal);
  const PetscReal unroll = sine > least_sine ? atan2(sine, cosine) / sine : 1;
  const PetscReal u = unroll * Dot(d, centre->tangents[0]), v = unroll * Dot(d, centre->tangents[1]);
  coordinates[0] = chart->metric[0] * u + chart->metric[1] * v;
  coordinates[1] = chart->metric[2] * v;
  return material->part == centre->part && cosine > (state->shape->smooth ? sphere_rim : mesh_rim);
}

static int ChartSize(int dim, int degree)
{
  return dim == 2 ? 2 * (degree / 2) + 3 : 2 * SplineTerms(2, degree) + 1;
}

/* Along a curve the neighbours come from the order of the nodes, and stop where the chord no longer grows. */
static void ChartGatherOnCurve(Chart *chart, int wanted)
{
  const PetscReal least_growth = 0.4; /* of the chord, as a share of the last link */
  const BoundaryState *state = chart->state;
  const MaterialPoint *materials = state->layout->pattern.nodes;
  const bool closed = state->shape->smooth;
  PetscReal reach[2] = {0, 0};

  for (int step = 1; step < wanted && (!closed || 2 * step < state->count); step++)
    for (int back = 0; back < 2 && chart->count < wanted; back++) {
      const PetscInt index = chart->node + (back ? -step : step),
                     j = (index % state->count + state->count) % state->count;
      const PetscReal chord = Distance(&state->points[3 * j], &state->points[3 * chart->node]);
      const PetscReal link =
          Distance(&state->points[3 * j], &state->points[3 * ((j + (back ? 1 : state->count - 1)) % state->count)]);
      if ((j != index && !closed) || materials[j].part != materials[chart->node].part ||
          chord < reach[back] + least_growth * link) {
        reach[back] = HUGE_VAL;
        continue;
      }
      reach[back] = chord;
      chart->nodes[chart->count] = j;
      Copy((Point){back ? -chord : chord, 0, 0}, chart->coordinates[chart->count++]);
    }
}

static PetscErrorCode ChartGatherOnSurface(Chart *chart, int wanted)
{
  const BoundaryState *state = chart->state;
  PetscInt found[MAX_CANDIDATES];

  /* The chart does not reach every near node, so it tries half as many again as it wants, and then twice that. */
  for (int halves = 3; halves <= 6 && chart->count < wanted; halves += 3) {
    const PetscInt k = PetscMin(state->count, halves * wanted / 2);
    PetscCall(NeighboursFind(chart->search, 1, &state->points[3 * chart->node], k, found, NULL));
    chart->count = 1;
    for (PetscInt i = 0; i < k; i++) {
      Point y;
      if (found[i] == chart->node ||
          !ChartLocate(chart, &state->layout->pattern.nodes[found[i]], &state->points[3 * found[i]], y))
        continue;
      int place = chart->count;
      chart->count++;
      for (; place > 1 && Dot(chart->coordinates[place - 1], chart->coordinates[place - 1]) > Dot(y, y); place--) {
        chart->nodes[place] = chart->nodes[place - 1];
        Copy(chart->coordinates[place - 1], chart->coordinates[place]);
      }
      chart->nodes[place] = found[i];
      Copy(y, chart->coordinates[place]);
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ChartOpen(const BoundaryState *state, Chart *chart)
{
  chart->state = state;
  chart->spline = NULL;
  return NeighboursCreate(state->count, state->points, &chart->search);
}

static PetscErrorCode ChartClose(Chart *chart)
{
  PetscCall(PetscFree(chart->spline));
  return NeighboursDestroy(&chart->search);
}

static PetscErrorCode ChartCentre(Chart *chart, PetscInt node, int degree)
{
  const BoundaryState *state = chart->state;
  Point x;

  chart->node = node;
  chart->nodes[0] = node;
  chart->count = 1;
  Copy((Point){0, 0, 0}, chart->coordinates[0]);
  state->shape->ops->evaluate(&state->map, &state->layout->pattern.nodes[node], x, chart->axes);
  chart->metric[0] = Normalise(chart->axes[0]);
  chart->metric[1] = Dot(chart->axes[0], chart->axes[1]);
  AddScaled(chart->axes[1], -chart->metric[1], chart->axes[0], chart->axes[1]);
  chart->metric[2] = Normalise(chart->axes[1]);
  if (state->shape->dim == 3) return ChartGatherOnSurface(chart, ChartSize(3, degree));
  ChartGatherOnCurve(chart, ChartSize(2, degree));
  return PETSC_SUCCESS;
}

/* Leaves the spline NULL if the neighbours do not support the degree. */
static PetscErrorCode ChartFit(Chart *chart, int degree)
{
  const PetscReal least_per_term = 1.5; /* nodes for each polynomial, on a surface */
  const int dim = chart->state->shape->dim, count = PetscMin(chart->count, ChartSize(dim, degree));

  PetscCall(PetscFree(chart->spline));
  if (dim == 3 && count < least_per_term * SplineTerms(2, degree)) return PETSC_SUCCESS;
  return SplineCreate(&(SplineSpec){dim - 1, degree, SplinePower(degree), count, chart->coordinates[0],
                                    .centre = chart->coordinates[0]},
                      &chart->spline);
}

/* Weights on the chart's neighbours for a weighted sum of values at points, at the highest degree that does not
   amplify noise much. Where none does, the centre stands for them all. */
static PetscErrorCode ChartSum(Chart *chart, int degree, PetscInt count, const Point coordinates[],
                               const PetscReal shares[], int *used, PetscReal weights[])
{
  const PetscReal most_amplification = 30; /* the 1-norm of the weights, over that of the shares */
  const PetscReal total = WeightSum((int)count, shares);

  for (; degree > 0; degree--) {
    PetscReal basis[MAX_BASIS], sum[MAX_BASIS] = {0};
    PetscCall(ChartFit(chart, degree));
    if (!chart->spline) continue;
    for (PetscInt q = 0; q < count; q++) {
      SplineBasis(chart->spline, coordinates[q], basis);
      for (int j = 0; j < chart->spline->basis; j++) sum[j] += shares[q] * basis[j];
    }
    SplineWeights(chart->spline, sum, weights);
    *used = chart->spline->points;
    if (WeightSum(*used, weights) < most_amplification * total) return PETSC_SUCCESS;
  }
  *used = 1;
  weights[0] = total;
  return PETSC_SUCCESS;
}

/* The nearest node on the same patch and side. With none nearby, the nearest of all, as -1 - node. */
static PetscErrorCode ChartNearestNode(const Chart *chart, const MaterialPoint *material, const Point x, PetscInt *node)
{
  const PetscReal same_side_cosine = 0.3; /* of the normals */
  const BoundaryState *state = chart->state;
  const PetscInt k = PetscMin(state->count, NEAREST);
  PetscInt found[NEAREST];
  Point y, normal;

  PetscCall(NeighboursFind(chart->search, 1, x, k, found, NULL));
  *node = -1 - found[0];
  if (state->shape->dim == 2) BoundaryStateEvaluate(state, material, y, normal);
  for (PetscInt i = k - 1; i >= 0; i--) {
    const MaterialPoint *other = &state->layout->pattern.nodes[found[i]];
    const PetscReal facing =
        state->shape->dim == 2 ? Dot(normal, &state->normals[3 * found[i]]) : Dot(material->normal, other->normal);
    if (other->part == material->part && facing > same_side_cosine) *node = found[i];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode NodeRowsAppend(NodeRows *rows, int count, const PetscInt columns[], const PetscReal weights[])
{
  PetscCall(ArrayReserve(&rows->offsets, &rows->offset_room, rows->count + 2));
  if (!rows->count) rows->offsets[0] = 0;
  const PetscInt start = rows->offsets[rows->count];
  PetscCall(ArrayReserve(&rows->columns, &rows->column_room, start + count));
  PetscCall(ArrayReserve(&rows->weights, &rows->weight_room, start + count));
  PetscCall(PetscArraycpy(&rows->columns[start], columns, count));
  PetscCall(PetscArraycpy(&rows->weights[start], weights, count));
  rows->count++;
  rows->offsets[rows->count] = start + count;
  return PETSC_SUCCESS;
}

PetscReal NodeRowsApply(const NodeRows *rows, PetscInt row, const PetscReal values[])
{
  PetscReal sum = 0;
  for (PetscInt e = rows->offsets[row]; e < rows->offsets[row + 1]; e++)
    sum += rows->weights[e] * values[rows->columns[e]];
  return sum;
}

PetscErrorCode NodeRowsDestroy(NodeRows *rows)
{
  PetscCall(PetscFree(rows->offsets));
  PetscCall(PetscFree(rows->columns));
  PetscCall(PetscFree(rows->weights));
  *rows = (NodeRows){0};
  return PETSC_SUCCESS;
}

static int FullDegree(const BoundaryState *state)
{
  return PetscMin(MAX_DEGREE, state->shape->order + 3);
}

/* With the metric equal to the identity at the centre, the operator is L f - sum_k (e_k . L x) d_k f, where L is the
   chart's flat Laplacian. Gives false if the row would amplify noise or fail to damp its own node. */
static bool LaplacianRow(const Chart *chart, PetscReal row[])
{
  const PetscReal most_amplification = 12; /* the 1-norm of the row, over its centre's weight */
  const Spline *spline = chart->spline;
  const BoundaryState *state = chart->state;
  const int n = spline->points;
  PetscReal weights[3 * MAX_POINTS];

  for (int k = 0; k <= spline->dim; k++)
    SplineRows(spline, &(SplineOperator){k == 0, .gradient = {k == 1, k == 2, 0}}, 1, spline->centre, &weights[k * n],
               NULL);
  memcpy(row, weights, n * sizeof(PetscReal));
  for (int k = 0; k < spline->dim; k++) {
    PetscReal bend = 0;
    for (int i = 0; i < n; i++)
      bend += weights[i] * Height(&state->points[3 * chart->nodes[i]], &state->points[3 * chart->node], chart->axes[k]);
    for (int i = 0; i < n; i++) row[i] -= bend * weights[(k + 1) * n + i];
  }
  return row[0] < 0 && WeightSum(n, row) < -most_amplification * row[0];
}

/* At the highest degree that gives a sound row, if any does. */
static PetscErrorCode AppendSplineRow(Chart *chart, PetscInt node, Tally *tally, NodeRows *rows, bool *found)
{
  PetscReal row[MAX_POINTS];

  PetscCall(ChartCentre(chart, node, FullDegree(chart->state)));
  for (int degree = FullDegree(chart->state); degree >= 2; degree--) {
    PetscCall(ChartFit(chart, degree));
    *found = chart->spline && LaplacianRow(chart, row);
    if (!*found) continue;
    if (degree < FullDegree(chart->state))
      TallyAdd(tally, FALLBACK_SURFACE_ROW_LOWERED, &chart->state->points[3 * node]);
    return NodeRowsAppend(rows, chart->spline->points, chart->nodes, row);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode AppendVolumeRow(Voronoi voronoi, PetscInt node, NodeRows *rows)
{
  PetscInt columns[1 + VORONOI_MOST_SIDES] = {node};
  PetscReal row[1 + VORONOI_MOST_SIDES] = {0};
  VoronoiCell cell;

  PetscCall(VoronoiFind(voronoi, node, &cell));
  for (int j = 0; j < cell.count; j++) {
    columns[1 + j] = cell.nodes[j];
    row[1 + j] = cell.conductances[j] / cell.area;
    row[0] -= row[1 + j];
  }
  return NodeRowsAppend(rows, 1 + cell.count, columns, row);
}

/* Spline rows have growing modes at corners and edges, on the facets of a mesh, and wherever the normal or the
   diffusivity changes much from one node to the next. */
ChartScheme ChartChooseScheme(const BoundaryState *state, const PetscReal diffusivity[])
{
  const Pattern *pattern = &state->layout->pattern;
  const int dim = state->shape->dim;

  if (!state->shape->smooth) return CHART_VOLUMES;
  for (PetscInt c = 0; c < dim * pattern->facet_count; c++) {
    const PetscInt i = pattern->facets[c], j = pattern->facets[c - c % dim + (c + 1) % dim];
    if (Dot(&state->normals[3 * i], &state->normals[3 * j]) < least_cosine ||
        PetscMax(diffusivity[i], diffusivity[j]) > largest_jump * PetscMin(diffusivity[i], diffusivity[j]))
      return CHART_VOLUMES;
  }
  return CHART_SPLINES;
}

PetscErrorCode ChartLaplacian(BoundaryState *state, ChartScheme scheme, PetscInt count, const PetscInt nodes[],
                              Tally *tally, NodeRows *rows)
{
  Voronoi voronoi;
  Chart chart;

  PetscCall(ChartOpen(state, &chart));
  PetscCall(VoronoiCreate(state, chart.search, &voronoi));
  for (PetscInt i = 0; i < count; i++) {
    bool found = false;
    if (scheme == CHART_SPLINES) PetscCall(AppendSplineRow(&chart, nodes[i], tally, rows, &found));
    if (found) continue;
    TallyAdd(tally, FALLBACK_SURFACE_FINITE_VOLUMES, &state->points[3 * nodes[i]]);
    PetscCall(AppendVolumeRow(voronoi, nodes[i], rows));
  }
  PetscCall(VoronoiDestroy(&voronoi));
  return ChartClose(&chart);
}

/* The material point in this state's own layout, whose parameters on a curve differ from those of any other. */
static MaterialPoint OwnMaterialPoint(const BoundaryState *state, const MaterialPoint *material, const Point x)
{
  MaterialPoint own = *material;
  if (state->shape->dim == 3) return own;
  const ClosestPoint closest = FacetMeshClosestPoint(&state->mesh, x, HUGE_VAL);
  state->shape->ops->on_facet(state->shape, &state->layout->pattern, closest.facet, (Point){0.5}, &own);
  return own;
}

PetscErrorCode ChartInterpolate(BoundaryState *state, PetscInt count, const MaterialPoint material_points[],
                                const PetscReal points[], Tally *tally, NodeRows *rows)
{
  const PetscReal coincident = 1e-10; /* in spacings: a point this near a node takes its value */
  Chart chart;

  PetscCall(ChartOpen(state, &chart));
  for (PetscInt i = 0; i < count; i++) {
    const MaterialPoint material = OwnMaterialPoint(state, &material_points[i], &points[3 * i]);
    PetscReal weights[MAX_POINTS] = {1};
    PetscInt node;
    Point y;
    int used = 1;
    PetscCall(ChartNearestNode(&chart, &material, &points[3 * i], &node));
    bool crude = node < 0;
    chart.nodes[0] = node < 0 ? -1 - node : node;
    if (node >= 0 && Distance(&points[3 * i], &state->points[3 * node]) > coincident * state->shape->spacing) {
      PetscCall(ChartCentre(&chart, node, FullDegree(state)));
      ChartLocate(&chart, &material, &points[3 * i], y);
      PetscCall(ChartSum(&chart, FullDegree(state), 1, (const Point *)&y, (PetscReal[]){1}, &used, weights));
      crude = used == 1;
    }
    if (crude) TallyAdd(tally, FALLBACK_SURFACE_NEAREST_NODE, &points[3 * i]);
    PetscCall(NodeRowsAppend(rows, used, chart.nodes, weights));
  }
  return ChartClose(&chart);
}

/* A Gauss point of a facet. */
typedef struct {
  MaterialPoint material;
  Point x;
  PetscReal area;
} GaussPoint;

static GaussPoint GaussPointAt(const BoundaryState *state, const Rule *rule, PetscInt index)
{
  GaussPoint gauss;
  Point normal;

  state->shape->ops->on_facet(state->shape, &state->layout->pattern, index / rule->count,
                              rule->points[index % rule->count], &gauss.material);
  gauss.area = rule->weights[index % rule->count] * BoundaryStateEvaluate(state, &gauss.material, gauss.x, normal);
  return gauss;
}

/* Each node integrates its own interpolant over the Gauss points that are nearest to it. */
static PetscErrorCode ChartIntegrate(const BoundaryState *state, PetscReal areas[], bool crude[])
{
  const int many_facets = 8; /* per node: facets that small take a rule of low order */
  const PetscInt facets = state->mesh.facet_count;
  const int degree = PetscMin(MAX_DEGREE, state->shape->order + 1);
  PetscInt *head, *next, coordinate_room = 0, share_room = 0;
  Point *coordinates = NULL;
  PetscReal *shares = NULL;
  Chart chart;
  Rule rule;

  PetscCall(RuleOnSimplex(state->shape->dim - 1, facets > many_facets * state->count ? 2 : state->shape->order / 2 + 1,
                          &rule));
  PetscCall(ChartOpen(state, &chart));
  PetscCall(PetscMalloc2(state->count, &head, facets * rule.count, &next));
  for (PetscInt i = 0; i < state->count; i++) head[i] = -1;
  for (PetscInt q = 0, node; q < facets * rule.count; q++) {
    const GaussPoint gauss = GaussPointAt(state, &rule, q);
    PetscCall(ChartNearestNode(&chart, &gauss.material, gauss.x, &node));
    if (node < 0) {
      areas[-1 - node] += gauss.area;
      crude[-1 - node] = true;
    } else {
      next[q] = head[node];
      head[node] = q;
    }
  }
  for (PetscInt i = 0; i < state->count; i++) {
    PetscReal weights[MAX_POINTS];
    PetscInt count = 0;
    int used = 0;
    if (head[i] < 0) continue;
    PetscCall(ChartCentre(&chart, i, degree));
    for (PetscInt q = head[i]; q >= 0; q = next[q]) {
      const GaussPoint gauss = GaussPointAt(state, &rule, q);
      PetscCall(ArrayReserve(&coordinates, &coordinate_room, count + 1));
      PetscCall(ArrayReserve(&shares, &share_room, count + 1));
      ChartLocate(&chart, &gauss.material, gauss.x, coordinates[count]);
      shares[count++] = gauss.area;
    }
    PetscCall(ChartSum(&chart, degree, count, (const Point *)coordinates, shares, &used, weights));
    crude[i] |= used == 1;
    for (int j = 0; j < used; j++) areas[chart.nodes[j]] += weights[j];
  }
  PetscCall(PetscFree2(head, next));
  PetscCall(PetscFree(coordinates));
  PetscCall(PetscFree(shares));
  return ChartClose(&chart);
}

PetscErrorCode ChartWeigh(BoundaryState *state)
{
  Layout *layout = state->layout;
  BoundaryState *first;

  if (layout->weights) return PETSC_SUCCESS;
  if (layout->seeding.count) PetscCall(BoundaryStateCreateMoved(state, layout->seeding.anchor, &first));
  else first = BoundaryStateShare(state);
  PetscCall(BoundaryStateSample(first));
  PetscCall(PetscCalloc2(first->count, &layout->weights, first->count, &layout->crude));
  PetscCall(ChartIntegrate(first, layout->weights, layout->crude));
  for (PetscInt i = 0; i < first->count; i++) layout->weights[i] /= first->stretch[i];
  return BoundaryStateDestroy(&first);
}
