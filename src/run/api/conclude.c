/* The end of a run: its estimates, and under -accuracy the judgement of whether a finer run must follow. */
#include "base/memory.h"
#include "input/problem/record.h"
#include "run/api/api.h"

static PetscErrorCode ShouldStop(void *context, bool *stop)
{
  Flotsam flotsam = context;

  *stop = flotsam->stop;
  return OutputShouldStop(flotsam->output, stop);
}

static PetscErrorCode RunCompanions(Flotsam flotsam)
{
  Study study = {.comm = flotsam->comm,
                 .problem = flotsam->problem,
                 .solver = flotsam->solver,
                 .should_stop = ShouldStop,
                 .context = flotsam};

  PetscCall(MemoryAvailable(flotsam->comm, &study.memory));
  PetscCall(MemoryPeak(flotsam->comm, &study.memory_used));
  PetscCall(EstimatesCreate(&study, &flotsam->estimates));
  if (flotsam->problem->accuracy > 0) PetscCall(RefinementJudge(&study, &flotsam->estimates, &flotsam->refinement));
  return PETSC_SUCCESS;
}

static PetscErrorCode Assess(Flotsam flotsam)
{
  const double begin = MPI_Wtime();
  PetscOptions quiet;

  PetscCall(DatabaseCreateQuiet(flotsam, &quiet));
  PetscCall(PetscOptionsPush(quiet));
  const PetscErrorCode code = RunCompanions(flotsam);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&quiet));
  PetscCall(code);
  const Refinement *refinement = flotsam->problem->accuracy > 0 ? &flotsam->refinement : NULL;
  return OutputAssess(flotsam->output, &flotsam->estimates, refinement, MPI_Wtime() - begin);
}

static PetscErrorCode SetFinerOptions(Flotsam flotsam)
{
  Problem finer;

  PetscCall(VariantCreate(flotsam->problem, &flotsam->refinement.next, &finer));
  const PetscErrorCode code = OptionsSetResolution(flotsam->options, &finer);
  PetscCall(VariantDestroy(&finer));
  return code;
}

PetscErrorCode Conclude(Flotsam flotsam, bool *again)
{
  const Report *report = SolverReport(flotsam->solver);
  const bool assessed = flotsam->problem->estimate_error && report->step >= report->steps;

  if (assessed) PetscCall(Assess(flotsam));
  *again = assessed && flotsam->problem->accuracy > 0 && flotsam->refinement.verdict == VERDICT_REFINE;
  return *again ? SetFinerOptions(flotsam) : OutputFinish(flotsam->output);
}
