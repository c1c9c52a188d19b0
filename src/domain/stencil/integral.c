/* Weights for the integral of an interpolant.

   An interpolant is tame among its nodes, but its cell may reach beyond them: beside a thin wall the nodes in sight can
   lie almost in a plane. So the weights are judged themselves, and the degree falls until they pass. The last resort
   gives each bin to its nearest node, which always does. */
#include "domain/stencil/integral.h"

/* The most that the sizes of the weights may sum to, over the volume. Sound cells at order 8 reach 12. */
static const PetscReal most_gain = 15, most_lowered_gain = 4;
static const PetscReal least_volume = 1; /* a smaller piece is judged as if it had this much */

void IntegralStart(Integral *integral, const Spline *spline, PetscReal cell_width)
{
  integral->spline = spline;
  integral->bin_scale = BINS / cell_width;
  integral->bin_count = BINS * BINS * (spline->dim == 3 ? BINS : 1);
  integral->waiting = 0;
  memset(&integral->functional[spline->points], 0, spline->terms * sizeof(PetscReal));
  memset(integral->bins, 0, integral->bin_count * sizeof(Bin));
}

VECTORISED static void IntegralFlush(Integral *integral)
{
  const PetscReal scale = integral->bin_scale, *y = integral->points[0];
  const int count = integral->waiting;
  int places[3 * INTEGRAL_BATCH];

  SplineAddMoments(integral->spline, count, y, integral->weights, integral->functional);
  for (int k = 0; k < 3 * count; k++) places[k] = (int)(scale * fabs(y[k])) % BINS;
  for (int q = 0; q < count; q++) {
    Bin *bin = &integral->bins[places[3 * q] + BINS * (places[3 * q + 1] + BINS * places[3 * q + 2])];
    const PetscReal size = fabs(integral->weights[q]);
    bin->weight += integral->weights[q];
    bin->size += size;
    AddScaled(bin->moment, size, &y[3 * q], bin->moment);
  }
  integral->waiting = 0;
}

void IntegralAddPoint(Integral *integral, const Point y, PetscReal weight)
{
  if (integral->waiting == INTEGRAL_BATCH) IntegralFlush(integral);
  Copy(y, integral->points[integral->waiting]);
  integral->weights[integral->waiting++] = weight;
}

void IntegralAddRule(Integral *integral, const Rule *rule, const Point origin, Point edges[3], PetscReal volume)
{
  Point map[4];

  memcpy(map, edges, 3 * sizeof(Point));
  Copy(origin, map[3]);
  for (int q = 0; q < rule->count; q++) {
    Point y = {map[3][0], map[3][1], map[3][2]};
    for (int k = 0; k < 3; k++) AddScaled(y, rule->points[q][k], map[k], y);
    IntegralAddPoint(integral, y, volume * rule->weights[q]);
  }
}

static void BinCentroid(const Bin *bin, Point centroid)
{
  for (int a = 0; a < 3; a++) centroid[a] = bin->moment[a] / bin->size;
}

/* In the caller's order. */
static void SplinePoints(const Spline *spline, Point points[])
{
  for (int i = 0; i < spline->points; i++)
    for (int a = 0; a < 3; a++) points[spline->order[i]][a] = spline->centre[a] + spline->radius * spline->x[a][i];
}

/* A spline on the same points and centre has the same polynomials, up to its own degree. */
static void CopyMoments(const Integral *integral, int degree, PetscReal to[])
{
  const Spline *full = integral->spline;
  const PetscReal *from = &integral->functional[full->points];

  for (int k = 0; k <= (full->dim > 2 ? full->degree : 0); k++)
    for (int j = 0; j <= full->degree - k; j++) {
      for (int e = 0; e <= degree - j - k; e++) *to++ = from[e];
      from += full->degree - j - k + 1;
    }
}

static void WeighBySpline(const Integral *integral, const Spline *spline, PetscReal weights[])
{
  PetscReal functional[SPLINE_MAX_BASIS], shares[BINS * BINS * BINS];
  Point centroids[BINS * BINS * BINS];
  int count = 0;

  memset(functional, 0, spline->points * sizeof(PetscReal));
  CopyMoments(integral, spline->degree, &functional[spline->points]);
  for (const Bin *bin = integral->bins; bin < integral->bins + integral->bin_count; bin++) {
    if (bin->size == 0) continue;
    BinCentroid(bin, centroids[count]);
    shares[count++] = bin->weight;
  }
  SplineAddKernels(spline, count, centroids[0], shares, functional);
  SplineWeights(spline, functional, weights);
}

static void WeighByNearest(const Integral *integral, const Point points[], PetscReal weights[])
{
  memset(weights, 0, integral->spline->points * sizeof(PetscReal));
  for (const Bin *bin = integral->bins; bin < integral->bins + integral->bin_count; bin++) {
    Point centroid;
    int nearest = 0;
    if (bin->size == 0) continue;
    BinCentroid(bin, centroid);
    for (int i = 1; i < integral->spline->points; i++)
      if (DistanceSquared(points[i], centroid) < DistanceSquared(points[nearest], centroid)) nearest = i;
    weights[nearest] += bin->weight;
  }
}

static PetscErrorCode WeighLower(const Integral *integral, PetscReal limit, PetscReal weights[])
{
  const Spline *full = integral->spline;
  Point points[SPLINE_MAX_POINTS] = {{0}};

  SplinePoints(full, points);
  for (int degree = full->degree - 1; degree > 0; degree--) {
    Spline *lower;
    PetscCall(SplineCreate(
        &(SplineSpec){full->dim, degree, full->power, full->points, points[0], .centre = full->centre}, &lower));
    if (!lower) continue;
    WeighBySpline(integral, lower, weights);
    PetscCall(PetscFree(lower));
    if (WeightSum(full->points, weights) <= limit) return PETSC_SUCCESS;
  }
  WeighByNearest(integral, (const Point *)points, weights);
  return PETSC_SUCCESS;
}

PetscErrorCode IntegralAddWeights(Integral *integral, PetscReal volumes[], bool *lowered)
{
  const int count = integral->spline->points;
  PetscReal weights[SPLINE_MAX_POINTS], volume = 0;

  IntegralFlush(integral);
  for (int bin = 0; bin < integral->bin_count; bin++) volume += integral->bins[bin].size;
  volume = PetscMax(volume, least_volume);
  WeighBySpline(integral, integral->spline, weights);
  *lowered = !(WeightSum(count, weights) <= most_gain * volume);
  if (*lowered) PetscCall(WeighLower(integral, most_lowered_gain * volume, weights));
  for (int i = 0; i < count; i++) volumes[i] += weights[i];
  return PETSC_SUCCESS;
}
