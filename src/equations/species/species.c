/* Solves each group of species in turn, and rescues one whose reactions have no root that Newton's method finds. */
#include "equations/species/species.h"
#include "base/failure.h"
#include "equations/species/changes.h"
#include "equations/species/newton.h"
#include "equations/species/terms.h"

static const Topic clipping_topic = {"clipping", .lasts = true}, first_order_topic = {"first order", .lasts = true};

struct SpeciesSystems {
  PetscInt count;
  System *items;
};

PetscErrorCode SpeciesSystemsCreate(MPI_Comm comm, const Problem *problem, PetscReal tolerance, SpeciesSystems *created)
{
  PetscInt count;
  Group *groups;

  PetscCall(PetscNew(created));
  const SpeciesSystems systems = *created;
  PetscCall(GroupsCreate(problem, &count, &groups));
  PetscCall(PetscCalloc1(count, &systems->items));
  for (; systems->count < count; systems->count++)
    PetscCall(SystemCreate(comm, problem, groups[systems->count], &systems->items[systems->count]));
  PetscCall(PetscFree(groups));
  for (PetscInt k = 0; k < count; k++) PetscCall(LinearBlameOptions(SystemConfigure(&systems->items[k], tolerance)));
  return PETSC_SUCCESS;
}

PetscErrorCode SpeciesSystemsDestroy(SpeciesSystems *destroyed)
{
  const SpeciesSystems systems = *destroyed;

  if (!systems) return PETSC_SUCCESS;
  for (PetscInt k = 0; k < systems->count; k++) PetscCall(SystemDestroy(&systems->items[k]));
  PetscCall(PetscFree(systems->items));
  return PetscFree(*destroyed);
}

PetscErrorCode SpeciesSystemsTryOptions(SpeciesSystems systems, const SpeciesStep *step)
{
  PetscBool chosen;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  return chosen ? LinearBlameOptions(SystemSetUpPreconditioner(&systems->items[0], step)) : PETSC_SUCCESS;
}

PetscReal SpeciesSystemsTolerance(SpeciesSystems systems)
{
  return systems->items[0].tolerance;
}

/* Tries a system with one formula. *failure gets the name of the reason, or NULL. */
static PetscErrorCode Attempt(System *system, const SpeciesStep *step, const BdfStep *formula, SpeciesOutcome *outcome,
                              const char **failure)
{
  SpeciesStep attempt = *step;
  Convergence convergence = {0};

  attempt.step = formula;
  PetscCall(SystemSolve(system, &attempt, &convergence));
  outcome->iterations += convergence.iterations;
  *failure = convergence.failure;
  RunCheck(!convergence.linear || (system->group.reacts && (system->choice.automatic || strstr(*failure, "NAN"))),
           "the linear solver did not converge for %s in step %" PetscInt_FMT ", at t = %g (%s); %s",
           GroupName(system->problem, &system->group), step->bdf->step + 1, formula->time, *failure,
           strstr(*failure, "NAN") ? "a value is no longer finite"
           : system->choice.automatic
               ? "no preconditioner has helped; look for a condition that feeds the species, or take more steps"
               : "without -pc_type, -ksp_type and -ksp_max_it, Flotsam chooses one that does");
  return PETSC_SUCCESS;
}

/* A product of two undershoots is a source that feeds them, and can leave a system with no root. */
static PetscErrorCode StartClipping(const System *system, const SpeciesStep *step, const char *failure)
{
  const char *name = GroupName(system->problem, &system->group);

  for (PetscInt v = 0; v < system->problem->variable_count; v++)
    if (system->group.slot[v] >= 0) step->safeguards->clipped[v] = true;
  return NoticesWarn(step->notices, clipping_topic, name,
                     "the solve for the reactions of %s failed at t = %g (%s); from then on their sources see 0 "
                     "wherever two of the species are negative. Lower the spacing at sharp fronts",
                     name, step->step->time, failure);
}

/* Past a sharp front a high-order history can leave a stiff reaction with no root that is near non-negative. The first
   order has one. */
static PetscErrorCode AttemptFirstOrder(System *system, const SpeciesStep *step, BdfStep *formula,
                                        SpeciesOutcome *outcome, const char **failure)
{
  const char *name = GroupName(system->problem, &system->group), *cause = *failure;
  SpeciesStep rescue = *step;

  rescue.rescue = true;
  *formula = BdfStepTo(step->bdf, step->step->end, 1);
  PetscCall(Attempt(system, &rescue, formula, outcome, failure));
  if (*failure) return PETSC_SUCCESS;
  PetscCall(NoticesRecord(step->notices, FALLBACK_FIRST_ORDER_SOLVE, name));
  return NoticesWarn(
      step->notices, first_order_topic, name,
      "the reactions of %s were too fast for BDF%d at t = %g (%s), also in shorter steps, and such steps "
      "are taken at first order. Lower the spacing at sharp fronts",
      name, step->step->order, step->step->time, cause);
}

