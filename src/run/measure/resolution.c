/* Signs that the spacing is too coarse, or the step too long. */
#include "run/measure/resolution.h"
#include "base/failure.h"
#include "domain/space/boundary_nodes.h"

static const PetscReal forming = 0.1; /* of the run: a layer rings as it forms, however fine the spacing */
static const PetscReal rounding = 1e-9;
static const PetscReal steep = 0.9;        /* of the range, over one spacing at a boundary: a layer thinner than that */
static const PetscReal uniform = 1e-6;     /* of the values: a smaller range is the solver's error, and has no layer */
static const PetscReal boundary_reach = 6; /* in spacings: a boundary this near a finding is blamed for it */

/* Corrections are large when their net sum is over both of these shares: of what has moved, and of what is held. */
static const PetscReal most_of_moved = 0.05, most_of_held = 0.01;
static const PetscReal least_fill = 0.1; /* of the volume at the peak: held by a species whose total cancels */

static const Topic range_topic = {"range", .lasts = true}, layer_topic = {"layer", .lasts = true};
static const Topic sealed_topic = {"sealed", .lasts = true}, step_topic = {"step", .lasts = true};
static const Topic budget_topic = {"budget", .lasts = false}, face_topic = {"face", .lasts = false};

/* The worst place for some sign, and how bad it is there. */
typedef struct {
  PetscReal score;
  Point place;
  const Shape *shape; /* the nearest boundary, or NULL */
} Finding;

/* Replaces each rank's finding with the worst of all. */
static PetscErrorCode FindingShare(const Space *space, Finding *finding)
{
  struct {
    double score;
    int rank;
  } worst = {finding->score, space->rank};
  PetscReal nearest = boundary_reach * space->problem->spacing;
  PetscInt boundary = -1;

  for (PetscInt i = 0; i < space->boundary_node_count; i++) {
    const BoundaryNode *at = space->boundary_nodes[i].at;
    const PetscReal distance = Distance(at->point, finding->place);
    if (distance >= nearest) continue;
    nearest = distance;
    boundary = at->boundary;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, space->comm));
  PetscCallMPI(MPI_Bcast(finding->place, 3, MPIU_REAL, worst.rank, space->comm));
  PetscCallMPI(MPI_Bcast(&boundary, 1, MPIU_INT, worst.rank, space->comm));
  finding->score = worst.score;
  finding->shape = boundary < 0 ? NULL : SpaceGeometry(space)->states[boundary]->shape;
  return PETSC_SUCCESS;
}

/* A species' first sign names the cause, and later ones add to it. */
static const char *Opening(const Notices *notices, const char *species)
{
  const bool warned =
      NoticesHaveWarned(notices, range_topic, species) || NoticesHaveWarned(notices, layer_topic, species);
  return warned ? "further," : "the run is under-resolved:";
}

static PetscErrorCode FindingWarn(const Problem *problem, Topic topic, const char *species, const char *sign,
                                  const Finding *finding, PetscReal time, Notices *notices)
{
  const Shape *shape = finding->shape;
  const PetscReal *x = finding->place;
  char place[96];

  (void)snprintf(place, sizeof(place), problem->dim == 2 ? "(%.4g, %.4g)" : "(%.4g, %.4g, %.4g)", x[0], x[1], x[2]);
  return NoticesWarn(notices, topic, species, "%s %s at %s, t = %.4g. Set %s%sspacing below %g%s",
                     Opening(notices, species), sign, place, time, shape ? shape->spec->prefix : "", shape ? "_" : "-",
                     shape ? shape->spacing : problem->spacing,
                     problem->limiter ? "" : ", or keep the range with -limiter");
}

