/* Formulas at a set of points. */
#include "equations/fields/evaluate.h"

enum { BATCH = 2048 };

/* The values of variable v, in the formula's numbering, at `count` points from `first` on. */
static void GatherVariable(const Fields *fields, const PointSet *set, const Evaluation *how, PetscInt v, PetscInt first,
                           PetscInt count, PetscReal out[])
{
  const Problem *problem = fields->space->problem;
  const bool bulk = v < problem->species_count;
  const PetscInt width = bulk ? problem->species_count : problem->boundaries[set->spec].surface_count;
  const PetscInt column = bulk ? v : v - problem->species_count;
  const PetscInt *rows = (bulk ? set->nodes : set->surface_points) + first;
  const PetscReal *values = bulk ? fields->values : fields->surface_values[set->spec];

  for (PetscInt i = 0; i < count; i++) out[i] = rows[i] < 0 ? 0 : values[(size_t)rows[i] * width + column];
  if (how->floored && how->floored[ProblemVariableOfFormula(problem, set->spec, v)])
    for (PetscInt i = 0; i < count; i++) out[i] = PetscMax(0, out[i]);
}

static bool PointIsClipped(const Evaluation *how, PetscInt variables, PetscReal *const species[], PetscInt i)
{
  int negative = 0;

  for (PetscInt v = 0; v < variables; v++) negative += how->clipped[v] && species[v] && species[v][i] < 0;
  return negative >= (how->clips_each ? 1 : 2);
}

/* What is clipped is not perturbed, so that no difference is taken across the kink. */
static void ClipAndPerturb(const Evaluation *how, bool clips, PetscInt variables, PetscInt count,
                           PetscReal *const species[])
{
  const Perturbation *change = how->perturbation;
  PetscReal *changed = change ? species[change->variable] : NULL;

  for (PetscInt i = 0; i < count && (clips || changed); i++) {
    const bool clipped = clips && PointIsClipped(how, variables, species, i);
    const bool held = clipped && changed && how->clipped[change->variable] && changed[i] < 0;
    for (PetscInt v = 0; v < variables && clipped; v++)
      if (how->clipped[v] && species[v]) species[v][i] = PetscMax(0, species[v][i]);
    if (changed && !held) changed[i] = change->scale * changed[i] + change->shift;
  }
}

/* A concentration that rounding or ringing has left just below 0 must not break a root or a power of it. So where a
   value is not finite, the formula is tried again with 0 for those. */
static PetscErrorCode EvaluateBatch(Formula formula, const FormulaInput *input, const Evaluation *how,
                                    PetscInt variables, PetscReal *const species[], PetscReal values[])
{
  bool finite = true;

  PetscCall(FormulaTry(formula, input, values));
  for (PetscInt i = 0; i < input->count; i++) {
    if (isfinite(values[i])) continue;
    finite = false;
    for (PetscInt v = 0; v < variables; v++)
      if (species[v]) species[v][i] = PetscMax(0, species[v][i]);
    TallyAdd(how->tally, FALLBACK_NEGATIVE_AS_ZERO, &input->points[3 * i]);
  }
  if (finite) return PETSC_SUCCESS;
  return how->tentative ? FormulaTry(formula, input, values) : FormulaEvaluate(formula, input, values);
}

PetscErrorCode FieldsEvaluate(const Fields *fields, const PointSet *set, Formula formula, const Evaluation *how,
                              PetscReal values[])
{
  const PetscInt variables = ProblemFormulaVariables(fields->space->problem, set->spec);
  const PetscInt batch = PetscMin(BATCH, set->count);
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal **species, *buffer;

  if (!set->count) return PETSC_SUCCESS;
  PetscCall(PetscMalloc2(variables, &species, variables * batch, &buffer));
  for (PetscInt v = 0; v < variables; v++) species[v] = FormulaUsesSpecies(formula, v) ? &buffer[v * batch] : NULL;
  for (PetscInt first = 0; first < set->count && !code; first += batch) {
    const FormulaInput input = {.count = PetscMin(batch, set->count - first),
                                .time = how->time,
                                .points = &set->points[3 * (size_t)first],
                                .normals = set->spec < 0 ? NULL : &set->normals[3 * (size_t)first],
                                .species = (const PetscReal *const *)species};
    for (PetscInt v = 0; v < variables; v++)
      if (species[v]) GatherVariable(fields, set, how, v, first, input.count, species[v]);
    ClipAndPerturb(how, how->clipped && set->spec < 0, variables, input.count, species);
    code = EvaluateBatch(formula, &input, how, variables, species, &values[first]);
  }
  PetscCall(PetscFree2(species, buffer));
  return code;
}
