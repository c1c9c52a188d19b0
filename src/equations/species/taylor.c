/* A link passes through layers of constant diffusivity, in each of which the solution is quadratic. Where nu changes to
   nu' = nu / r, on a surface with normal n and curvature tensor K, the solution, its flux and div(nu grad c) are
   continuous. So its gradient g and Hessian H change, with P = I - n n, by

     n.g' = r n.g          P H' P = P H P + (n.g' - n.g) K
     tr H' = r tr H        P H' n + K g = r (P H n + K g).

   This is the expansion of the immersed interface method. A steep slope is taken as many small jumps. */
#include "equations/species/taylor.h"

static const PetscReal most_change = 1;    /* of a ramp in a piece, which has one normal */
static const PetscReal most_ratio = 1.15;  /* between the diffusivities of two layers on a slope */
static const PetscReal least_ratio = 1e-9; /* a smaller relative change is none */
static const PetscReal insulating = 1e-12; /* of the origin's diffusivity: this stands for 0 */
static const PetscReal most_curvature = 1; /* the series says nothing of sharper bends */
static const PetscReal difference = 1e-3;  /* the step that gives normals, over the length on which they may turn */

typedef PetscReal Matrix[3][3];

typedef struct {
  Point normal;
  Matrix curvature;
} Interface;

typedef struct {
  PetscReal value, flux;
  Point gradient;
  Matrix hessian;
} Quadratic;

typedef struct {
  const TaylorOrigin *origin;
  Point span;                   /* the whole link, as FeaturesCut has it */
  Point along;                  /* the same in spacings */
  const PetscReal *flux_normal; /* NULL unless the flux is wanted */
  PetscReal at, nu, resistance; /* how far it has come, from 0 to 1; nu is over the origin's */
  TaylorLink link;
  /* Where the diffusivity last rose much: */
  PetscReal rise_at, nu_before;
  Point rise_normal;
  int count;
  Quadratic solutions[MAX_MOMENTS];
} Walk;

static void Multiply(Matrix matrix, const Point x, Point product)
{
  for (int a = 0; a < 3; a++) product[a] = Dot(matrix[a], x);
}

static PetscReal Trace(Matrix matrix)
{
  return matrix[0][0] + matrix[1][1] + matrix[2][2];
}

static void WalkStart(Walk *walk, const TaylorOrigin *origin, const Point to)
{
  *walk = (Walk){.origin = origin, .nu = 1, .link.distance = HUGE_VAL, .rise_at = -HUGE_VAL};
  Subtract(to, origin->point, walk->span);
  for (int a = 0; a < 3; a++) walk->along[a] = walk->span[a] / origin->spacing;
  for (int a = 0; a < origin->dim; a++) walk->solutions[walk->count++].gradient[a] = 1;
  for (int a = 0; a < origin->dim; a++)
    for (int b = 0; b <= a; b++) {
      Quadratic *q = &walk->solutions[walk->count++];
      q->hessian[a][b] = a == b ? 2 : sqrt(2);
      q->hessian[b][a] = q->hessian[a][b];
    }
}

static void WalkPoint(const Walk *walk, PetscReal at, Point x)
{
  AddScaled(walk->origin->point, at, walk->span, x);
}

/* A link may graze a solid, where the formula need have no meaning. */
static PetscReal WalkDiffusivity(const Walk *walk, PetscReal at)
{
  Point x;

  WalkPoint(walk, at, x);
  const PetscReal nu = FeaturesValue(walk->origin->diffusivity, x, NULL) / walk->origin->nu;
  return nu >= 0 ? PetscMax(nu, insulating) : walk->nu;
}

static void WalkAdvance(Walk *walk, PetscReal to)
{
  const PetscReal step = to - walk->at, share = walk->origin->dim == 3 ? step * (walk->at + to) : step;

  for (Quadratic *q = walk->solutions; q < walk->solutions + walk->count; q++) {
    Point bend, mean;
    Multiply(q->hessian, walk->along, bend);
    AddScaled(q->gradient, step / 2, bend, mean);
    q->value += step * Dot(mean, walk->along);
    if (walk->flux_normal) q->flux += share * walk->nu * Dot(mean, walk->flux_normal);
    AddScaled(q->gradient, step, bend, q->gradient);
  }
  walk->resistance += step / walk->nu;
  walk->at = to;
}