/* The most species that have a negative history at any one node, though their data allows none. */
static PetscErrorCode CountUndershoots(const System *system, const SpeciesStep *step, int *most)
{
  const PetscInt stride = system->problem->species_count;

  *most = 0;
  for (PetscInt node = 0; node < system->space->cloud->own_nodes; node++) {
    int count = 0;
    for (const Member *member = system->members; member < system->members + system->group.size; member++) {
      const PetscReal *levels = &FieldsHistory(step->fields, node)[member->species];
      const PetscReal history = LevelsCombine(step->step->order, step->step->history, stride, levels);
      count += step->safeguards->non_negative[member->species] && PetscMin(history, levels[0]) < 0;
    }
    *most = PetscMax(*most, count);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 1, MPI_INT, MPI_MAX, system->comm));
  return PETSC_SUCCESS;
}

/* `formula` starts as the step's, and ends as the one that was used last. The rescues are for undershoots, which a
   shorter solve does not remove, so fixed steps are not cut for them. Short solves would even follow them faithfully as
   they blow up. */
static PetscErrorCode SolveReacting(System *system, const SpeciesStep *step, BdfStep *formula, SpeciesOutcome *outcome,
                                    const char **failure)
{
  const bool *clipped = &step->safeguards->clipped[system->group.first];
  int undershoots = 0;
  bool runs_away = false;

  PetscCall(Attempt(system, step, formula, outcome, failure));
  if (!*failure && !*clipped && !step->may_rescue) PetscCall(NewtonCheckSigns(system, step, failure));
  if (*failure) PetscCall(CountUndershoots(system, step, &undershoots));
  const bool keeps_step = !system->problem->controlled && !system->problem->steady && undershoots >= 2;
  if (!step->may_rescue && !keeps_step) undershoots = 0;
  if (!*failure && !*clipped && system->problem->controlled)
    PetscCall(TermsFindRunaway(system, step, step->bdf->dt, &runs_away));
  if (runs_away) *failure = "undershoots feed each other";
  if ((undershoots >= 2 || runs_away) && !*clipped) {
    PetscCall(StartClipping(system, step, *failure));
    PetscCall(Attempt(system, step, formula, outcome, failure));
  }
  if (*clipped)
    PetscCall(NoticesRecord(step->notices, FALLBACK_POSITIVITY_CLIPPING, GroupName(system->problem, &system->group)));
  if (formula->order == 1 || !(*clipped || undershoots)) return PETSC_SUCCESS;
  if (!*failure && *clipped) PetscCall(NewtonCheckSigns(system, step, failure));
  return *failure ? AttemptFirstOrder(system, step, formula, outcome, failure) : PETSC_SUCCESS;
}

static void RecordTerm(const System *system, const Term *term, SpeciesOutcome *outcome)
{
  const Space *space = system->space;
  const PointSet *set = term->set;

  if (term->source_of >= 0) {
    PetscReal *sources = &outcome->sources[(size_t)term->variable * space->cloud->own_nodes];
    for (PetscInt i = 0; i < set->count; i++) sources[set->nodes[i]] = term->values[i];
  } else if (term->variable < system->problem->species_count) {
    PetscReal *data = &outcome->data[term->variable * space->boundary_node_count];
    for (PetscInt i = 0; i < set->count; i++) data[set->origins[i]] = term->values[i];
  } else {
    const BoundarySpec *spec = &system->problem->boundaries[set->spec];
    for (PetscInt i = 0; i < space->surfaces[set->spec].solved; i++)
      if (term->factors[i] != 0)
        outcome->surface_sources[set->spec][i * spec->surface_count + term->variable - spec->first_variable] =
            term->values[i] * (term->exposures ? term->exposures[i] : 1);
  }
}

static PetscErrorCode RecordOutcome(const System *system, const BdfStep *formula, SpeciesOutcome *outcome,
                                    Notices *notices)
{
  const Space *space = system->space;
  char name[WARNING_KEY_SIZE];

  (void)snprintf(name, sizeof(name), "the group of %s", GroupName(system->problem, &system->group));
  for (const Member *member = system->members; member < system->members + system->group.size; member++) {
    for (PetscInt i = 0; i < space->boundary_node_count; i++) {
      outcome->rules[member->species * space->boundary_node_count + i] = member->rules[i].kind;
      outcome->by_equation[member->species * space->boundary_node_count + i] = member->rules[i].kind == RULE_ENTERING;
    }
    outcome->rough[member->species] = member->rough.contrast > 0;
    PetscCall(NoticesCount(notices, &member->tally, system->problem->species[member->species].name));
  }
  for (PetscInt v = 0; v < system->problem->variable_count; v++)
    if (system->group.slot[v] >= 0) outcome->steps[v] = *formula;
  outcome->nonlinear |= system->nonlinear;
  if (!system->choice.user_type) outcome->methods[system->choice.method]++;
  for (PetscInt k = 0; k < system->term_count; k++) RecordTerm(system, &system->terms[k], outcome);
  PetscCall(NoticesCount(notices, &system->matrix_tally, name));
  return NoticesCount(notices, &system->solve_tally, name);
}

