/* Calculus on a boundary's nodes. Each node has a chart: coordinates on its smooth patch that measure true lengths at
   the node. On a curve that is the signed chord. On a surface it is the reference shape, unrolled about the node, so
   that it stays one to one however the surface is bent. A spline in the chart then serves as in flat space. */
#include "geometry/chart.h"
#include "base/neighbours.h"
#include "base/rule.h"
#include "base/spline.h"
#include "geometry/voronoi.h"

enum { MAX_DEGREE = 8, MAX_POINTS = 96, MAX_CANDIDATES = 3 * MAX_POINTS, MAX_BASIS = 160, NEAREST = 6 };

/* Between neighbouring nodes: the cosine of their normals, and the ratio of their diffusivities. */
static const PetscReal least_cosine = -0.17, largest_jump = 3;

typedef struct {
  const Pose *pose;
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
static bool Locate(const Chart *chart, const Site *site, const Point x, Point coordinates)
{
  const Pose *pose = chart->pose;
  const Pattern *pattern = &pose->layout->pattern;
  const Site *centre = &pattern->nodes[chart->node];
  Point d, cross;

  coordinates[1] = coordinates[2] = 0;
  if (pose->shape->dim == 2) {
    Subtract(x, &pose->points[3 * chart->node], d);
    coordinates[0] = copysign(Norm(d), Dot(d, chart->axes[0]));
    return site->part == centre->part;
  }
  Subtract(site->at, centre->at, d);
  Cross(site->normal, centre->normal, cross);
  const PetscReal sine = Norm(cross), cosine = Dot(site->normal, centre->normal);
  const PetscReal unroll = sine > 1e-8 ? atan2(sine, cosine) / sine : 1;
  const PetscReal u = unroll * Dot(d, centre->tangents[0]), v = unroll * Dot(d, centre->tangents[1]);
  coordinates[0] = chart->metric[0] * u + chart->metric[1] * v;
  coordinates[1] = chart->metric[2] * v;
  /* The sphere unrolls well beyond its equator. */
  return site->part == centre->part && cosine > (pose->shape->smooth ? -0.6 : 0.2);
}

static int Points(int dim, int degree)
{
  return dim == 2 ? 2 * (degree / 2) + 3 : 2 * SplineTerms(2, degree) + 1;
}

/* Along a curve the neighbours come from the order of the nodes, and stop where the chord no longer grows. */
static void GatherOnCurve(Chart *chart, int wanted)
{
  const Pose *pose = chart->pose;
  const Site *sites = pose->layout->pattern.nodes;
  const bool closed = pose->shape->smooth;
  PetscReal reach[2] = {0, 0};

  for (int step = 1; step < wanted && (!closed || 2 * step < pose->count); step++)
    for (int back = 0; back < 2 && chart->count < wanted; back++) {
      const PetscInt index = chart->node + (back ? -step : step), j = (index % pose->count + pose->count) % pose->count;
      const PetscReal chord = Distance(&pose->points[3 * j], &pose->points[3 * chart->node]);
      const PetscReal link =
          Distance(&pose->points[3 * j], &pose->points[3 * ((j + (back ? 1 : pose->count - 1)) % pose->count)]);
      if ((j != index && !closed) || sites[j].part != sites[chart->node].part || chord < reach[back] + 0.4 * link) {
        reach[back] = HUGE_VAL;
        continue;
      }
      reach[back] = chord;
      chart->nodes[chart->count] = j;
      Copy((Point){back ? -chord : chord, 0, 0}, chart->coordinates[chart->count++]);
    }
}

static PetscErrorCode GatherOnSurface(Chart *chart, int wanted)
{
  const Pose *pose = chart->pose;
  PetscInt found[MAX_CANDIDATES];

  for (int factor = 3; factor <= 6 && chart->count < wanted; factor += 3) {
    const PetscInt k = PetscMin(pose->count, factor * wanted / 2);
    PetscCall(NeighboursFind(chart->search, 1, &pose->points[3 * chart->node], k, found, NULL));
    chart->count = 1;
    for (PetscInt i = 0; i < k; i++) {
      Point y;
      if (found[i] == chart->node ||
          !Locate(chart, &pose->layout->pattern.nodes[found[i]], &pose->points[3 * found[i]], y))
        continue;
      int place = chart->count++;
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

static PetscErrorCode ChartOpen(const Pose *pose, Chart *chart)
{
  chart->pose = pose;
  chart->spline = NULL;
  return NeighboursCreate(pose->count, pose->points, &chart->search);
}

static PetscErrorCode ChartClose(Chart *chart)
{
  PetscCall(PetscFree(chart->spline));
  return NeighboursDestroy(&chart->search);
}

static PetscErrorCode ChartCentre(Chart *chart, PetscInt node, int degree)
{
  const Pose *pose = chart->pose;
  Point x;

  chart->node = chart->nodes[0] = node;
  chart->count = 1;
  Copy((Point){0, 0, 0}, chart->coordinates[0]);
  pose->shape->ops->evaluate(&pose->map, &pose->layout->pattern.nodes[node], x, chart->axes);
  chart->metric[0] = Normalise(chart->axes[0]);
  chart->metric[1] = Dot(chart->axes[0], chart->axes[1]);
  AddScaled(chart->axes[1], -chart->metric[1], chart->axes[0], chart->axes[1]);
  chart->metric[2] = Normalise(chart->axes[1]);
  if (pose->shape->dim == 3) return GatherOnSurface(chart, Points(3, degree));
  GatherOnCurve(chart, Points(2, degree));
  return PETSC_SUCCESS;
}

/* Leaves the spline NULL if the neighbours do not support the degree. */
static PetscErrorCode ChartFit(Chart *chart, int degree)
{
  const int dim = chart->pose->shape->dim, count = PetscMin(chart->count, Points(dim, degree));

  PetscCall(PetscFree(chart->spline));
  if (dim == 3 && 2 * count < 3 * SplineTerms(2, degree)) return PETSC_SUCCESS;
  return SplineCreate(dim - 1, degree, SplinePower(degree), count, chart->coordinates[0], chart->coordinates[0],
                      &chart->spline);
}

/* Weights on the chart's neighbours for a weighted sum of values at points, at the highest degree that does not
   amplify noise much. Where none does, the centre stands for them all. */
static PetscErrorCode ChartSum(Chart *chart, int degree, PetscInt count, const Point coordinates[],
                               const PetscReal shares[], int *used, PetscReal weights[])
{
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
    if (WeightSum(*used = chart->spline->points, weights) < 30 * total) return PETSC_SUCCESS;
  }
  *used = 1;
  weights[0] = total;
  return PETSC_SUCCESS;
}

/* The nearest node on the same patch and side. With none nearby, the nearest of all, as -1 - node. */
static PetscErrorCode NearestNode(const Chart *chart, const Site *site, const Point x, PetscInt *node)
{
  const Pose *pose = chart->pose;
  const PetscInt k = PetscMin(pose->count, NEAREST);
  PetscInt found[NEAREST];
  Point y, normal;

  PetscCall(NeighboursFind(chart->search, 1, x, k, found, NULL));
  *node = -1 - found[0];
  if (pose->shape->dim == 2) PoseEvaluate(pose, site, y, normal);
  for (PetscInt i = k - 1; i >= 0; i--) {
    const Site *other = &pose->layout->pattern.nodes[found[i]];
    const PetscReal facing =
        pose->shape->dim == 2 ? Dot(normal, &pose->normals[3 * found[i]]) : Dot(site->normal, other->normal);
    if (other->part == site->part && facing > 0.3) *node = found[i];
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
  rows->offsets[++rows->count] = start + count;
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

static int FullDegree(const Pose *pose)
{
  return PetscMin(MAX_DEGREE, pose->shape->order + 3);
}

/* With the metric equal to the identity at the centre, the operator is L f - sum_k (e_k . L x) d_k f, where L is the
   chart's flat Laplacian. Gives false if the row would amplify noise or fail to damp its own node. */
static bool LaplacianRow(const Chart *chart, PetscReal row[])
{
  const Spline *spline = chart->spline;
  const Pose *pose = chart->pose;
  const int n = spline->points;
  PetscReal weights[3 * MAX_POINTS];

  for (int k = 0; k <= spline->dim; k++)
    SplineRows(spline, &(SplineOperator){k == 0, {k == 1, k == 2, 0}}, 1, spline->centre, &weights[k * n], NULL);
  memcpy(row, weights, n * sizeof(PetscReal));
  for (int k = 0; k < spline->dim; k++) {
    PetscReal bend = 0;
    for (int i = 0; i < n; i++)
      bend += weights[i] * Height(&pose->points[3 * chart->nodes[i]], &pose->points[3 * chart->node], chart->axes[k]);
    for (int i = 0; i < n; i++) row[i] -= bend * weights[(k + 1) * n + i];
  }
  return row[0] < 0 && WeightSum(n, row) < -12 * row[0];
}

/* At the highest degree that gives a sound row, if any does. */
static PetscErrorCode AppendSplineRow(Chart *chart, PetscInt node, NodeRows *rows, bool *found)
{
  PetscReal row[MAX_POINTS];

  PetscCall(ChartCentre(chart, node, FullDegree(chart->pose)));
  for (int degree = FullDegree(chart->pose); degree >= 2; degree--) {
    PetscCall(ChartFit(chart, degree));
    *found = chart->spline && LaplacianRow(chart, row);
    if (*found) return NodeRowsAppend(rows, chart->spline->points, chart->nodes, row);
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
    row[0] -= row[1 + j] = cell.conductances[j] / cell.area;
  }
  return NodeRowsAppend(rows, 1 + cell.count, columns, row);
}

/* Spline rows have growing modes at corners and edges, on the facets of a mesh, and wherever the normal or the
   diffusivity changes much from one node to the next. */
ChartScheme ChartChooseScheme(const Pose *pose, const PetscReal diffusivity[])
{
  const Pattern *pattern = &pose->layout->pattern;
  const int dim = pose->shape->dim;

  if (!pose->shape->smooth) return CHART_VOLUMES;
  for (PetscInt c = 0; c < dim * pattern->facet_count; c++) {
    const PetscInt i = pattern->facets[c], j = pattern->facets[c - c % dim + (c + 1) % dim];
    if (Dot(&pose->normals[3 * i], &pose->normals[3 * j]) < least_cosine ||
        PetscMax(diffusivity[i], diffusivity[j]) > largest_jump * PetscMin(diffusivity[i], diffusivity[j]))
      return CHART_VOLUMES;
  }
  return CHART_SPLINES;
}

PetscErrorCode ChartLaplacian(Pose *pose, ChartScheme scheme, PetscInt count, const PetscInt nodes[], NodeRows *rows)
{
  Voronoi voronoi;
  Chart chart;

  PetscCall(ChartOpen(pose, &chart));
  PetscCall(VoronoiCreate(pose, chart.search, &voronoi));
  for (PetscInt i = 0; i < count; i++) {
    bool found = false;
    if (scheme == CHART_SPLINES) PetscCall(AppendSplineRow(&chart, nodes[i], rows, &found));
    if (!found) PetscCall(AppendVolumeRow(voronoi, nodes[i], rows));
  }
  PetscCall(VoronoiDestroy(&voronoi));
  return ChartClose(&chart);
}

/* The site in this pose's own layout, whose parameters on a curve differ from those of any other. */
static Site OwnSite(const Pose *pose, const Site *site, const Point x)
{
  Site own = *site;
  if (pose->shape->dim == 3) return own;
  const Foot foot = SkinNearest(&pose->skin, x, HUGE_VAL);
  pose->shape->ops->on_facet(pose->shape, &pose->layout->pattern, foot.facet, (Point){0.5}, &own);
  return own;
}

PetscErrorCode ChartInterpolate(Pose *pose, PetscInt count, const Site sites[], const PetscReal points[],
                                NodeRows *rows)
{
  Chart chart;

  PetscCall(ChartOpen(pose, &chart));
  for (PetscInt i = 0; i < count; i++) {
    const Site site = OwnSite(pose, &sites[i], &points[3 * i]);
    PetscReal weights[MAX_POINTS] = {1};
    PetscInt node;
    Point y;
    int used = 1;
    PetscCall(NearestNode(&chart, &site, &points[3 * i], &node));
    chart.nodes[0] = node < 0 ? -1 - node : node;
    if (node >= 0 && Distance(&points[3 * i], &pose->points[3 * node]) > 1e-10 * pose->shape->spacing) {
      PetscCall(ChartCentre(&chart, node, FullDegree(pose)));
      Locate(&chart, &site, &points[3 * i], y);
      PetscCall(ChartSum(&chart, FullDegree(pose), 1, (const Point *)&y, (PetscReal[]){1}, &used, weights));
    }
    PetscCall(NodeRowsAppend(rows, used, chart.nodes, weights));
  }
  return ChartClose(&chart);
}

/* A Gauss point of a facet. */
typedef struct {
  Site site;
  Point x;
  PetscReal area;
} Patch;

static Patch PatchAt(const Pose *pose, const Rule *rule, PetscInt index)
{
  Patch patch;
  Point normal;

  pose->shape->ops->on_facet(pose->shape, &pose->layout->pattern, index / rule->count,
                             rule->points[index % rule->count], &patch.site);
  patch.area = rule->weights[index % rule->count] * PoseEvaluate(pose, &patch.site, patch.x, normal);
  return patch;
}

/* Each node integrates its own interpolant over the Gauss points that are nearest to it. */
static PetscErrorCode Integrate(const Pose *pose, PetscReal areas[])
{
  const PetscInt facets = pose->skin.facet_count;
  const int degree = PetscMin(MAX_DEGREE, pose->shape->order + 1);
  PetscInt *head, *next, coordinate_room = 0, share_room = 0;
  Point *coordinates = NULL;
  PetscReal *shares = NULL;
  Chart chart;
  Rule rule;

  PetscCall(RuleOnSimplex(pose->shape->dim - 1, facets > 8 * pose->count ? 2 : pose->shape->order / 2 + 1, &rule));
  PetscCall(ChartOpen(pose, &chart));
  PetscCall(PetscMalloc2(pose->count, &head, facets * rule.count, &next));
  for (PetscInt i = 0; i < pose->count; i++) head[i] = -1;
  for (PetscInt q = 0, node; q < facets * rule.count; q++) {
    const Patch patch = PatchAt(pose, &rule, q);
    PetscCall(NearestNode(&chart, &patch.site, patch.x, &node));
    if (node < 0) areas[-1 - node] += patch.area;
    else {
      next[q] = head[node];
      head[node] = q;
    }
  }
  for (PetscInt i = 0; i < pose->count; i++) {
    PetscReal weights[MAX_POINTS];
    PetscInt count = 0;
    int used = 0;
    if (head[i] < 0) continue;
    PetscCall(ChartCentre(&chart, i, degree));
    for (PetscInt q = head[i]; q >= 0; q = next[q], count++) {
      const Patch patch = PatchAt(pose, &rule, q);
      PetscCall(ArrayReserve(&coordinates, &coordinate_room, count + 1));
      PetscCall(ArrayReserve(&shares, &share_room, count + 1));
      Locate(&chart, &patch.site, patch.x, coordinates[count]);
      shares[count] = patch.area;
    }
    PetscCall(ChartSum(&chart, degree, count, (const Point *)coordinates, shares, &used, weights));
    for (int j = 0; j < used; j++) areas[chart.nodes[j]] += weights[j];
  }
  PetscCall(PetscFree2(head, next));
  PetscCall(PetscFree(coordinates));
  PetscCall(PetscFree(shares));
  return ChartClose(&chart);
}

PetscErrorCode ChartWeigh(Pose *pose)
{
  Layout *layout = pose->layout;
  Pose *first;

  if (layout->weights) return PETSC_SUCCESS;
  if (layout->seeding.count) PetscCall(PoseCreateMoved(pose, layout->seeding.anchor, &first));
  else first = PoseShare(pose);
  PetscCall(PoseSample(first));
  PetscCall(PetscCalloc1(first->count, &layout->weights));
  PetscCall(Integrate(first, layout->weights));
  for (PetscInt i = 0; i < first->count; i++) layout->weights[i] /= first->stretch[i];
  return PoseDestroy(&first);
}
