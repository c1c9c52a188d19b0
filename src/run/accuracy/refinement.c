/* -accuracy. Each share of the error is to fall to a part of the tolerance, at the order of the method:

     refinement = (share / (part of the tolerance))^(1 / order). */
#include "run/accuracy/refinement.h"
#include "domain/motion/motion.h"
#include "run/accuracy/shares.h"

enum { MOST_ROUNDS = 8, MOST_SLOW_ROUNDS = 2, MOST_HALVINGS = 2, SPACING_DIGITS = 3 };

static const PetscReal aim = 0.4; /* of the tolerance, for each share */

/* Factors of refinement in one round. A smaller one is lost in the chance of the nodes. */
static const PetscReal least_factor = 1.25, most_in_space = 2, most_in_time = 8;
static const PetscReal most_growth = 10; /* of the nodes */

/* What is out of reach: factors of refinement from this run, and nodes times steps over those of the first. */
static const PetscReal most_to_go[SHARE_KINDS] = {[SHARE_TIME] = 256, [SHARE_WALLS] = 64, [SHARE_BULK] = 16};
static const PetscReal most_work = 1e4;

static const PetscReal least_sharpness = 0.15; /* a tip under about 7 spacings in radius */
static const PetscReal as_sharp = 0.4;         /* of the sharpest wall's sharpness: these are refined with it */
static const PetscReal corner_order = 1;
static const PetscReal corner_chance = 3; /* times the walls' share: so much of the bulk's may be the corners' doing */
static const PetscReal level_slack = 0.3; /* in halvings: a wall that lacks less is left to the bulk */

static PetscErrorCode GiveUp(Refinement *refinement, const char *obstacle)
{
  refinement->verdict = VERDICT_OUT_OF_REACH;
  refinement->obstacle = obstacle;
  return PETSC_SUCCESS;
}

static bool CanHalve(const WallReport *wall)
{
  return 1 << wall->level < MAX_REFINEMENT;
}

static bool HasCondition(const Problem *problem, const BoundarySpec *spec)
{
  for (PetscInt k = 0; k < spec->face_count * problem->species_count; k++)
    if (spec->conditions[k].given) return true;
  return false;
}

/* The walls with the sharpest tips and corners; if all are blunt, the bodies, and the domain if it has a condition. */
static void ChooseWalls(const Problem *problem, const WallReport walls[], int chosen[])
{
  PetscReal sharpest = 0;

  for (PetscInt b = 0; b < problem->boundary_count; b++)
    if (CanHalve(&walls[b])) sharpest = fmax(sharpest, fmin(walls[b].sharpness, 1));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const bool sharp = walls[b].sharpness >= as_sharp * sharpest;
    chosen[b] = CanHalve(&walls[b]) &&
                (sharpest > least_sharpness ? sharp : b > 0 || HasCondition(problem, problem->boundaries));
  }
}

static PetscReal Factor(PetscReal error, PetscReal tolerance, PetscReal order)
{
  return error > aim * tolerance ? fmax(least_factor, pow(error / (aim * tolerance), 1 / order)) : 1;
}

/* To a few digits, which a person can read in the recorded case. */
static PetscReal FinerSpacing(PetscReal spacing, PetscReal factor)
{
  char text[32];

  if (factor == 1) return spacing;
  (void)snprintf(text, sizeof(text), "%.*g", SPACING_DIGITS, spacing / factor);
  return strtod(text, NULL);
}

/* By how much the steps must shrink for nothing to cover more spacings in one than it does now. */
static PetscReal CourantFactor(const Problem *problem, const Resolution *next)
{
  PetscReal factor = 1;

  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const MotionOps *motion = MotionFind(problem->boundaries[b].motion);
    const bool moves = motion->mobility != MOBILITY_FIXED && !motion->with_fluid;
    const bool crossed = moves || (b == 0 && problem->flow && !motion->with_fluid);
    if (moves || problem->flow)
      factor = fmax(factor, ldexp(problem->spacing / next->spacing, crossed ? next->halvings[b] : 0));
  }
  return factor;
}

static void SetHalvings(PetscInt count, int halvings, Refinement *refinement)
{
  for (PetscInt b = 0; b < count; b++)
    if (refinement->halvings[b]) refinement->halvings[b] = halvings;
}