PetscErrorCode ResolutionCheckRanges(const Bdf *bdf, const BdfStep *step, const Space *space,
                                     const Safeguards *safeguards, const Limiting results[], Notices *notices)
{
  const Problem *problem = space->problem;

  if (problem->limiter || NoticesHaveWarned(notices, step_topic, "")) return PETSC_SUCCESS;
  if (!problem->steady && step->end < 1 + forming * BdfFinalStep(bdf)) return PETSC_SUCCESS;
  for (PetscInt s = 0; s < problem->species_count; s++) {
    const char *name = problem->species[s].name;
    Finding finding = {.score = results[s].excess};
    char sign[WARNING_SIZE];
    if (!results[s].overshoots || NoticesHaveWarned(notices, range_topic, name)) continue;
    Copy(results[s].place, finding.place);
    PetscCall(FindingShare(space, &finding));
    (void)snprintf(sign, sizeof(sign), "%s is %.3g outside the range [%.4g, %.4g] that its data allows", name,
                   finding.score, safeguards->ranges[s].low, safeguards->ranges[s].high);
    PetscCall(FindingWarn(problem, range_topic, name, sign, &finding, step->time, notices));
  }
  return PETSC_SUCCESS;
}

/* The largest rise over one spacing at this rank's boundary nodes. */
static Finding FindSteepest(const Fields *fields, PetscInt s)
{
  const Space *space = fields->space;
  Finding finding = {0};

  for (const OwnBoundaryNode *node = space->boundary_nodes; node < space->boundary_nodes + space->boundary_node_count;
       node++) {
    const PetscReal slope = BoundaryNodeSlope(space, node, space->problem->species_count, &fields->values[s]);
    const PetscReal rise = fabs(slope) * SpaceSpacingAt(space, node);
    if (!(rise > finding.score)) continue;
    finding.score = rise;
    Copy(node->at->point, finding.place);
  }
  return finding;
}

/* A layer is thin whenever it first forms, so this waits for the second half of the run. */
PetscErrorCode ResolutionCheckLayers(const Bdf *bdf, const Fields *fields, const Safeguards *safeguards,
                                     Notices *notices)
{
  const Problem *problem = fields->space->problem;

  if (2 * BdfTime(bdf) < bdf->final_time * (1 - rounding)) return PETSC_SUCCESS;
  for (PetscInt s = 0; s < problem->species_count; s++) {
    const char *name = problem->species[s].name;
    const PetscReal range = safeguards->ranges[s].high - safeguards->ranges[s].low;
    char sign[WARNING_SIZE];
    if (NoticesHaveWarned(notices, layer_topic, name) || FormulaIsZero(problem->species[s].diffusivity)) continue;
    if (!(range > uniform * fabs(safeguards->ranges[s].high))) continue;
    Finding finding = FindSteepest(fields, s);
    PetscReal worst = finding.score;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPI_MAX, fields->space->comm));
    if (worst < steep * range) continue;
    PetscCall(FindingShare(fields->space, &finding));
    (void)snprintf(sign, sizeof(sign), "the boundary layer of %s is thinner than the spacing", name);
    PetscCall(FindingWarn(problem, layer_topic, name, sign, &finding, BdfTime(bdf), notices));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ResolutionCheckSealedWalls(Notices *notices)
{
  if (!notices->counts[FALLBACK_SEALED_LAYER_WIDENED]) return PETSC_SUCCESS;
  return NoticesWarn(notices, sealed_topic, "",
                     "fluid runs into a sealed wall, and a species piles up there in a layer thinner than the spacing. "
                     "Its total is kept, but not its profile. Set the wall's spacing below the diffusivity over the "
                     "speed, or give the wall a flux of 0 to let the fluid through");
}