/* `trace_ratio` is r, except into an insulator, whose solution owes nothing to diffusion. */
static void QuadraticCross(Quadratic *q, Interface *surface, PetscReal r, PetscReal trace_ratio)
{
  const PetscReal *n = surface->normal, rise = (r - 1) * Dot(n, q->gradient);
  Point twist, turned;

  Multiply(q->hessian, n, twist);
  AddScaled(twist, -Dot(twist, n), n, twist);
  Multiply(surface->curvature, q->gradient, turned);
  AddScaled(twist, 1, turned, twist);
  const PetscReal across = (trace_ratio - 1) * Trace(q->hessian) - rise * Trace(surface->curvature);
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++)
      q->hessian[a][b] +=
          rise * surface->curvature[a][b] + (r - 1) * (twist[a] * n[b] + n[a] * twist[b]) + across * n[a] * n[b];
  AddScaled(q->gradient, rise, n, q->gradient);
}

static void WalkCross(Walk *walk, Interface *surface, PetscReal nu)
{
  const PetscReal r = walk->nu / nu;

  for (int k = 0; k < walk->count; k++) QuadraticCross(&walk->solutions[k], surface, r, nu > insulating ? r : 0);
  walk->nu = nu;
}

/* The argument of a switch, or for -1 the diffusivity, a step away along two axes. An axis of -1 is no step. */
static PetscReal LevelAt(const Walk *walk, int flip, const Point x, PetscReal step, int first, int second)
{
  Features *features = walk->origin->diffusivity;
  Point y = {x[0], x[1], x[2]};

  if (first >= 0) y[first] += step * walk->origin->spacing;
  if (second >= 0) y[second] += step * walk->origin->spacing;
  return flip < 0 ? FeaturesValue(features, y, NULL) : FeaturesArgument(features, flip, y);
}

/* K = P H P / |g| for the level's own derivatives. It is left 0 where those are not finite. */
static void InterfaceBend(Interface *surface, int dim, Matrix hessian, PetscReal slope)
{
  const PetscReal *n = surface->normal;
  PetscReal squared = 0;
  Point hn;

  Multiply(hessian, n, hn);
  for (int a = 0; a < dim; a++)
    for (int b = 0; b < dim; b++) {
      hessian[a][b] = (hessian[a][b] - hn[a] * n[b] - n[a] * hn[b] + Dot(hn, n) * n[a] * n[b]) / slope;
      squared += PetscSqr(hessian[a][b]);
    }
  const PetscReal scale = most_curvature / PetscMax(most_curvature, sqrt(squared));
  for (int a = 0; a < dim && isfinite(squared); a++)
    for (int b = 0; b < dim; b++) surface->curvature[a][b] = scale * hessian[a][b];
}

/* The level surface through the middle of a piece. If it has no normal, the link stands for one. */
static Interface InterfaceAt(const Walk *walk, const struct Piece *piece)
{
  const PetscReal shortest = 0.1; /* a switch's argument may have a kink close by, as abs(x) < width has */
  const PetscReal step = difference * (piece->flip < 0 ? piece->end - piece->start : shortest);
  const int dim = walk->origin->dim;
  Interface surface = {{0}, {{0}}};
  Matrix hessian = {{0}};
  Point x;

  WalkPoint(walk, (piece->start + piece->end) / 2, x);
  const PetscReal middle = LevelAt(walk, piece->flip, x, 0, -1, -1);
  for (int a = 0; a < dim; a++) {
    const PetscReal ahead = LevelAt(walk, piece->flip, x, step, a, -1),
                    behind = LevelAt(walk, piece->flip, x, -step, a, -1);
    surface.normal[a] = (ahead - behind) / (2 * step);
    hessian[a][a] = (ahead + behind - 2 * middle) / (step * step);
    for (int b = 0; b < a; b++) {
      const PetscReal sum = LevelAt(walk, piece->flip, x, step, a, b) + LevelAt(walk, piece->flip, x, -step, a, b);
      hessian[a][b] = ((sum - 2 * middle) / (step * step) - hessian[a][a] - hessian[b][b]) / 2;
      hessian[b][a] = hessian[a][b];
    }
  }
  const PetscReal slope = Normalise(surface.normal);
  if (slope > 0 && isfinite(slope)) InterfaceBend(&surface, dim, hessian, slope);
  else {
    Copy(walk->along, surface.normal);
    Normalise(surface.normal);
  }
  return surface;
}

