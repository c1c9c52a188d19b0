/* Estimates and refinement, in words. */
#include "run/output/assessment.h"

enum { MOST_RESULTS = 24, MOST_WALLS = 8 };

static Path WorstInWords(const Estimates *estimates)
{
  if (!EstimatesAreKnown(estimates))
    return PathFormat("the errors are not known, as a companion run at spacing %g did not finish: %s",
                      estimates->near.spacing, estimates->near.reason);
  const Result *worst = ResultsWorst(&estimates->results);
  return PathFormat("the largest estimated error is %.2g of its scale, in %s", ResultRelativeError(worst), worst->key);
}

Path AssessmentWarning(const Problem *problem, const Estimates *estimates, const Refinement *refinement)
{
  if (!refinement)
    return EstimatesAreKnown(estimates) ? PathFormat("%s", "")
                                        : PathFormat("-estimate_error: %s", WorstInWords(estimates).text);
  if (refinement->verdict == VERDICT_REACHED) return PathFormat("%s", "");
  if (refinement->verdict == VERDICT_STOPPED)
    return PathFormat("-accuracy %g was not reached, as a companion run was stopped; -restart goes on",
                      problem->accuracy);
  return PathFormat("-accuracy %g was not reached in %d run%s: %s. In the last run, whose results these are, %s",
                    problem->accuracy, refinement->rounds, refinement->rounds == 1 ? "" : "s", refinement->obstacle,
                    WorstInWords(estimates).text);
}

void AssessmentPrintRound(FILE *stream, const Estimates *estimates, const Refinement *refinement)
{
  if (!stream) return;
  fprintf(stream, "\nIn run %d %s. A finer run replaces it.\n\n", refinement->rounds, WorstInWords(estimates).text);
  fflush(stream);
}

static void PrintResults(FILE *stream, const Results *results)
{
  const PetscInt shown = PetscMin(results->count, MOST_RESULTS);
  int width = 0;

  for (PetscInt k = 0; k < shown; k++) width = PetscMax(width, (int)strlen(results->items[k].key));
  fprintf(stream, "  estimated errors:\n");
  for (const Result *result = results->items; result < results->items + shown; result++)
    if (isnan(result->error)) fprintf(stream, "    %-*s %15s\n", width, result->key, "not known");
    else fprintf(stream, "    %-*s %15.8g +- %.1e\n", width, result->key, result->value, result->error);
  if (shown < results->count)
    fprintf(stream, "    and %" PetscInt_FMT " more in the summary\n", results->count - shown);
}

static void PrintChoice(FILE *stream, const Problem *problem, const Report *report, const Refinement *refinement)
{
  PetscInt refined = 0;

  fprintf(stream, "  accuracy %g %s in %d run%s, with -spacing %g", problem->accuracy,
          refinement->verdict == VERDICT_REACHED ? "reached" : "not reached", refinement->rounds,
          refinement->rounds == 1 ? "" : "s", problem->spacing);
  if (!problem->steady && !problem->free_steps) fprintf(stream, " -steps %" PetscInt_FMT, report->steps);
  if (problem->controlled)
    fprintf(stream, " %s -time_tolerance %.2g", problem->free_steps ? "-dt auto" : "-cut_steps",
            problem->time_tolerance);
  for (const BoundarySpec *spec = problem->boundaries; spec < problem->boundaries + problem->boundary_count; spec++) {
    if (spec->spacing >= problem->spacing) continue;
    if (refined < MOST_WALLS) fprintf(stream, " %s_spacing %g", spec->prefix, spec->spacing);
    refined++;
  }
  fprintf(stream, "%s\n", refined > MOST_WALLS ? " and more, as in case.yaml" : "");
}

void AssessmentPrint(FILE *stream, const Problem *problem, const Report *report, const Estimates *estimates,
                     const Refinement *refinement)
{
  if (!stream) return;
  if (estimates && EstimatesAreKnown(estimates)) PrintResults(stream, &estimates->results);
  if (refinement) PrintChoice(stream, problem, report, refinement);
}
