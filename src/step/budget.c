/* Each species' budget: change of the total = source - outflow + limiter + restored + imbalance. */
#include "step/state.h"

static const PetscReal most_restored = 0.1;

/* Whether a species exchanges with a surface species, and every boundary gives its flux. */
static bool IsBoundAndSealed(const Layer *layer, PetscInt s)
{
  bool bound = false;

  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) {
    const Condition *condition = FaceCondition(layer, face, s);
    if (condition->kind != CONDITION_FLUX) return false;
    for (PetscInt v = layer->problem->species_count; v < PlacesVariables(layer, &layer->faces[face]); v++)
      bound |= FormulaUsesSpecies(condition->g, v);
  }
  return bound;
}

/* RBF-FD does not conserve: round a body five spacings in radius, the fluid feels 1 to 2% less flux than the surface
   takes up. In a sealed system the total is known, so the species is scaled to it, by at most a small share of what it
   has exchanged. All levels change alike, so that the BDF formula sees no jump. */
static void Restore(Solver solver, PetscInt s)
{
  const size_t count = (size_t)solver->problem->species_count, width = (size_t)HistoryWidth(solver);
  Account *account = &solver->accounts[s];
  SpeciesReport *report = &solver->report.species[s];
  const PetscReal most = most_restored * account->exchanged;
  const PetscReal change = PetscClipInterval(-report->budget.imbalance, -most, most) - account->restored;

  if (!(fabs(change) < most_restored * report->integral)) return;
  const PetscReal share = change / report->integral;
  for (size_t node = 0; node < (size_t)solver->cloud->node_count; node++) {
    PetscReal *value = &solver->layer.values[node * count + s];
    for (int j = 0; j < solver->problem->bdf && node < (size_t)solver->cloud->own_nodes; j++)
      solver->history[node * width + j * count + s] += share * *value;
    *value += share * *value;
  }
  account->restored += change;
  report->budget.restored += change;
  report->integral += change;
  report->min *= 1 + share;
  report->max *= 1 + share;
}

/* The sums over time obey the same formula as the solution, so that the budget closes to the order of the run. */
void BudgetBook(Solver solver, const Stage *stage, PetscInt s, const PetscReal sums[])
{
  Account *account = &solver->accounts[s];
  SpeciesReport *report = &solver->report.species[s];

  if (!stage && !solver->clock.step)
    *account = (Account){.low = report->min, .high = report->max, .initial = report->integral};
  for (int kind = 0; kind < LEDGER_KINDS && stage; kind++) {
    const PetscReal added = sums[kind] * (kind == LEDGER_LIMITER ? 1 : stage->gamma);
    LevelsPush(MAX_BDF, 1, LevelsCombine(stage->order, stage->history, 1, account->ledger[kind]) + added,
               account->ledger[kind]);
  }
  Budget *budget = &report->budget;
  *budget = (Budget){account->initial,
                     account->ledger[LEDGER_SOURCE][0],
                     account->ledger[LEDGER_OUTFLOW][0],
                     account->ledger[LEDGER_LIMITER][0],
                     account->restored,
                     0};
  budget->imbalance =
      report->integral - budget->initial - budget->source + budget->outflow - budget->limiter - budget->restored;
  if (!stage) return;
  account->exchanged += stage->span * sums[SUM_EXCHANGE];
  if (sums[SUM_CROSSING] == 0 && !SolverLimits(solver) && IsBoundAndSealed(&solver->layer, s)) Restore(solver, s);
}
