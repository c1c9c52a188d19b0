/* A cube is halved where the formula is rough, until its features are nearly flat or have many parts. Smooth parts take
   a Gauss rule. Each of the others takes one line across the feature, which is cut exactly where the formula switches,
   so a sheet may be far thinner than the parts. */
#include "equations/fields/sampler.h"

enum { MOST_DEPTH = 26, WALL_DEPTH = 2, SHEET_DEPTH = 4, MOST_PARTS = 1000, ROOM = 8 * MOST_PARTS };

/* In 2D, and in 3D for a sheet, which has as many by SHEET_DEPTH. Smaller features are rare, and get the most. */
static const int curve_parts = 80, sheet_parts = 250;
static const PetscReal most_change_in_cube = 0.7, most_change_on_line = 0.25;
static const PetscReal most_bend = 0.015;                  /* of a switch's argument in a part, over its range there */
static const PetscReal gauss_offset = 0.28867513459481287; /* from the middle of a unit interval */

typedef struct {
  Box box;
  Look look;
} Part;

struct Sampler {
  Features *features;
  int dim;
  /* For the cube in hand: */
  const Walls *walls;
  Point corner;
  SampleList *list;
  PetscInt first;
  Point moment, value_moment; /* of the samples about the corner, by weight and by weight times value */
  bool overflows;
  int count;
  Part parts[ROOM], parents[MOST_PARTS];
  Cut cut;
};

PetscErrorCode SampleListMerge(SampleList *list, PetscInt first, const Sample *sample)
{
  Sample *low = NULL, *high = NULL;

  for (Sample *kept = list->items + first; kept < list->items + list->count && !high; kept++) {
    if (kept->branch != sample->branch) continue;
    if (low) high = kept;
    else low = kept;
  }
  if (low && !high && low->value == sample->value) {
    low->weight += sample->weight;
    return PETSC_SUCCESS;
  }
  if (!high) {
    PetscCall(ArrayReserve(&list->items, &list->capacity, list->count + 1));
    list->items[list->count++] = *sample;
    return PETSC_SUCCESS;
  }
  if (low->value > high->value) {
    Sample *other = low;
    low = high;
    high = other;
  }
  Sample middle = *sample, *outdone = sample->value < low->value ? low : NULL;
  if (sample->value > high->value) outdone = high;
  if (outdone) {
    middle = *outdone;
    *outdone = *sample;
  }
  const PetscReal share = (middle.value - low->value) / (high->value - low->value);
  low->weight += (1 - share) * middle.weight;
  high->weight += share * middle.weight;
  return PETSC_SUCCESS;
}

PetscErrorCode SamplerCreate(Features *features, int dim, Sampler **sampler)
{
  PetscCall(PetscMalloc1(1, sampler));
  (*sampler)->features = features;
  (*sampler)->dim = dim;
  return PETSC_SUCCESS;
}

PetscErrorCode SamplerDestroy(Sampler **sampler)
{
  return PetscFree(*sampler);
}

/* A point beyond a wall is moved just inside it. */
static PetscErrorCode SamplerAdd(Sampler *s, const Point x, PetscReal weight)
{
  const PetscReal past_wall = 1.001;
  Sample sample = {{x[0], x[1], x[2]}, .weight = weight};

  if (!(weight > 0)) return PETSC_SUCCESS;
  for (const Plane *wall = s->walls->planes; wall < s->walls->planes + s->walls->count; wall++) {
    const PetscReal depth = Height(sample.point, wall->point, wall->normal);
    if (depth > 0) AddScaled(sample.point, -past_wall * depth, wall->normal, sample.point);
  }
  sample.value = FeaturesValue(s->features, sample.point, &sample.branch);
  if (isnan(sample.value)) sample.value = 0;
  for (int a = 0; a < 3; a++) {
    s->moment[a] += weight * (x[a] - s->corner[a]);
    s->value_moment[a] += weight * sample.value * (x[a] - s->corner[a]);
  }
  return SampleListMerge(s->list, s->first, &sample);
}

static PetscReal Width(const Box *cube)
{
  return cube->max[0] - cube->min[0];
}

/* Exact for a wall along the axes, and without bias for others. */
static PetscReal PlaneShare(const Plane *wall, const Box *cube)
{
  Point middle;

  BoxMiddle(cube, middle);
  return PetscClipInterval(0.5 - Height(middle, wall->point, wall->normal) / Width(cube), 0, 1);
}

static PetscReal FluidShare(const Walls *walls, const Box *cube)
{
  PetscReal share = 1;

  for (int k = 0; k < walls->count; k++) share *= PlaneShare(&walls->planes[k], cube);
  return share;
}

