/* Points are sorted by their interpolant, which is then fitted once for all of them. */
#include "domain/stencil/interpolate.h"
#include "domain/cloud/route.h"
#include <petsclog.h>

enum { BATCH = 64 };

typedef struct {
  Interpolants *interpolants;
  const Cloud *cloud;
  PetscInt width, stride;
  const PetscReal *fields;
  bool bounded, plain;
  Tally *tally;
  /* For one block: its points in its coordinates, and those of each interpolant as a chain. */
  PetscInt point_room, next_room, head_room, *next, *head;
  Point *points;
} Request;

/* Keeps the raw values after the bounded ones. */
static void ResultsBound(PetscInt width, int size, const PetscReal *const rows[], int count, PetscReal *const results[])
{
  for (PetscInt f = 0; f < width; f++) {
    PetscReal low = HUGE_VAL, high = -HUGE_VAL;
    for (int i = 0; i < size; i++) {
      low = PetscMin(low, rows[i][f]);
      high = PetscMax(high, rows[i][f]);
    }
    for (int p = 0; p < count; p++) {
      results[p][width + f] = results[p][f];
      results[p][f] = PetscClipInterval(results[p][f], low, high);
    }
  }
}

static void InterpolantEvaluate(const Request *r, const Block *block, const Interpolant *interpolant, PetscInt head,
                                const PetscInt which[], PetscReal answers[])
{
  const PetscReal *rows[SPLINE_MAX_POINTS], *starts[MAX_NEIGHBOURS];
  const int size = interpolant->spline->points;
  PetscReal *results[BATCH];
  Point points[BATCH];
  Spline spline = *interpolant->spline;

  if (r->plain) spline.singular = NULL;
  for (int slot = 0; slot < block->neighbour_count; slot++)
    starts[slot] = block->neighbours[slot] < 0
                       ? r->fields
                       : &r->fields[(size_t)r->width * BlockNeighbour(r->cloud, block, slot)->start];
  for (int i = 0; i < size; i++) rows[i] = starts[interpolant->refs[i].slot] + r->width * interpolant->refs[i].index;
  while (head >= 0) {
    int count = 0;
    for (; head >= 0 && count < BATCH; count++) {
      Copy(r->points[head], points[count]);
      results[count] = &answers[(size_t)r->stride * which[head]];
      head = r->next[head];
    }
    SplineInterpolate(&spline, (int)r->width, rows, count, points[0], results);
    if (r->bounded) ResultsBound(r->width, size, rows, count, results);
  }
}

static PetscErrorCode RequestAnswerBlock(void *context, const Block *block, PetscInt count, const PetscInt which[],
                                         const PetscReal points[], PetscReal answers[])
{
  Request *r = context;
  PetscInt heads = 0;
  Patches *patches;

  PetscCall(InterpolantsPatches(r->interpolants, block, &patches));
  PetscCall(ArrayReserve(&r->points, &r->point_room, count));
  PetscCall(ArrayReserve(&r->next, &r->next_room, count));
  for (PetscInt k = 0, index; k < count; k++) {
    BlockCoordinates(block, &points[3 * (size_t)which[k]], r->points[k]);
    PetscCall(PatchesFind(r->interpolants, r->cloud, block, patches, r->points[k], &index));
    PetscCall(ArrayReserve(&r->head, &r->head_room, patches->count));
    while (heads < patches->count) r->head[heads++] = -1;
    r->next[k] = r->head[index];
    r->head[index] = k;
    TallyAdd(r->tally, patches->interpolants[index].fallback, &points[3 * (size_t)which[k]]);
    for (PetscInt f = 0; f < r->stride && !patches->interpolants[index].spline; f++)
      answers[(size_t)r->stride * which[k] + f] = NAN;
  }
  for (PetscInt i = 0; i < heads; i++)
    if (r->head[i] >= 0 && patches->interpolants[i].spline)
      InterpolantEvaluate(r, block, &patches->interpolants[i], r->head[i], which, answers);
  const PetscReal n = StencilSize(r->interpolants->dim, r->interpolants->degree);
  return PetscLogFlops(count * n * (12 + 3.0 * r->width) + 2.5 * heads * r->width * n * n);
}

PetscErrorCode Interpolate(Interpolants *interpolants, const Interpolation *interpolation, PetscReal values[])
{
  Request r = {.interpolants = interpolants,
               .cloud = interpolation->cloud,
               .width = interpolation->width,
               .stride = interpolation->width * (1 + interpolation->bounded),
               .fields = interpolation->fields,
               .bounded = interpolation->bounded,
               .plain = interpolation->plain,
               .tally = interpolation->tally};
  const PetscErrorCode code =
      CloudAsk(r.cloud, interpolation->count, interpolation->points, r.stride, RequestAnswerBlock, &r, values);

  PetscCall(PetscFree(r.points));
  PetscCall(PetscFree(r.next));
  PetscCall(PetscFree(r.head));
  return code;
}