/* Halves the chosen walls' spacing up to so many times, and refines the bulk, as far as one round may. */
static PetscErrorCode ChooseGraded(const Study *study, int halvings, PetscReal most_nodes, Refinement *refinement,
                                   PetscReal *nodes)
{
  PetscReal bytes;

  for (; halvings > 0; halvings--) {
    SetHalvings(study->problem->boundary_count, halvings, refinement);
    PetscCall(CompanionCost(study, &refinement->next, nodes, &bytes));
    if (*nodes <= most_nodes) return PETSC_SUCCESS;
  }
  refinement->next.spacing = study->problem->spacing;
  return CompanionCost(study, &refinement->next, nodes, &bytes);
}

/* Takes the walls' factor from halvings, or from the bulk's spacing if that makes fewer nodes. On entry the halvings
   are 1 for the chosen walls. */
static PetscErrorCode ChooseSpacings(const Study *study, const PetscReal factors[], bool corners,
                                     Refinement *refinement)
{
  const Problem *problem = study->problem;
  const PetscReal bulk = fmin(factors[SHARE_BULK], most_in_space), walls = factors[SHARE_WALLS];
  const Resolution even = {
      .steps = 1, .own_steps = 1, .spacing = FinerSpacing(problem->spacing, fmax(bulk, fmin(walls, most_in_space)))};
  const int halvings = (int)PetscClipInterval(ceil(log2(walls / bulk) - level_slack), 0, MOST_HALVINGS);
  const PetscReal most_nodes = most_growth * (PetscReal)SolverReport(study->solver)->nodes;
  PetscReal graded_nodes, even_nodes, bytes;

  if (halvings > 0) {
    refinement->next.spacing = FinerSpacing(problem->spacing, bulk);
    PetscCall(ChooseGraded(study, halvings, most_nodes, refinement, &graded_nodes));
    PetscCall(CompanionCost(study, &even, &even_nodes, &bytes));
    if (graded_nodes <= (corners || walls > most_in_space ? most_nodes : even_nodes)) return PETSC_SUCCESS;
  }
  refinement->next.spacing = even.spacing;
  SetHalvings(problem->boundary_count, 0, refinement);
  return PETSC_SUCCESS;
}

static PetscErrorCode ChooseResolution(const Study *study, const PetscReal factors[], bool corners,
                                       Refinement *refinement)
{
  PetscReal nodes, bytes;

  refinement->next =
      (Resolution){.steps = StudySteps(study), .own_steps = StudySteps(study), .halvings = refinement->halvings};
  PetscCall(ChooseSpacings(study, factors, corners, refinement));
  const PetscReal in_time =
      fmax(fmin(factors[SHARE_TIME], most_in_time), CourantFactor(study->problem, &refinement->next));
  const PetscReal steps = ceil(in_time * (PetscReal)StudySteps(study));
  if (steps > MAX_STEPS) return GiveUp(refinement, "it would take too many steps; raise -bdf, or ask for less");
  refinement->next.steps = (PetscInt)steps;
  PetscCall(CompanionCost(study, &refinement->next, &nodes, &bytes));
  if (bytes > study->memory)
    return GiveUp(refinement, "a finer run would not fit in memory; use more hosts, or ask for less");
  refinement->verdict = VERDICT_REFINE;
  return PETSC_SUCCESS;
}

/* Why the tolerance is out of reach even at an order more than the method's, or NULL. */
static const char *Obstacle(const Problem *problem, const Shares *shares)
{
  for (Share kind = SHARE_WALLS; kind <= SHARE_BULK; kind++)
    if (Factor(shares->errors[kind], problem->accuracy, problem->order + 1) > most_to_go[kind])
      return "it would take a far finer spacing; raise -order, lower -spacing, or ask for less";
  if (Factor(shares->errors[SHARE_TIME], problem->accuracy, problem->bdf + 1) > most_to_go[SHARE_TIME])
    return "it would take far more steps; raise -bdf or -steps, or ask for less";
  return NULL;
}

