/* A bulk species' diffusivity, and the pair of equations that each boundary node gets. */
#include "equations/species/member.h"
#include "base/failure.h"
#include "equations/fields/evaluate.h"
#include "input/flow/derivative.h"

/* Above this |beta / alpha|, per spacing, the boundary's layer is too thin for the PDE to be held at its node. */
static const PetscReal fast_exchange = 4;
static const PetscReal tip_offset = 0.49; /* in spacings: a nearer ghost marks a tip or a thin part */

static const PetscReal most_wall_peclet = 2;   /* speed * spacing / nu, into a sealed wall */
static const PetscReal following_noise = 0.05; /* of the fluid's speed */

/* The difference that gives a flux's slope: a share of the species' range, and a floor for one that is still absent. */
static const PetscReal relative_nudge = 1e-6, least_nudge = 1e-100;

PetscErrorCode CheckDiffusivity(Formula formula, PetscReal nu, const Point x, PetscReal time)
{
  RunCheck(nu >= 0, "%s is negative (%g) at (%g, %g, %g), t = %g", FormulaOption(formula), nu, x[0], x[1], x[2], time);
  return PETSC_SUCCESS;
}

static PetscErrorCode MemberEvaluateDiffusivity(Member *member, const Space *space, PetscReal time, PetscReal work[])
{
  const Problem *problem = space->problem;
  const Formula formula = problem->species[member->species].diffusivity;
  const PointSet *fluid = &space->fluid;
  const FormulaInput input = {.count = fluid->count, .time = time, .points = fluid->points};
  const size_t n = (size_t)space->cloud->own_nodes;
  const Point origin = {0, 0, 0};

  if (!FormulaUsesSpace(formula)) {
    PetscCall(FormulaEvaluate(formula, &(FormulaInput){.count = 1, .time = time, .points = origin}, &member->nu));
    return CheckDiffusivity(formula, member->nu, origin, time);
  }
  PetscCall(PetscCalloc1((1 + problem->dim) * n, &member->field));
  if (!fluid->count) return PETSC_SUCCESS;
  PetscCall(FormulaEvaluate(formula, &input, work));
  for (PetscInt i = 0; i < fluid->count; i++) {
    PetscCall(CheckDiffusivity(formula, work[i], &fluid->points[3 * (size_t)i], time));
    member->field[fluid->nodes[i]] = work[i];
  }
  for (int a = 0; a < problem->dim; a++) {
    PetscCall(DiffusivitySlope(formula, problem->spacing, a, &input, &member->tally, work));
    for (PetscInt i = 0; i < fluid->count; i++) member->field[(1 + a) * n + fluid->nodes[i]] = work[i];
  }
  return PETSC_SUCCESS;
}

/* At each point of a face: a condition's own alpha and beta, and the slope of its flux in the species' own value. */
typedef struct {
  PetscReal *alpha, *beta, *slope, *scratch;
} FaceValues;

static PetscErrorCode FaceValuesEvaluate(const SpeciesStep *step, PetscInt face, PetscInt species,
                                         const FaceValues *out)
{
  const Fields *fields = step->fields;
  const PointSet *set = &fields->space->faces[face];
  const Condition *condition = SpaceCondition(fields->space, face, species);
  const Range range = step->safeguards->ranges[species];
  const Perturbation nudge = {species, 1, relative_nudge * PetscMax(fabs(range.low), fabs(range.high)) + least_nudge};
  Evaluation how = {.time = step->step->time};

  PetscCall(FieldsEvaluate(fields, set, condition->alpha, &how, out->alpha));
  PetscCall(FieldsEvaluate(fields, set, condition->beta, &how, out->beta));
  if (!condition->type->sets_flux || !FormulaUsesSpecies(condition->g, species))
    return PetscArrayzero(out->slope, set->count);
  how.tentative = true;
  PetscCall(FieldsEvaluate(fields, set, condition->g, &how, out->scratch));
  how.perturbation = &nudge;
  PetscCall(FieldsEvaluate(fields, set, condition->g, &how, out->slope));
  for (PetscInt i = 0; i < set->count; i++) out->slope[i] = (out->slope[i] - out->scratch[i]) / nudge.shift;
  return PETSC_SUCCESS;
}

/* At a tip, whose ghosts are crowded, the PDE can feel a flux with the wrong sign. So there an exchange that outruns
   diffusion fixes the value too. */
static RuleKind RuleKindChoose(const BoundaryNode *at, bool enters, Coefficients c, PetscReal slope, PetscReal nu)
{
  const bool fixes = fabs(c.beta) * at->spacing > fast_exchange * fabs(c.alpha);
  const bool tip = at->offset < tip_offset * at->spacing;

  if (nu == 0 && !enters) return RULE_FREE;
  if (fixes) return RULE_VALUE;
  if (nu == 0) return RULE_COPIED;
  if (tip && fabs(slope + c.beta) * at->spacing > fabs(c.alpha)) return RULE_VALUE;
  return enters ? RULE_ENTERING : RULE_OPEN;
}

/* Fluid that runs into a sealed wall piles up in a layer nu / speed thick. If that is thinner than the spacing, the
   condition would make a mode that grows, so the rows take a lower speed, and the mass correction keeps in the rest.
   So too where fluid seems to enter, but only by the noise in a wall that follows the flow. */
static PetscReal SealedInflow(const BoundaryNode *at, const Crossing *crossing, PetscReal nu)
{
  const PetscReal most = most_wall_peclet * nu / at->spacing;

  if (crossing->inflow > following_noise * Norm(crossing->velocity)) return crossing->inflow;
  return PetscClipInterval(crossing->inflow, -most, most);
}

