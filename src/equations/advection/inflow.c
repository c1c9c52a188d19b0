/* The history of fluid that is entering. It was never inside, yet its neighbours will interpolate its older levels.
   Extrapolating those in space, step after step, is unstable. So they are rebuilt from the new value and the PDE,

     c(t + tau) = c + tau R + tau^2 R' / 2,  with  R = source + div(nu grad c),

   where R' follows the source alone. That is third-order accurate whether or not diffusion is resolved. */
#include "equations/advection/inflow.h"
#include "base/failure.h"
#include "domain/space/boundary_nodes.h"
#include "input/flow/derivative.h"
#include <petscblaslapack.h>

enum {
  MAX_TERMS = 20,     /* of a cubic in 3D */
  NODES_PER_TERM = 3, /* with fewer, a least-squares fit does not smooth */
  SHORT_LEVELS = 3
};

static const PetscReal nudge_in_steps = 1e-4; /* for the differences that give R' */
static const PetscReal negligible = 0.01;     /* of the value: a change over the whole history that does no harm */

/* 1, the coordinates, their squares, their other products, and then the terms of degree 3. */
static void Monomials(int dim, const Point y, PetscReal p[])
{
  PetscReal *next = p + 1 + 2 * dim;

  p[0] = 1;
  for (int a = 0; a < dim; a++) {
    p[1 + a] = y[a];
    p[1 + dim + a] = y[a] * y[a];
    for (int b = 0; b < a; b++) *next++ = y[a] * y[b];
  }
  for (int a = 0; a < dim; a++)
    for (int b = 0; b <= a; b++)
      for (int c = 0; c <= b; c++) *next++ = y[a] * y[b] * y[c];
}

typedef struct {
  bool found;
  PetscReal laplacian;
  Point gradient;
} Derivatives;

/* Those of a least-squares cubic through the nearest fluid nodes. The smoothing keeps noise from feeding back. */
static PetscErrorCode DerivativesFit(const Fields *fields, const OwnBoundaryNode *node, PetscInt species,
                                     Derivatives *derivatives)
{
  const Space *space = fields->space;
  const Block *block = &space->cloud->blocks[node->block];
  const PetscReal h = block->spacing;
  const int dim = space->problem->dim;
  PetscReal normal[MAX_TERMS * MAX_TERMS] = {0}, fit[MAX_TERMS] = {0};
  PetscBLASInt info;
  GhostRow row;

  *derivatives = (Derivatives){0};
  PetscCall(BoundaryNodeExtrapolation(space, node, GHOST_PLAIN, &row));
  const PetscBLASInt terms = SplineTerms(dim, row.size >= NODES_PER_TERM * SplineTerms(dim, 3) ? 3 : 2), one = 1;
  if (row.size < NODES_PER_TERM * terms) return PETSC_SUCCESS;
  for (int k = 0; k < row.size; k++) {
    const PetscInt other = RefNode(space->cloud, block, row.refs[k]);
    const PetscReal rise = *FieldsValue(fields, other, species) - *FieldsValue(fields, node->node, species);
    PetscReal p[MAX_TERMS] = {0};
    Point y;
    for (int a = 0; a < 3; a++) y[a] = (SpaceNode(space, other)[a] - node->at->point[a]) / h;
    Monomials(dim, y, p);
    for (int i = 0; i < terms; i++) {
      fit[i] += p[i] * rise;
      for (int j = i; j < terms; j++) normal[i * terms + j] += p[i] * p[j];
    }
  }
  LAPACKpotrf_("L", &terms, normal, &terms, &info);
  if (info) return PETSC_SUCCESS;
  LAPACKpotrs_("L", &terms, &one, normal, &terms, fit, &terms, &info);
  derivatives->found = true;
  for (int a = 0; a < dim; a++) {
    derivatives->gradient[a] = fit[1 + a] / h;
    derivatives->laplacian += 2 * fit[1 + dim + a] / (h * h);
  }
  return PETSC_SUCCESS;
}

/* The series at one boundary node. */
typedef struct {
  const Inflow *inflow;
  Fields *fields;
  const OwnBoundaryNode *node;
  PetscReal time, nudge, dilution;
  PetscReal *rates, *sources, *nudged; /* [species]: R, the source, and the value a nudge later */
  const PetscReal **now, **ahead;      /* the values and the nudged ones, for formulas */
  Tally tally;
} Series;

/* div(nu grad c); *known is false if it had to be left out. */
static PetscErrorCode SeriesDiffusion(const Series *series, PetscInt species, PetscReal *rate, bool *known)
{
  const Problem *problem = series->fields->space->problem;
  const Formula diffusivity = problem->species[species].diffusivity;
  const FormulaInput input = {.count = 1, .time = series->time, .points = series->node->at->point};
  Derivatives derivatives;
  PetscReal nu, slope;

  *rate = 0;
  *known = true;
  if (FormulaIsZero(diffusivity)) return PETSC_SUCCESS;
  PetscCall(DerivativesFit(series->fields, series->node, species, &derivatives));
  PetscCall(FormulaTry(diffusivity, &input, &nu));
  *rate = nu * derivatives.laplacian;
  *known = derivatives.found;
  for (int a = 0; a < problem->dim && FormulaUsesSpace(diffusivity); a++) {
    PetscCall(DiffusivitySlope(diffusivity, problem->spacing, a, &input, NULL, &slope));
    *rate += slope * derivatives.gradient[a];
  }
  return PETSC_SUCCESS;
}