static PetscErrorCode CoverSmooth(Sampler *s, const Part *part)
{
  const PetscReal width = Width(&part->box), volume = FluidShare(s->walls, &part->box) * PetscPowRealInt(width, s->dim);
  const int count = 1 << s->dim;
  Point middle;

  BoxMiddle(&part->box, middle);
  if (part->look.low == part->look.high) return SamplerAdd(s, middle, volume);
  for (int k = 0; k < count; k++) {
    Point x = {0, 0, 0};
    for (int a = 0; a < s->dim; a++) x[a] = middle[a] + (k >> a & 1 ? width : -width) * gauss_offset;
    PetscCall(SamplerAdd(s, x, volume / count));
  }
  return PETSC_SUCCESS;
}

static void LineThrough(const Box *cube, int axis, Point from, Point to)
{
  BoxMiddle(cube, from);
  Copy(from, to);
  from[axis] = cube->min[axis];
  to[axis] = cube->max[axis];
}

/* In 3D lines in rows would all cut a thin tube alike, so each is shifted by the golden ratio of its neighbour. */
static void LineStagger(const Sampler *s, const Box *cube, int axis, Point from, Point to)
{
  const PetscReal golden = 0.6180339887498949, width = Width(cube);

  for (int k = 1; k < 3; k++) {
    const int a = (axis + k) % 3, b = (axis + 3 - k) % 3;
    const PetscReal turns = 0.5 + golden * rint((cube->min[b] - s->corner[b]) / width);
    from[a] = cube->min[a] + width * (turns - floor(turns));
    to[a] = from[a];
  }
}

static PetscErrorCode CoverByLine(Sampler *s, const Box *cube, int axis, bool staggered)
{
  const PetscReal least_cosine = 0.5; /* a line that meets the wall more squarely is cut off there */
  PetscReal area = PetscPowRealInt(Width(cube), s->dim - 1);
  Point from, to, x;

  LineThrough(cube, axis, from, to);
  if (staggered) LineStagger(s, cube, axis, from, to);
  for (const Plane *wall = s->walls->planes; wall < s->walls->planes + s->walls->count; wall++) {
    const PetscReal slope = wall->normal[axis];
    if (fabs(slope) > least_cosine) {
      const PetscReal meets = from[axis] - Height(from, wall->point, wall->normal) / slope;
      (slope > 0 ? to : from)[axis] = PetscClipInterval(meets, from[axis], to[axis]);
    } else area *= PlaneShare(wall, cube);
  }
  const PetscReal length = to[axis] - from[axis];
  if (area * length == 0) return PETSC_SUCCESS;
  FeaturesCut(s->features, from, to, most_change_on_line, &s->cut);
  s->overflows |= s->cut.overflows;
  Copy(from, x);
  for (const struct Piece *piece = s->cut.pieces; piece < s->cut.pieces + s->cut.count; piece++) {
    const PetscReal span = (piece->end - piece->start) * length;
    const int count = piece->flat ? 1 : 2;
    for (int k = 0; k < count && piece->flip < 0; k++) {
      x[axis] = from[axis] + piece->start * length + span * (0.5 + (2 * k + 1 - count) * gauss_offset);
      PetscCall(SamplerAdd(s, x, area * span / count));
    }
  }
  return PETSC_SUCCESS;
}

/* Covers a part if it is smooth, and otherwise lists it. */
static PetscErrorCode SamplerTake(Sampler *s, const Box *box)
{
  if (FluidShare(s->walls, box) == 0) return PETSC_SUCCESS;
  const Part part = {*box, FeaturesLook(s->features, box)};
  const bool flat = part.look.low == part.look.high;
  if (flat || (!part.look.open && !(part.look.change > most_change_in_cube))) return CoverSmooth(s, &part);
  s->parts[s->count++] = part;
  return PETSC_SUCCESS;
}

static PetscErrorCode SamplerHalve(Sampler *s)
{
  const int count = s->count;

  PetscCall(PetscArraycpy(s->parents, s->parts, count));
  s->count = 0;
  for (int k = 0; k < count; k++)
    for (int child = 0; child < 1 << s->dim; child++) {
      const Box half = BoxChild(&s->parents[k].box, s->dim, child);
      PetscCall(SamplerTake(s, &half));
    }
  return PETSC_SUCCESS;
}