static bool SpeciesIsPresent(const SpeciesStep *step, PetscInt species, PetscInt node)
{
  const PetscReal trace = 1e-6; /* of its largest value */
  const Range range = step->safeguards->ranges[species];

  return fabs(FieldsHistory(step->fields, node)[species]) > trace * PetscMax(fabs(range.low), fabs(range.high));
}

static Fallback RuleFallback(const BoundaryRule *rule, const Condition *condition, const Crossing *crossing)
{
  if (rule->kind == RULE_VALUE && rule->coefficients.alpha != 0) return FALLBACK_CONDITION_AS_VALUE;
  if (rule->kind == RULE_COPIED) return FALLBACK_INFLOW_COPIED;
  if (rule->kind == RULE_FREE && (rule->coefficients.beta != 0 || !FormulaIsZero(condition->g)))
    return FALLBACK_CONDITION_IGNORED;
  return rule->held && !crossing->too_fast ? FALLBACK_INFLOW_FIRST_ORDER : FALLBACK_NONE;
}

static PetscErrorCode MemberEvaluateFace(Member *member, const SpeciesStep *step, PetscInt face,
                                         const FaceValues *values)
{
  const Space *space = step->fields->space;
  const PointSet *set = &space->faces[face];
  const Condition *condition = SpaceCondition(space, face, member->species);

  PetscCall(FaceValuesEvaluate(step, face, member->species, values));
  for (PetscInt i = 0; i < set->count; i++) {
    const BoundaryNode *at = space->boundary_nodes[set->origins[i]].at;
    const Crossing *crossing = &step->flow->crossings[set->origins[i]];
    const PetscReal nu = MemberDiffusivity(member, set->nodes[i]);
    const PetscReal inflow = condition->type->holds_carried ? SealedInflow(at, crossing, nu) : crossing->inflow;
    const Coefficients c =
        condition->type->coefficients(&(ConditionInput){{values->alpha[i], values->beta[i]}, nu, inflow});
    BoundaryRule *rule = &member->rules[set->origins[i]];
    RunCheck(nu == 0 || c.alpha != 0 || c.beta != 0,
             "%s and its alpha or beta are both 0 at (%g, %g, %g), t = %g, which leaves no condition",
             FormulaOption(condition->alpha ? condition->alpha : condition->beta), at->point[0], at->point[1],
             at->point[2], step->step->time);
    *rule = (BoundaryRule){.kind = RuleKindChoose(at, crossing->enters, c, values->slope[i], nu), .coefficients = c};
    if (rule->kind == RULE_ENTERING) {
      rule->held = CrossingIsHeld(crossing, step->safeguards, face, member->species);
      rule->inflow = crossing->inflow;
    }
    if (inflow - crossing->inflow > following_noise * Norm(crossing->velocity) &&
        SpeciesIsPresent(step, member->species, set->nodes[i]))
      TallyAdd(&member->tally, FALLBACK_SEALED_LAYER_WIDENED, at->point);
    TallyAdd(&member->tally, RuleFallback(rule, condition, crossing), at->point);
  }
  return PETSC_SUCCESS;
}

static void MemberSign(const Member *member, const Space *space, PetscReal time, Hash *signature)
{
  if (FormulaUsesTime(space->problem->species[member->species].diffusivity))
    *signature = HashReals(*signature, 1, &time);
  for (const BoundaryRule *rule = member->rules; rule < member->rules + space->boundary_node_count; rule++) {
    const PetscReal numbers[] = {rule->kind, rule->coefficients.alpha, rule->coefficients.beta, rule->held,
                                 rule->inflow};
    *signature = HashReals(*signature, PETSC_STATIC_ARRAY_LENGTH(numbers), numbers);
  }
}

PetscErrorCode MemberSurvey(Member *member, const SpeciesStep *step)
{
  Space *space = step->fields->space;
  const Species *species = &space->problem->species[member->species];

  step->fields->sources[member->species] = &member->source;
  PetscCall(RoughRowsUpdate(&member->rough, space, member->species, step->step->time, step->notices));
  return AverageUpdate(&member->source, space, species, species->source, step->step->time, step->notices);
}

PetscErrorCode MemberEvaluate(Member *member, const SpeciesStep *step, Hash *signature)
{
  const Space *space = step->fields->space;
  const PetscInt n = space->boundary_node_count;
  FaceValues values;
  PetscReal *work;

  PetscCall(PetscFree(member->field));
  PetscCall(PetscFree(member->rules));
  member->tally = member->rough.tally;
  AverageTally(&member->source, &member->tally);
  PetscCall(PetscMalloc1(n, &member->rules));
  PetscCall(
      PetscMalloc5(space->fluid.count, &work, n, &values.alpha, n, &values.beta, n, &values.slope, n, &values.scratch));
  PetscErrorCode code = MemberEvaluateDiffusivity(member, space, step->step->time, work);
  for (PetscInt face = 0; face < space->problem->face_count && !code; face++)
    code = MemberEvaluateFace(member, step, face, &values);
  PetscCall(PetscFree5(work, values.alpha, values.beta, values.slope, values.scratch));
  PetscCall(code);
  MemberSign(member, space, step->step->time, signature);
  return PETSC_SUCCESS;
}

PetscErrorCode MemberDestroy(Member *member)
{
  PetscCall(RoughRowsDestroy(&member->rough));
  PetscCall(AverageDestroy(&member->source));
  PetscCall(PetscFree(member->field));
  return PetscFree(member->rules);
}
