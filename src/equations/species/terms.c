/* The formulas on a system's right side. */
#include "equations/species/terms.h"
#include "equations/fields/average.h"

static const PetscReal difference_step = 1e-8; /* of a species' size: the square root of the rounding */

/* A root such as sqrt(c) changes its slope within that step. So where Newton's method struggles, a value under the
   first share of its species' size takes a step of the second share of itself. */
static const PetscReal nearly_spent = 1e-5, fine_step = 1e-4;

/* The unknown of a variable, in a formula's numbering, at a point of a set; -1 if it is not one of this system's. */
static PetscInt UnknownAt(const System *system, const PointSet *set, PetscInt point, PetscInt variable)
{
  const PetscInt slot = system->group.slot[ProblemVariableOfFormula(system->problem, set->spec, variable)];

  if (slot < 0) return -1;
  if (variable < system->problem->species_count)
    return set->nodes[point] < 0 ? -1 : set->nodes[point] * system->group.size + slot;
  if (set->surface_points[point] >= system->space->surfaces[set->spec].solved) return -1;
  return SystemSurfaceUnknown(system, set->spec, set->surface_points[point]) + slot;
}

/* *added is NULL for a formula that is 0. */
static PetscErrorCode TermsAdd(System *system, const PointSet *set, Formula formula, PetscInt variable, Term **added)
{
  *added = NULL;
  if (FormulaIsZero(formula)) return PETSC_SUCCESS;
  Term *term = &system->terms[system->term_count++];
  *added = term;
  *term = (Term){.set = set,
                 .formula = formula,
                 .variable = variable,
                 .source_of = set->spec < 0 ? variable : -1,
                 .reacts = ProblemFormulaUsesSpecies(system->problem, set->spec, formula)};
  const PetscInt n = set->count, variables = ProblemFormulaVariables(system->problem, set->spec);
  PetscCall(PetscCalloc4(n, &term->rows, n, &term->factors, n, &term->values, variables, &term->uses));
  for (PetscInt v = 0; v < variables; v++) {
    if (!FormulaUsesSpecies(formula, v)) continue;
    Use *use = &term->uses[term->use_count++];
    use->variable = v;
    PetscCall(PetscCalloc3(n, &use->entries, n, &use->base, n, &use->applied));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode TermsAddSource(System *system, PetscReal gamma, PetscInt g)
{
  const PointSet *fluid = &system->space->fluid;
  const PetscInt species = system->members[g].species;
  Term *term;

  PetscCall(TermsAdd(system, fluid, system->problem->species[species].source, species, &term));
  for (PetscInt i = 0; term && i < fluid->count; i++) {
    term->rows[i] = fluid->nodes[i] * system->group.size + g;
    term->factors[i] = gamma * system->carried[term->rows[i]];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode TermsAddCondition(System *system, PetscInt face, PetscInt g)
{
  const PointSet *set = &system->space->faces[face];
  const Member *member = &system->members[g];
  Term *term;

  PetscCall(TermsAdd(system, set, SpaceCondition(system->space, face, member->species)->g, member->species, &term));
  for (PetscInt i = 0; term && i < set->count; i++) {
    const OwnBoundaryNode *node = &system->space->boundary_nodes[set->origins[i]];
    const RuleKind kind = member->rules[set->origins[i]].kind;
    term->rows[i] = (kind == RULE_VALUE ? node->node : node->ghost) * system->group.size + g;
    term->factors[i] = kind == RULE_FREE || kind == RULE_COPIED ? 0 : system->rows.scales[term->rows[i]];
  }
  return PETSC_SUCCESS;
}

/* Where another boundary covers a surface node there is no fluid, and a source that needs it is off. Beside such a
   place it acts on the area that the node has in the fluid. */
static PetscErrorCode TermsAddSurfaceSource(System *system, PetscReal gamma, PetscInt variable)
{
  const Problem *problem = system->problem;
  const PetscInt spec = ProblemVariableSpec(problem, variable);
  const SurfacePoints *surface = &system->space->surfaces[spec];
  const Formula source = ProblemVariable(problem, variable)->source;
  const bool needs_fluid = ProblemFormulaUsesSpecies(problem, -1, source);
  Term *term;

  PetscCall(TermsAdd(system, &surface->set, source, variable, &term));
  if (term && needs_fluid) term->exposures = surface->exposures;
  for (PetscInt i = 0; term && i < surface->solved; i++) {
    term->rows[i] = SystemSurfaceUnknown(system, spec, i) + system->group.slot[variable];
    if (needs_fluid && surface->set.nodes[i] < 0)
      TallyAdd(&system->matrix_tally, FALLBACK_SURFACE_SOURCE_OFF, &surface->set.points[3 * i]);
    else term->factors[i] = gamma * system->rows.scales[term->rows[i]] * (needs_fluid ? surface->exposures[i] : 1);
  }
  return PETSC_SUCCESS;
}

PetscInt TermOwnVariable(const System *system, const Term *term)
{
  const Problem *problem = system->problem;

  if (term->variable < problem->species_count) return term->variable;
  return problem->species_count + term->variable - problem->boundaries[term->set->spec].first_variable;
}

PetscInt TermColumn(const System *system, const Term *term, PetscInt point, PetscInt variable)
{
  return term->factors[point] == 0 ? -1 : UnknownAt(system, term->set, point, variable);
}

PetscReal *TermValue(const Term *term, const Fields *fields, PetscInt point, PetscInt variable)
{
  const Problem *problem = fields->space->problem;
  const PointSet *set = term->set;

  if (variable < problem->species_count) return FieldsValue(fields, set->nodes[point], variable);
  const PetscInt width = problem->boundaries[set->spec].surface_count;
  return &fields->surface_values[set->spec][set->surface_points[point] * width + variable - problem->species_count];
}

const Use *TermFindUse(const Term *term, PetscInt variable)
{
  for (const Use *use = term->uses; use < term->uses + term->use_count; use++)
    if (use->variable == variable) return use;
  return NULL;
}

/* Finds the entries of the Jacobian that a use adds to. */
static void UseLocate(const System *system, const Term *term, const Use *use)
{
  for (PetscInt i = 0; i < term->set->count; i++) {
    const PetscInt column = TermColumn(system, term, i, use->variable);
    const PetscScalar *entry = column < 0 ? NULL : MatrixRowsFind(&system->rows, term->rows[i], column);
    use->entries[i] = entry ? (PetscInt)(entry - system->rows.own.values) : -1;
    if (entry) use->base[i] = *entry;
  }
}

#define FOR_EACH_USE(system, term, use)                                                     \
  for (Term *term = (system)->terms; term < (system)->terms + (system)->term_count; term++) \
    for (Use *use = term->uses; use < term->uses + term->use_count; use++)

PetscErrorCode TermsCreate(System *system, const BdfStep *step)
{
  const Problem *problem = system->problem;
  const Group *group = &system->group;

  PetscCall(PetscMalloc1(group->size * problem->face_count + problem->variable_count, &system->terms));
  for (PetscInt g = 0; g < group->size; g++) {
    PetscCall(TermsAddSource(system, step->gamma, g));
    for (PetscInt face = 0; face < problem->face_count; face++) PetscCall(TermsAddCondition(system, face, g));
  }
  for (PetscInt v = problem->species_count; v < problem->variable_count; v++)
    if (group->slot[v] >= 0) PetscCall(TermsAddSurfaceSource(system, step->gamma, v));
  FOR_EACH_USE(system, term, use) UseLocate(system, term, use);
  return PETSC_SUCCESS;
}

PetscErrorCode TermsDestroy(System *system)
{
  for (PetscInt k = 0; k < system->term_count; k++) {
    Term *term = &system->terms[k];
    for (Use *use = term->uses; use < term->uses + term->use_count; use++)
      PetscCall(PetscFree3(use->entries, use->base, use->applied));
    PetscCall(PetscFree4(term->rows, term->factors, term->values, term->uses));
  }
  system->term_count = 0;
  return PetscFree(system->terms);
}

Evaluation TermsEvaluation(const System *system, const SpeciesStep *step)
{
  const bool clips = step->safeguards->clipped[system->group.first];
  return (Evaluation){
      .time = step->step->time, .clipped = clips ? step->safeguards->non_negative : NULL, .clips_each = step->rescue};
}

PetscErrorCode TermEvaluate(const Term *term, const Fields *fields, const Evaluation *how, PetscReal values[])
{
  PetscCall(FieldsEvaluate(fields, term->set, term->formula, how, values));
  if (term->source_of < 0) return PETSC_SUCCESS;
  return AverageApply(fields->sources[term->source_of], fields, term->formula, how, values);
}

static void TermAddValues(const System *system, const Term *term, PetscReal weight, PetscScalar rows[])
{
  weight *= SystemPerUnit(system, term->variable);
  for (PetscInt i = 0; i < term->set->count; i++)
    if (term->factors[i] != 0) rows[term->rows[i]] += weight * term->factors[i] * term->values[i];
}

PetscErrorCode TermsAddFixed(System *system, const SpeciesStep *step, PetscScalar b[])
{
  const Evaluation how = TermsEvaluation(system, step);

  for (const Term *term = system->terms; term < system->terms + system->term_count; term++) {
    if (term->reacts) continue;
    PetscCall(TermEvaluate(term, step->fields, &how, term->values));
    TermAddValues(system, term, 1, b);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode EvaluateReacting(const System *system, const Fields *fields, const Evaluation *how)
{
  for (const Term *term = system->terms; term < system->terms + system->term_count; term++)
    if (term->reacts) PetscCall(TermEvaluate(term, fields, how, term->values));
  return PETSC_SUCCESS;
}

PetscErrorCode TermsEvaluateReacting(System *system, const SpeciesStep *step, Tally *tally)
{
  Evaluation how = TermsEvaluation(system, step);

  how.tally = tally;
  return EvaluateReacting(system, step->fields, &how);
}

void TermsAddReacting(const System *system, PetscReal weight, PetscScalar rows[])
{
  for (const Term *term = system->terms; term < system->terms + system->term_count; term++)
    if (term->reacts) TermAddValues(system, term, weight, rows);
}

/* A row's largest entry is 1, so its right side is about the value that it gives. */
PetscErrorCode TermsFeedAbsent(const System *system, const SpeciesStep *step, PetscReal sizes[])
{
  Evaluation how = TermsEvaluation(system, step);

  how.tentative = true;
  for (const Term *term = system->terms; term < system->terms + system->term_count; term++) {
    if (system->magnitudes[term->variable] > 0) continue;
    PetscCall(TermEvaluate(term, step->fields, &how, term->values));
    for (PetscInt i = 0; i < term->set->count; i++)
      if (isfinite(term->values[i]))
        sizes[term->variable] = PetscMax(sizes[term->variable], fabs(term->factors[i] * term->values[i]));
  }
  return PETSC_SUCCESS;
}

/* The matrix holds the last Jacobian, so its product with x is also brought back to A x. */
PetscErrorCode TermsSubtract(System *system, const SpeciesStep *step, const PetscScalar x[], bool tentative,
                             PetscScalar residual[])
{
  Evaluation how = TermsEvaluation(system, step);

  how.tentative = tentative;
  PetscCall(EvaluateReacting(system, step->fields, &how));
  TermsAddReacting(system, -1, residual);
  FOR_EACH_USE(system, term, use)
  {
    for (PetscInt i = 0; i < term->set->count; i++)
      if (use->applied[i] != 0)
        residual[term->rows[i]] += use->applied[i] * x[system->rows.own.columns[use->entries[i]]];
  }
  return PETSC_SUCCESS;
}

/* Fills slopes[point] with the derivative of the formula in a variable, times that variable's magnitude. A fine one
   replaces only those at values that are nearly spent. A difference that is not finite is left out: that can slow
   Newton's method, but does not move its root. */
static PetscErrorCode TermSlopes(const System *system, const Term *term, PetscInt v, Slopes kind, PetscReal work[],
                                 PetscReal slopes[])
{
  const Fields *fields = system->step->fields;
  const PetscReal magnitude = system->magnitudes[ProblemVariableOfFormula(system->problem, term->set->spec, v)];
  const bool fine = kind == SLOPES_FINE;
  const PetscReal step = kind == SLOPES_WHOLE ? 1 : difference_step;
  const Perturbation nudge = {v, fine ? 1 + fine_step : 1, fine ? 0 : step * magnitude};
  Evaluation how = TermsEvaluation(system, system->step);

  how.tentative = true;
  how.perturbation = &nudge;
  PetscCall(TermEvaluate(term, fields, &how, work));
  for (PetscInt i = 0; i < term->set->count; i++) {
    const PetscReal change = work[i] - term->values[i];
    if (!fine) slopes[i] = isfinite(change) ? change / step : 0;
    if (!fine || TermColumn(system, term, i, v) < 0) continue;
    const PetscReal share = *TermValue(term, fields, i, v) / magnitude;
    if (fabs(share) < nearly_spent && isfinite(change / share)) slopes[i] = change / (fine_step * share);
  }
  return PETSC_SUCCESS;
}

/* From a source's slope in its own variable. A sink that would take all there is within the step is stiff too, and so
   is a flux that would within a spacing. */
static void TermNoteRates(System *system, const Term *term, PetscInt v, PetscInt i, PetscReal slope)
{
  const PetscReal carried = system->carried[term->rows[i]], per_unit = SystemPerUnit(system, term->variable);
  SourceRates *rates = &system->rates[term->variable];

  if (carried == 0) {
    if (v != TermOwnVariable(system, term) || term->factors[i] > 0) return;
    const PetscReal taken = -term->factors[i] * term->values[i];
    system->stiff |= slope < -1 || taken > PetscMax(0, *TermValue(term, system->step->fields, i, v));
    rates->uptake = PetscMax(rates->uptake, slope / term->factors[i] / (2 * system->space->discretiser->grid.size));
    return;
  }
  const PetscReal rate = slope / (carried * system->gamma);
  if (fabs(slope) > carried) system->stiff = true;
  rates->turnover = PetscMax(rates->turnover, fabs(per_unit * term->values[i]));
  if (v != TermOwnVariable(system, term)) return;
  rates->unrest = PetscMax(rates->unrest, rate);
  rates->relaxation = PetscMax(rates->relaxation, -rate);
  const PetscReal value = *TermValue(term, system->step->fields, i, v);
  if (per_unit * value > nearly_spent && -system->gamma * term->values[i] > value) system->stiff = true;
}

PetscErrorCode TermsFindRates(System *system)
{
  const PetscInt count = system->problem->variable_count;

  system->stiff = false;
  for (PetscInt v = 0; v < count; v++) system->rates[v] = (SourceRates){.unrest = -HUGE_VAL};
  FOR_EACH_USE(system, term, use)
  {
    for (PetscInt i = 0; i < term->set->count; i++)
      if (use->entries[i] >= 0) TermNoteRates(system, term, use->variable, i, use->applied[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, system->rates, (int)(count * sizeof(SourceRates) / sizeof(PetscReal)),
                             MPIU_REAL, MPI_MAX, system->comm));
  for (SourceRates *r = system->rates; r < system->rates + count; r++)
    if (isinf(r->unrest)) r->unrest = 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &system->stiff, 1, MPI_C_BOOL, MPI_LOR, system->comm));
  return PETSC_SUCCESS;
}

/* `work` has room for twice the term's points. */
static PetscErrorCode UseLinearise(const System *system, const Term *term, const Use *use, Slopes kind,
                                   PetscReal work[], JacobianChange *change)
{
  const PetscReal per_unit = SystemPerUnit(system, term->variable);
  PetscReal *slopes = &work[term->set->count], drift = change->drift, steepest = change->steepest;

  PetscCall(TermSlopes(system, term, use->variable, kind == SLOPES_FINE ? SLOPES_PLAIN : kind, work, slopes));
  if (kind == SLOPES_FINE && use->variable == TermOwnVariable(system, term))
    PetscCall(TermSlopes(system, term, use->variable, kind, work, slopes));
  for (PetscInt i = 0; i < term->set->count; i++) {
    if (use->entries[i] < 0) continue;
    const PetscReal applied = per_unit * term->factors[i] * slopes[i], carried = system->carried[term->rows[i]];
    drift = PetscMax(drift, fabs(applied - use->applied[i]) / (carried > 0 ? carried : 1));
    steepest = PetscMax(steepest, fabs(applied));
    use->applied[i] = applied;
    system->rows.own.values[use->entries[i]] = use->base[i] - applied;
  }
  *change = (JacobianChange){drift, steepest};
  return PETSC_SUCCESS;
}

PetscErrorCode TermsLinearise(System *system, Slopes kind, JacobianChange *change)
{
  *change = (JacobianChange){0};
  FOR_EACH_USE(system, term, use)
  {
    PetscReal *work;
    PetscCall(PetscMalloc1(2 * (size_t)term->set->count, &work));
    const PetscErrorCode code = UseLinearise(system, term, use, kind, work, change);
    PetscCall(PetscFree(work));
    PetscCall(code);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode TermsFindRunaway(const System *system, const SpeciesStep *step, PetscReal time, bool *found)
{
  const PointSet *fluid = &system->space->fluid;

  *found = false;
  for (PetscInt i = 0; i < fluid->count && system->group.size > 1 && !*found; i++) {
    int falling = 0;
    for (PetscInt g = 0; g < system->group.size; g++)
      falling += *FieldsValue(step->fields, fluid->nodes[i], system->members[g].species) < 0;
    if (falling < 2) continue;
    falling = 0;
    for (const Term *term = system->terms; term < system->terms + system->term_count; term++) {
      if (term->source_of < 0 || !step->safeguards->non_negative[term->variable]) continue;
      const PetscReal value = *FieldsValue(step->fields, fluid->nodes[i], term->variable);
      falling += value < -nearly_spent * system->magnitudes[term->variable] && time * term->values[i] < value;
    }
    *found = falling >= 2;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 1, MPI_C_BOOL, MPI_LOR, system->comm));
  return PETSC_SUCCESS;
}

JacobianChange TermsForgetJacobian(System *system)
{
  JacobianChange change = {0};

  FOR_EACH_USE(system, term, use)
  {
    for (PetscInt i = 0; i < term->set->count; i++) {
      if (use->applied[i] == 0) continue;
      system->rows.own.values[use->entries[i]] = use->base[i];
      use->applied[i] = 0;
      change.drift = HUGE_VAL;
    }
  }
  return change;
}