static PetscErrorCode RefineByShares(const Study *study, const Estimates *estimates, Refinement *refinement)
{
  const Problem *problem = study->problem;
  bool corners = false;
  Shares shares;

  ChooseWalls(problem, estimates->walls, refinement->halvings);
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    corners = corners || (refinement->halvings[b] && WallHasCorners(&estimates->walls[b]));
  PetscCall(SharesFind(study, estimates, refinement->halvings, &shares));
  refinement->verdict = VERDICT_STOPPED;
  if (shares.stopped) return PETSC_SUCCESS;
  PetscCall(PetscInfo(NULL, "shares of the error: %g in time, %g at walls, %g in the bulk\n", shares.errors[SHARE_TIME],
                      shares.errors[SHARE_WALLS], shares.errors[SHARE_BULK]));
  if (corners && shares.errors[SHARE_BULK] < corner_chance * shares.errors[SHARE_WALLS]) {
    shares.errors[SHARE_WALLS] += shares.errors[SHARE_BULK];
    shares.errors[SHARE_BULK] = 0;
  }
  /* The shares of the worst result sum to over the tolerance, so that one at least is over this. */
  const PetscReal tolerance = fmin(problem->accuracy, refinement->error / (aim * (SHARE_KINDS + 1)));
  const PetscReal factors[SHARE_KINDS] = {
      [SHARE_TIME] = Factor(shares.errors[SHARE_TIME], tolerance, problem->bdf),
      [SHARE_WALLS] = Factor(shares.errors[SHARE_WALLS], tolerance, corners ? corner_order : problem->order),
      [SHARE_BULK] = Factor(shares.errors[SHARE_BULK], tolerance, problem->order)};
  const char *obstacle = Obstacle(problem, &shares);
  if (refinement->rounds > 1 && obstacle) return GiveUp(refinement, obstacle); /* a first run foretells little */
  return ChooseResolution(study, factors, corners, refinement);
}

/* Counts the rounds in a row whose gain for their work, if kept up, would reach the tolerance only at too high a cost.
 */
static void RecordRound(const Study *study, PetscReal error, Refinement *refinement)
{
  const Report *report = SolverReport(study->solver);
  const PetscReal work = (PetscReal)report->nodes * (PetscReal)report->steps;

  if (refinement->error > 0 && error > 0) {
    const PetscReal rate = log(refinement->error / error) / log(work / refinement->work);
    const PetscReal within_reach = error * pow(work / (most_work * refinement->first_work), rate);
    const bool slow = !(rate > 0) || within_reach > study->problem->accuracy;
    refinement->slow_rounds = slow ? refinement->slow_rounds + 1 : 0;
  } else refinement->first_work = work;
  refinement->error = error;
  refinement->work = work;
}

PetscErrorCode RefinementJudge(const Study *study, const Estimates *estimates, Refinement *refinement)
{
  const PetscReal blindly[SHARE_KINDS] = {most_in_space, most_in_space, most_in_space};
  const Problem *problem = study->problem;
  const bool known = EstimatesAreKnown(estimates);

  refinement->rounds++;
  refinement->verdict = VERDICT_STOPPED;
  if (estimates->near.end == COMPANION_STOPPED) return PETSC_SUCCESS;
  if (estimates->near.end == COMPANION_TOO_LARGE) return GiveUp(refinement, "there is no memory for the estimates");
  RecordRound(study, known ? ResultsRefinableError(&estimates->results) : 0, refinement);
  refinement->verdict = VERDICT_REACHED;
  if (known && ResultRelativeError(ResultsWorst(&estimates->results)) <= problem->accuracy) return PETSC_SUCCESS;
  if (known && refinement->error <= problem->accuracy)
    return GiveUp(refinement, "it holds for all but the fluxes on faces that end in a corner, which converge too "
                              "slowly; use the whole boundary's flux, or round the corners");
  if (!known && refinement->rounds > MOST_SLOW_ROUNDS) return GiveUp(refinement, "the errors cannot be estimated");
  if (refinement->rounds == MOST_ROUNDS)
    return GiveUp(refinement, "that is the most that it takes; to go on, use -restart with -accuracy");
  if (refinement->slow_rounds == MOST_SLOW_ROUNDS)
    return GiveUp(refinement, SolverReport(study->solver)->tolerance > aim * problem->accuracy
                                  ? "the linear solver's error is too large; lower -ksp_rtol, or ask for less"
                                  : "the error falls too slowly, as it does at a corner or a jump; ask for less, or "
                                    "start from a finer -spacing");
  PetscCall(PetscFree(refinement->halvings));
  PetscCall(PetscCalloc1(problem->boundary_count, &refinement->halvings));
  return known ? RefineByShares(study, estimates, refinement) : ChooseResolution(study, blindly, false, refinement);
}

PetscErrorCode RefinementDestroy(Refinement *refinement)
{
  return PetscFree(refinement->halvings);
}