/* Goes on to `end`, where the diffusivity is `nu`, in layers that differ little. */
static void WalkSlope(Walk *walk, Interface *surface, PetscReal end, PetscReal nu, int halvings)
{
  const PetscReal middle = (walk->at + end) / 2;

  if (halvings && (nu > most_ratio * walk->nu || walk->nu > most_ratio * nu)) {
    WalkSlope(walk, surface, middle, WalkDiffusivity(walk, middle), halvings - 1);
    WalkSlope(walk, surface, end, nu, halvings - 1);
    return;
  }
  WalkAdvance(walk, middle);
  WalkCross(walk, surface, nu);
  WalkAdvance(walk, end);
}

static void WalkNoteChange(Walk *walk, const Point normal, PetscReal nu)
{
  const PetscReal much = 1.3, parallel_cosine = 0.9;
  const PetscReal thickest = 2, least_excess = 0.1; /* of a thin layer, and of the medium that would conduct as much */
  TaylorLink *link = &walk->link;

  if (nu < much * walk->nu && walk->nu < much * nu) return;
  if (link->distance == HUGE_VAL) {
    link->distance = walk->at * Norm(walk->along);
    Copy(normal, link->normal);
  }
  if (nu > walk->nu) {
    walk->nu_before = walk->rise_at < 0 ? walk->nu : walk->nu_before;
    walk->rise_at = walk->at;
    Copy(normal, walk->rise_normal);
    return;
  }
  if (fabs(Dot(normal, walk->rise_normal)) < parallel_cosine) return;
  const PetscReal thickness = (walk->at - walk->rise_at) * fabs(Dot(walk->along, normal));
  link->thin_layer |= thickness < thickest && thickness * (walk->nu / walk->nu_before - 1) > least_excess;
}

static void WalkPiece(Walk *walk, const struct Piece *piece)
{
  const int most_halvings = 6;
  const PetscReal middle = (piece->start + piece->end) / 2;
  const PetscReal last = WalkDiffusivity(walk, piece->end);
  const PetscReal central = piece->flip < 0 && !piece->flat ? WalkDiffusivity(walk, middle) : last;

  if (fabs(last - walk->nu) + fabs(central - walk->nu) > least_ratio * walk->nu) {
    Interface surface = InterfaceAt(walk, piece);
    const int halvings = piece->flip < 0 ? most_halvings : 0;
    WalkNoteChange(walk, surface.normal, last);
    WalkSlope(walk, &surface, middle, central, halvings);
    WalkSlope(walk, &surface, piece->end, last, halvings);
  } else WalkAdvance(walk, piece->end);
}

static void WalkRun(Walk *walk, const Point to, bool past_jumps)
{
  Cut *cut = walk->origin->cut;

  FeaturesCut(walk->origin->diffusivity, walk->origin->point, to, most_change, cut);
  for (int k = 0; k < cut->count && (past_jumps || cut->pieces[k].flip < 0); k++) WalkPiece(walk, &cut->pieces[k]);
  WalkAdvance(walk, 1);
}

static TaylorLink TaylorWalk(const TaylorOrigin *origin, const Point to, bool past_jumps)
{
  Walk walk;

  WalkStart(&walk, origin, to);
  WalkRun(&walk, to, past_jumps);
  walk.link.conductance = 1 / walk.resistance;
  for (int k = 0; k < walk.count; k++) walk.link.moments[k] = walk.solutions[k].value;
  return walk.link;
}

TaylorLink TaylorFollow(const TaylorOrigin *origin, const Point to)
{
  return TaylorWalk(origin, to, true);
}

TaylorLink TaylorExtend(const TaylorOrigin *origin, const Point to)
{
  return TaylorWalk(origin, to, false);
}

void TaylorMeanFlux(const TaylorOrigin *origin, const Point normal, int count, const Point ends[], PetscReal moments[])
{
  for (int ray = 0; ray < count; ray++) {
    Walk walk;
    WalkStart(&walk, origin, ends[ray]);
    walk.flux_normal = normal;
    WalkRun(&walk, ends[ray], true);
    for (int k = 0; k < walk.count; k++) moments[k] += walk.solutions[k].flux / count;
  }
}
