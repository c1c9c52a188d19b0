/* -accuracy. Each share of the error is to fall to a part of the tolerance, at the order of the method:

     refinement = (share / (part of the tolerance))^(1 / order). */
#include "run/accuracy/refinement.h"
#include "domain/motion/motion.h"
#include "run/accuracy/shares.h"

enum { MOST_ROUNDS = 8, MOST_SLOW_ROUNDS = 2, MOST_HALVINGS = 2, SPACING_DIGITS = 3 };

static const PetscReal aim = 0.4; /* of the tolerance, for each share */

/* Factors of refinement in one round. A smaller one is lost in the chance of the nodes. */
static const PetscReal least_factor = 1.25, most_in_space = 2, most_in_time = 8;
static const PetscReal most_to_go = 16; /* in the bulk, over all rounds to come: 4096 times the work in 2D */

static const PetscReal least_sharpness = 0.15; /* a tip under about 7 spacings in radius */
static const PetscReal as_sharp = 0.4;         /* of the sharpest wall's sharpness: these are refined with it */
static const PetscReal corner_order = 1;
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

/* A wall with no condition has no layer. */
static bool HasCondition(const Problem *problem, const BoundarySpec *spec)
{
  for (PetscInt k = 0; k < spec->face_count * problem->species_count; k++)
    if (spec->conditions[k].given) return true;
  return false;
}

/* The walls with the sharpest tips and corners; if all are blunt, those that have a condition. */
static void ChooseWalls(const Problem *problem, const WallReport walls[], int chosen[])
{
  PetscReal sharpest = 0;

  for (PetscInt b = 0; b < problem->boundary_count; b++)
    if (CanHalve(&walls[b])) sharpest = fmax(sharpest, fmin(walls[b].sharpness, 1));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const bool sharp = walls[b].sharpness >= as_sharp * sharpest;
    chosen[b] =
        CanHalve(&walls[b]) && (sharpest > least_sharpness ? sharp : HasCondition(problem, &problem->boundaries[b]));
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

/* Takes the walls' factor from halvings, or from the bulk's spacing if that makes fewer nodes. On entry the halvings
   are 1 for the chosen walls. */
static PetscErrorCode ChooseSpacings(const Study *study, const PetscReal factors[], bool corners,
                                     Refinement *refinement)
{
  const Problem *problem = study->problem;
  const PetscReal bulk = fmin(factors[SHARE_BULK], most_in_space), walls = factors[SHARE_WALLS];
  const Resolution even = {.spacing = FinerSpacing(problem->spacing, fmax(bulk, fmin(walls, most_in_space)))};
  int halvings = (int)PetscClipInterval(ceil(log2(walls / bulk) - level_slack), 0, MOST_HALVINGS);
  PetscReal graded_nodes, even_nodes, bytes;

  for (PetscInt b = 0; b < problem->boundary_count; b++) refinement->halvings[b] *= halvings;
  refinement->next.spacing = FinerSpacing(problem->spacing, bulk);
  if (halvings > 0 && !corners && walls <= most_in_space) {
    PetscCall(CompanionCost(study, &refinement->next, &graded_nodes, &bytes));
    PetscCall(CompanionCost(study, &even, &even_nodes, &bytes));
    if (even_nodes < graded_nodes) halvings = 0;
  }
  if (halvings > 0) return PETSC_SUCCESS;
  refinement->next.spacing = even.spacing;
  return PetscArrayzero(refinement->halvings, problem->boundary_count);
}

static PetscErrorCode ChooseResolution(const Study *study, const PetscReal factors[], bool corners,
                                       Refinement *refinement)
{
  PetscReal nodes, bytes;

  refinement->next = (Resolution){.halvings = refinement->halvings};
  PetscCall(ChooseSpacings(study, factors, corners, refinement));
  const PetscReal in_time =
      fmax(fmin(factors[SHARE_TIME], most_in_time), CourantFactor(study->problem, &refinement->next));
  const PetscReal steps = ceil(in_time * (PetscReal)SolverReport(study->solver)->steps);
  if (steps > MAX_STEPS) return GiveUp(refinement, "it would take too many steps; raise -bdf, or ask for less");
  refinement->next.steps = (PetscInt)steps;
  PetscCall(CompanionCost(study, &refinement->next, &nodes, &bytes));
  if (bytes > study->memory)
    return GiveUp(refinement, "a finer run would not fit in memory; use more hosts, or ask for less");
  refinement->verdict = VERDICT_REFINE;
  return PETSC_SUCCESS;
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
  /* The shares of the worst result sum to over the tolerance, so that one at least is over this. */
  const PetscReal tolerance = fmin(problem->accuracy, refinement->error / (aim * (SHARE_KINDS + 1)));
  const PetscReal factors[SHARE_KINDS] = {
      [SHARE_TIME] = Factor(shares.errors[SHARE_TIME], tolerance, problem->bdf),
      [SHARE_WALLS] = Factor(shares.errors[SHARE_WALLS], tolerance, corners ? corner_order : problem->order),
      [SHARE_BULK] = Factor(shares.errors[SHARE_BULK], tolerance, problem->order)};
  /* A first run may be too coarse to foretell anything. Later ones are given the benefit of an order. */
  if (refinement->rounds > 1 && Factor(shares.errors[SHARE_BULK], tolerance, problem->order + 1) > most_to_go)
    return GiveUp(refinement, "it would take a far finer spacing; raise -order, lower -spacing, or ask for less");
  return ChooseResolution(study, factors, corners, refinement);
}

/* Counts the rounds in a row whose gain, kept up to the last round, would not be enough. */
static void RecordError(PetscReal error, PetscReal tolerance, Refinement *refinement)
{
  const PetscReal at_last = error * pow(error / refinement->error, MOST_ROUNDS - refinement->rounds);
  const bool slow = refinement->error > 0 && at_last > tolerance;

  refinement->slow_rounds = slow ? refinement->slow_rounds + 1 : 0;
  refinement->error = error;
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
  RecordError(known ? ResultRelativeError(ResultsWorst(&estimates->results)) : 0, problem->accuracy, refinement);
  refinement->verdict = VERDICT_REACHED;
  if (known && refinement->error <= problem->accuracy) return PETSC_SUCCESS;
  if (!known && refinement->rounds > MOST_SLOW_ROUNDS) return GiveUp(refinement, "the errors cannot be estimated");
  if (refinement->rounds == MOST_ROUNDS)
    return GiveUp(refinement, "that is the most that it takes; to go on, use -restart with -accuracy");
  if (refinement->slow_rounds == MOST_SLOW_ROUNDS)
    return GiveUp(refinement, SolverReport(study->solver)->tolerance > aim * problem->accuracy
                                  ? "the linear solver's error is too large; lower -ksp_rtol, or ask for less"
                                  : "the error falls too slowly, as it does at a corner or a jump; ask for less");
  PetscCall(PetscFree(refinement->halvings));
  PetscCall(PetscCalloc1(problem->boundary_count, &refinement->halvings));
  return known ? RefineByShares(study, estimates, refinement) : ChooseResolution(study, blindly, false, refinement);
}

PetscErrorCode RefinementDestroy(Refinement *refinement)
{
  return PetscFree(refinement->halvings);
}
