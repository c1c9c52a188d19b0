/* Each bulk species' diffusivity, and the pair of equations that each boundary node gets. */
#include "step/derivative.h"
#include "step/system.h"

/* Above this |beta / alpha|, per spacing, the boundary's layer is too thin for the PDE to be held at its node. */
static const PetscReal fast_exchange = 4;
static const PetscReal tip_offset = 0.49; /* in spacings: a nearer ghost marks a tip or a thin part */

PetscErrorCode CheckDiffusivity(Formula formula, PetscReal nu, const Point x, PetscReal time)
{
  RunCheck(nu >= 0, "%s is negative (%g) at (%g, %g, %g), t = %g", FormulaOption(formula), nu, x[0], x[1], x[2], time);
  return PETSC_SUCCESS;
}

static PetscErrorCode EvaluateDiffusivity(Solver solver, PetscReal time, Member *member, PetscReal work[])
{
  const Formula formula = solver->problem->species[member->species].diffusivity;
  const Places *fluid = &solver->layer.fluid;
  const size_t n = (size_t)solver->cloud->own_nodes;
  const Point origin = {0, 0, 0};

  if (!FormulaUsesSpace(formula)) {
    PetscCall(FormulaEvaluate(formula, &(FormulaInput){.count = 1, .time = time, .points = origin}, &member->nu));
    return CheckDiffusivity(formula, member->nu, origin, time);
  }
  PetscCall(PetscFree(member->field));
  PetscCall(PetscCalloc1((1 + solver->problem->dim) * n, &member->field));
  for (int kind = 0; kind <= solver->problem->dim; kind++) {
    if (kind) PetscCall(FormulaSlope(solver->problem, formula, time, kind - 1, fluid->count, fluid->points, work));
    else PetscCall(PlacesEvaluate(&solver->layer, fluid, formula, time, NULL, true, work));
    for (PetscInt i = 0; i < fluid->count; i++) {
      if (!kind) PetscCall(CheckDiffusivity(formula, work[i], &fluid->points[3 * (size_t)i], time));
      member->field[kind * n + fluid->nodes[i]] = work[i];
    }
  }
  return PETSC_SUCCESS;
}

/* `slope` is that of a flux in the species' own value. At a tip, whose ghosts are crowded, the PDE can feel a flux with
   the wrong sign, so there an exchange that outruns diffusion fixes the value too. */
static ShoreKind Classify(Solver solver, const Shore *shore, ShoreRule rule, PetscReal slope, PetscReal nu)
{
  const PetscReal spacing = solver->cloud->blocks[shore->block].spacing;
  const bool fixes = fabs(rule.beta) * spacing > fast_exchange * fabs(rule.alpha);

  if (nu == 0) return !shore->enters ? SHORE_FREE : fixes ? SHORE_FIXED : SHORE_COPIED;
  if (shore->boundary_node->offset < tip_offset * spacing && fabs(slope + rule.beta) * spacing > fabs(rule.alpha))
    return SHORE_FIXED;
  return fixes ? SHORE_FIXED : shore->enters ? SHORE_ENTERING : SHORE_OPEN;
}

static PetscErrorCode EvaluateFace(Solver solver, PetscInt face, PetscReal time, Member *member, PetscReal alpha[],
                                   PetscReal beta[])
{
  const Layer *layer = &solver->layer;
  const Places *places = &layer->faces[face];
  const Condition *condition = FaceCondition(layer, face, member->species);

  if (condition->kind == CONDITION_ROBIN) {
    PetscCall(PlacesEvaluate(layer, places, condition->alpha, time, NULL, true, alpha));
    PetscCall(PlacesEvaluate(layer, places, condition->beta, time, NULL, true, beta));
  }
  const bool reacts = condition->kind == CONDITION_FLUX && FormulaUsesSpecies(condition->g, member->species);
  const Account *account = &solver->accounts[member->species];
  const PetscReal nudge = 1e-6 * PetscMax(fabs(account->low), fabs(account->high)) + 1e-30;
  for (int k = 0; k < 2 && reacts; k++)
    PetscCall(PlacesEvaluate(layer, places, condition->g, time, &(Tweak){member->species, 1, k * nudge, NULL}, false,
                             k ? beta : alpha));
  for (PetscInt i = 0; i < places->count; i++) {
    const PetscReal nu = member->field ? member->field[places->nodes[i]] : member->nu, *x = &places->points[3 * i];
    ShoreRule *rule = &member->rules[places->origins[i]];
    if (condition->kind == CONDITION_ROBIN) *rule = (ShoreRule){.alpha = alpha[i], .beta = beta[i]};
    else *rule = condition->kind == CONDITION_FLUX ? (ShoreRule){.alpha = -nu} : (ShoreRule){.beta = 1};
    RunCheck(nu == 0 || rule->alpha != 0 || rule->beta != 0,
             "%s and its alpha or beta are both 0 at (%g, %g, %g), t = %g, which leaves no condition",
             FormulaOption(condition->alpha ? condition->alpha : condition->beta), x[0], x[1], x[2], time);
    const Shore *shore = &layer->shores[places->origins[i]];
    rule->kind = Classify(solver, shore, *rule, reacts ? (beta[i] - alpha[i]) / nudge : 0, nu);
    rule->inflow = rule->kind == SHORE_ENTERING ? shore->inflow * (shore->held ? -1 : 1) : 0;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode EvaluateMember(Solver solver, PetscReal time, Member *member, PetscReal work[], Hash *signature)
{
  const Layer *layer = &solver->layer;

  PetscCall(EvaluateDiffusivity(solver, time, member, work));
  PetscCall(PetscFree(member->rules));
  PetscCall(PetscMalloc1(layer->shore_count, &member->rules));
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++)
    PetscCall(EvaluateFace(solver, face, time, member, work, work + layer->shore_count));
  if (FormulaUsesTime(solver->problem->species[member->species].diffusivity))
    *signature = HashReals(*signature, 1, &time);
  for (const ShoreRule *rule = member->rules; rule < member->rules + layer->shore_count; rule++)
    *signature = HashReals(HashMix(*signature, rule->kind), 3, (Point){rule->alpha, rule->beta, rule->inflow});
  return PETSC_SUCCESS;
}

PetscErrorCode SystemEvaluateMembers(System system, const Stage *stage, Hash *signature)
{
  const Solver solver = system->solver;
  const Problem *problem = solver->problem;
  PetscErrorCode code = PETSC_SUCCESS;
  bool changes = problem->conservative && !FlowIsSteady(problem->flow);
  PetscReal *work;

  for (PetscInt b = 0; b < problem->boundary_count; b++)
    for (PetscInt j = 0; j < problem->boundaries[b].surface_count; j++)
      changes |= FormulaUsesTime(problem->boundaries[b].surface[j].diffusivity);
  *signature = HashReals(HashReals(1, 1, &stage->gamma), changes, &stage->time);
  PetscCall(PetscMalloc1(solver->cloud->own_nodes, &work));
  for (PetscInt g = 0; g < system->group.size && !code; g++)
    code = EvaluateMember(solver, stage->time, &system->members[g], work, signature);
  PetscCall(PetscFree(work));
  return code;
}