/* Whether all that a part holds is one switch along a plane. */
static bool PartIsPlanar(Sampler *s, const Part *part)
{
  const int cause = part->look.cause, corners = 1 << s->dim;
  PetscReal mean = 0, low = HUGE_VAL, high = -HUGE_VAL;
  Point x = {0, 0, 0};

  if (part->look.open != 1 || part->look.change > most_change_in_cube || FeaturesIsEquality(s->features, cause))
    return false;
  for (int k = 0; k < corners; k++) {
    for (int a = 0; a < s->dim; a++) x[a] = k >> a & 1 ? part->box.max[a] : part->box.min[a];
    const PetscReal u = FeaturesArgument(s->features, cause, x);
    mean += u / corners;
    low = PetscMin(low, u);
    high = PetscMax(high, u);
  }
  BoxMiddle(&part->box, x);
  return fabs(FeaturesArgument(s->features, cause, x) - mean) < most_bend * (high - low);
}

static bool PartsArePlanar(Sampler *s)
{
  for (int k = 0; k < s->count; k++)
    if (!PartIsPlanar(s, &s->parts[k])) return false;
  return true;
}

/* The one that crosses the features most squarely. Lines of one axis join up, and their errors cancel. */
static int ChooseAxis(Sampler *s)
{
  const PetscReal tie = 1.01;
  const int most_asked = 32;
  Point changes = {0, 0, 0};
  int best = 0;

  for (int k = 0; k < s->count; k += 1 + s->count / most_asked)
    for (int a = 0; a < s->dim; a++) {
      const int cause = s->parts[k].look.cause;
      Point from, to;
      LineThrough(&s->parts[k].box, a, from, to);
      changes[a] += fabs(FeaturesArgument(s->features, cause, to) - FeaturesArgument(s->features, cause, from));
    }
  for (int a = 1; a < s->dim; a++)
    if (changes[a] > tie * changes[best]) best = a;
  return best;
}

static int EnoughParts(int dim, int depth)
{
  if (dim == 2) return curve_parts;
  return depth > SHEET_DEPTH ? MOST_PARTS : sheet_parts;
}

static bool SamplesHaveOneBranch(const Sampler *s)
{
  for (PetscInt k = s->first; k < s->list->count; k++)
    if (s->list->items[k].branch != s->list->items[s->first].branch) return false;
  return true;
}

/* The feature is what stands out from the least or the greatest value, whichever is the more usual. */
static void FindFocus(const Sampler *s, const Box *cube, Point focus)
{
  PetscReal volume = 0, sum = 0, low = HUGE_VAL, high = -HUGE_VAL;

  for (const Sample *sample = s->list->items + s->first; sample < s->list->items + s->list->count; sample++) {
    volume += sample->weight;
    sum += sample->weight * sample->value;
    low = PetscMin(low, sample->value);
    high = PetscMax(high, sample->value);
  }
  const PetscReal base = 2 * sum < (low + high) * volume ? low : high, excess = sum - base * volume;
  for (int a = 0; a < s->dim && low < high && excess != 0; a++) {
    const PetscReal centroid = s->corner[a] + (s->value_moment[a] - base * s->moment[a]) / excess;
    focus[a] = PetscClipInterval(centroid, cube->min[a], cube->max[a]);
  }
}

PetscErrorCode SamplerCover(Sampler *s, const Box *cube, const Walls *walls, SampleList *list, Point focus,
                            Doubt *doubt)
{
  const PetscReal inset = 1e-9; /* of the width: a switch on a face is not in the cube */
  const int least_depth = FluidShare(walls, cube) < 1 ? WALL_DEPTH : 0;
  const Box inner = BoxGrown(*cube, -inset * Width(cube));
  bool planar = false;
  int depth = 0;

  s->walls = walls;
  Copy(inner.min, s->corner);
  s->list = list;
  s->first = list->count;
  s->count = 0;
  s->overflows = false;
  memset(s->moment, 0, sizeof(Point));
  memset(s->value_moment, 0, sizeof(Point));
  BoxMiddle(cube, focus);
  PetscCall(SamplerTake(s, &inner));
  for (; s->count && s->count < EnoughParts(s->dim, depth) && depth < MOST_DEPTH; depth++) {
    planar = depth >= least_depth && PartsArePlanar(s);
    if (planar) break;
    PetscCall(SamplerHalve(s));
  }
  if (!s->count) return PETSC_SUCCESS;
  const int axis = ChooseAxis(s);
  for (int k = 0; k < s->count; k++) PetscCall(CoverByLine(s, &s->parts[k].box, axis, s->dim == 3 && !planar));
  FindFocus(s, cube, focus);
  const Part *last = &s->parts[s->count - 1];
  const bool unseen = last->look.may_jump ? !planar && SamplesHaveOneBranch(s) : depth == MOST_DEPTH;
  if (s->overflows || (unseen && least_depth == 0 && last->look.low < last->look.high))
    DoubtRaise(doubt, last->box.min);
  return PETSC_SUCCESS;
}