PetscErrorCode ResolutionCheckBudgets(const Fields *fields, const Budget budgets[], const Corrections corrections[],
                                      PetscReal span, Notices *notices)
{
  const Problem *problem = fields->space->problem;

  if (NoticesHaveWarned(notices, step_topic, "") || NoticesHaveWarned(notices, scale_topic, "")) return PETSC_SUCCESS;
  for (PetscInt s = 0; s < problem->species_count; s++) {
    const char *name = problem->species[s].name;
    const Totals *totals = &fields->totals[s];
    const Budget *budget = &budgets[s];
    const PetscReal error = fabs(corrections[s].restored - corrections[s].amended);
    const PetscReal moved = PetscMax(fabs(budget->source[0]) + fabs(budget->outflow[0]), budget->exchanged);
    const PetscReal peak = PetscMax(fabs(totals->min), fabs(totals->max));
    const PetscReal held =
        PetscMax(fabs(budget->initial), fabs(totals->integral)) + least_fill * fields->space->totals.volume * peak;
    if (error > most_of_moved * moved && span * error > most_of_held * held)
      PetscCall(NoticesWarn(
          notices, budget_topic, name,
          "%s the budget of %s is off by %.3g before it is corrected, where its total is %.3g. Lower -spacing, "
          "or -body_NAME_spacing for bodies that are small or have corners",
          Opening(notices, name), name, error, totals->integral));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ResolutionCheckStep(const Problem *problem, const SolvePlan *plan, PetscReal drift, const char *species,
                                   Notices *notices)
{
  const char *cure = "Take more steps, or let them be cut as needed with -cut_steps";

  if (plan->ends_step && drift > most_drift * problem->time_tolerance)
    return NoticesWarn(notices, step_topic, "",
                       "the time step is too long for %s: by t = %.4g its error may be %.3g%% or more. %s", species,
                       plan->step.time, drift < 0.01 ? 100 * drift : round(100 * PetscMin(1, drift)), cure);
  if (!plan->skipped) return PETSC_SUCCESS;
  return NoticesWarn(notices, step_topic, "",
                     "the time step is too long for %s, which changes within it before t = %.4g. %s", plan->skipped,
                     plan->step.time, cure);
}

/* Whether a boundary lays out a node on a face, even one that another boundary covers. */
static PetscErrorCode FaceIsLaidOut(const Space *space, PetscInt face, bool *found)
{
  const Geometry *geometry = SpaceGeometry(space);
  const PetscInt spec = space->faces[face].spec, own = face - space->problem->boundaries[spec].first_face;

  *found = false;
  for (PetscInt b = geometry->boundaries->first[spec]; b < geometry->boundaries->first[spec + 1] && !*found; b++) {
    BoundaryState *state = geometry->states[b];
    PetscCall(BoundaryStateSample(state));
    for (PetscInt i = 0; i < state->count; i++) *found |= state->layout->pattern.nodes[i].face == own;
  }
  return PETSC_SUCCESS;
}

/* For a face that no rank has a node on. */
static PetscErrorCode WarnOfBareFace(const Space *space, PetscInt face, Notices *notices)
{
  const char *option = NULL;
  bool laid_out;

  for (PetscInt s = 0; s < space->problem->species_count && !option; s++)
    option = SpaceCondition(space, face, s)->face_option;
  if (!option) return PETSC_SUCCESS;
  PetscCall(FaceIsLaidOut(space, face, &laid_out));
  if (laid_out) return PETSC_SUCCESS;
  return NoticesWarn(notices, face_topic, option,
                     "%s has no effect, as its face is too small to get a node. Set %s_spacing below the face's width",
                     option, space->problem->boundaries[space->faces[face].spec].prefix);
}

PetscErrorCode ResolutionCheckFaces(const Space *space, Notices *notices)
{
  const PetscInt count = space->problem->face_count;
  PetscErrorCode code = PETSC_SUCCESS;
  int *has_nodes;

  PetscCall(PetscMalloc1(count, &has_nodes));
  for (PetscInt face = 0; face < count; face++) has_nodes[face] = space->faces[face].count > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_nodes, (int)count, MPI_INT, MPI_MAX, space->comm));
  for (PetscInt face = 0; face < count && !code; face++)
    if (!has_nodes[face]) code = WarnOfBareFace(space, face, notices);
  PetscCall(PetscFree(has_nodes));
  return FailureShare(space->comm, code);
}