static PetscErrorCode CheckScale(const System *system, Notices *notices)
{
  if (system->problem->steady || system->choice.stiffness <= 10 * most_stiffness) return PETSC_SUCCESS;
  for (const Member *member = system->members; member < system->members + system->group.size; member++)
    if (SystemLevelIsFree(system, member->species))
      return NoticesWarn(
          notices, scale_topic, "",
          "at t = %.4g a step is %.0e times the time of diffusion over a spacing, and rounding blurs the "
          "level of %s. It is as good as uniform, so lower its diffusivity",
          notices->time, system->choice.stiffness, system->problem->species[member->species].name);
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveGroup(System *system, const SpeciesStep *step, SpeciesOutcome *outcome)
{
  BdfStep formula = *step->step;

  outcome->failed_group = GroupName(system->problem, &system->group);
  if (system->group.reacts) PetscCall(SolveReacting(system, step, &formula, outcome, &outcome->failure));
  else PetscCall(Attempt(system, step, &formula, outcome, &outcome->failure));
  PetscCall(CheckScale(system, step->notices));
  return outcome->failure ? PETSC_SUCCESS : RecordOutcome(system, &formula, outcome, step->notices);
}

/* The rules at boundary nodes look at the values before they are solved for. On a new space those are 0. */
static PetscErrorCode KeepOldValues(const Fields *old, Fields *trial)
{
  const Space *space = trial->space;
  const Problem *problem = space->problem;

  if (space != old->space) return PETSC_SUCCESS;
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    PetscCall(PetscArraycpy(trial->surface_values[spec], old->surface_values[spec],
                            space->surfaces[spec].solved * problem->boundaries[spec].surface_count));
  return PetscArraycpy(trial->values, old->values, (size_t)space->cloud->own_nodes * problem->species_count);
}

static PetscErrorCode SpeciesOutcomeAllocate(const Space *space, SpeciesOutcome *outcome)
{
  const Problem *problem = space->problem;
  const PetscInt on_walls = problem->species_count * space->boundary_node_count;

  PetscCall(PetscCalloc6(problem->variable_count, &outcome->steps,
                         (size_t)problem->species_count * space->cloud->own_nodes, &outcome->sources, on_walls,
                         &outcome->data, problem->boundary_count, &outcome->surface_sources, on_walls, &outcome->rules,
                         on_walls, &outcome->by_equation));
  PetscCall(PetscCalloc1(problem->species_count, &outcome->rough));
  outcome->spec_count = problem->boundary_count;
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    PetscCall(PetscCalloc1(space->surfaces[spec].solved * problem->boundaries[spec].surface_count,
                           &outcome->surface_sources[spec]));
  return PETSC_SUCCESS;
}

PetscErrorCode SpeciesSolve(SpeciesSystems systems, const SpeciesStep *step, SpeciesOutcome *outcome)
{
  PetscCall(SpeciesOutcomeAllocate(step->fields->space, outcome));
  PetscCall(KeepOldValues(step->old, step->fields));
  for (PetscInt k = 0; k < systems->count && !outcome->failure; k++)
    PetscCall(SolveGroup(&systems->items[k], step, outcome));
  return PETSC_SUCCESS;
}

PetscErrorCode SpeciesSolveAgain(SpeciesSystems systems, const SpeciesStep *step, const bool marked[],
                                 SpeciesOutcome *outcome)
{
  SpeciesStep again = *step;

  again.again = true;
  for (System *system = systems->items; system < systems->items + systems->count; system++) {
    bool wanted = false;
    for (PetscInt g = 0; g < system->group.size; g++) wanted |= marked[system->members[g].species];
    if (!wanted) continue;
    PetscCall(Attempt(system, &again, &outcome->steps[system->group.first], outcome, &outcome->failure));
    outcome->failed_group = GroupName(system->problem, &system->group);
    if (outcome->failure) break;
    for (PetscInt k = 0; k < system->term_count; k++) RecordTerm(system, &system->terms[k], outcome);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SpeciesMeasureChanges(SpeciesSystems systems, const SpeciesStep *step, const ChangeRequest *request,
                                     Change changes[])
{
  for (PetscInt k = 0; k < systems->count; k++) PetscCall(ChangesMeasure(&systems->items[k], step, request, changes));
  return PETSC_SUCCESS;
}

PetscErrorCode SpeciesOutcomeDestroy(SpeciesOutcome *outcome)
{
  PetscCall(PetscFree(outcome->rough));
  for (PetscInt spec = 0; spec < outcome->spec_count; spec++) PetscCall(PetscFree(outcome->surface_sources[spec]));
  return PetscFree6(outcome->steps, outcome->sources, outcome->data, outcome->surface_sources, outcome->rules,
                    outcome->by_equation);
}