/* Finds R for every species, since each one's source may use them all. */
static PetscErrorCode SeriesFindRates(Series *series)
{
  const Space *space = series->fields->space;
  const Problem *problem = space->problem;
  const PetscReal *levels = FieldsHistory(series->fields, series->node->node), *x = series->node->at->point;

  for (PetscInt s = 0; s < problem->species_count; s++) {
    series->now[s] = &levels[s];
    series->ahead[s] = &series->nudged[s];
  }
  for (PetscInt s = 0; s < problem->species_count; s++) {
    bool known;
    PetscCall(FormulaTry(problem->species[s].source, &(FormulaInput){1, series->time, x, NULL, series->now},
                         &series->sources[s]));
    PetscCall(SeriesDiffusion(series, s, &series->rates[s], &known));
    series->rates[s] += series->sources[s] - series->dilution * levels[s];
    series->nudged[s] = levels[s] + series->nudge * series->rates[s];
    if (!known && !InflowIsByEquation(series->inflow, space, series->node - space->boundary_nodes, s))
      TallyAdd(&series->tally, FALLBACK_INFLOW_WITHOUT_DIFFUSION, x);
  }
  return PETSC_SUCCESS;
}

/* `later` is where the fluid is a nudge later. */
static PetscErrorCode SeriesRebuild(Series *series, PetscInt s, const Point later)
{
  const Problem *problem = series->fields->space->problem;
  const Bdf *bdf = series->inflow->bdf;
  const Formula source = problem->species[s].source;
  const PetscReal *x = series->node->at->point, rate = series->rates[s], present = series->sources[s];
  const PetscReal longest = (bdf->level_times[0] - bdf->level_times[bdf->levels - 1]) * bdf->dt;
  PetscReal *c = &FieldsHistory(series->fields, series->node->node)[s], moved, reacted = present;

  PetscCall(FormulaTry(source, &(FormulaInput){1, series->time + series->nudge, later, NULL, series->now}, &moved));
  if (ProblemFormulaUsesSpecies(problem, -1, source))
    PetscCall(FormulaTry(source, &(FormulaInput){1, series->time, x, NULL, series->ahead}, &reacted));
  const PetscReal reaction = (reacted - present) / series->nudge;
  const PetscReal bend = reaction + (moved - present) / series->nudge - series->dilution * rate;
  /* The series is no use for a reaction that is faster than the steps. */
  const bool converges = isfinite(bend) && fabs(reaction) * longest <= fabs(rate) + negligible * fabs(c[0]) / longest;
  if (!converges) TallyAdd(&series->tally, FALLBACK_INFLOW_CONSTANT_HISTORY, x);
  for (int j = 1; j < bdf->levels; j++) {
    const PetscReal tau = (bdf->level_times[j] - bdf->level_times[0]) * bdf->dt;
    c[j * problem->species_count] = c[0] + (converges ? tau * (rate + tau * bend / 2) : 0);
  }
  return PETSC_SUCCESS;
}

/* Where the PDE itself sets the value, the newest levels stay as they are, and older ones continue them in time. */
static void ShortenHistory(const Bdf *bdf, PetscInt stride, PetscReal levels[])
{
  for (int j = SHORT_LEVELS; j < bdf->levels; j++) {
    const BdfStep back = BdfStepTo(bdf, bdf->level_times[j], SHORT_LEVELS);
    levels[j * stride] = LevelsCombine(SHORT_LEVELS, back.guess, stride, levels);
  }
}

static PetscErrorCode RebuildNode(Series *series, const Safeguards *safeguards, PetscInt i)
{
  const Space *space = series->fields->space;
  const Inflow *inflow = series->inflow;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];
  const Crossing *crossing = &inflow->flow->crossings[i];
  const PetscInt count = space->problem->species_count;
  Point later;

  series->node = node;
  series->dilution = NodalFlowDilution(inflow->flow, space->problem, node->node);
  AddScaled(node->at->point, series->nudge, crossing->velocity, later);
  PetscCall(SeriesFindRates(series));
  for (PetscInt s = 0; s < count; s++) {
    const bool shortens = *SafeguardsInflow(safeguards, node->face, s) == INFLOW_SHORT_HISTORY && !crossing->too_fast;
    if (!InflowIsByEquation(inflow, space, i, s)) {
      PetscCall(SeriesRebuild(series, s, later));
    } else if (shortens && inflow->bdf->levels > SHORT_LEVELS) {
      ShortenHistory(inflow->bdf, count, &FieldsHistory(series->fields, node->node)[s]);
      TallyAdd(&series->tally, FALLBACK_INFLOW_SHORT_HISTORY, node->at->point);
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode InflowRebuildHistory(const Inflow *inflow, const Safeguards *safeguards, Fields *fields,
                                    Notices *notices)
{
  const Space *space = fields->space;
  const PetscInt count = space->problem->species_count;
  Series series = {
      .inflow = inflow, .fields = fields, .time = BdfTime(inflow->bdf), .nudge = nudge_in_steps * inflow->bdf->dt};
  PetscErrorCode code = PETSC_SUCCESS;

  if (inflow->bdf->levels == 1) return PETSC_SUCCESS;
  PetscCall(PetscMalloc5(count, &series.rates, count, &series.sources, count, &series.nudged, count, &series.now, count,
                         &series.ahead));
  for (PetscInt i = 0; i < space->boundary_node_count && !code; i++)
    if (inflow->flow->crossings[i].enters) code = RebuildNode(&series, safeguards, i);
  PetscCall(PetscFree5(series.rates, series.sources, series.nudged, series.now, series.ahead));
  PetscCall(FailureShare(space->comm, code));
  return NoticesCount(notices, &series.tally, "the entering fluid");
}
