/* Solves dc/dt + u . grad c = div(nu grad c) + source on a moving region, by semi-Lagrangian BDF and RBF-FD. */
#include "step/state.h"
#include <stdarg.h>

PetscLogEvent solver_events[EVENT_COUNT];
static PetscLogStage full_steps; /* those after the start, which -log_view lists apart */

static const PetscReal many_iterations = 60;
static const PetscInt64 many_nodes = 20000;

static PetscErrorCode ForgetEvents(void)
{
  memset(solver_events, 0, sizeof(solver_events));
  return PETSC_SUCCESS;
}

static PetscErrorCode RegisterEvents(void)
{
  static const char *const names[EVENT_COUNT] = {
      "FlotsamMove",    "FlotsamCloud",    "FlotsamTrace",    "FlotsamInterp", "FlotsamStencils",
      "FlotsamVolumes", "FlotsamAssemble", "FlotsamFormulas", "FlotsamSolve",  "FlotsamMeasure"};
  PetscClassId id;

  if (solver_events[EVENT_COUNT - 1]) return PETSC_SUCCESS;
  PetscCall(PetscClassIdRegister("Flotsam solver", &id));
  for (int e = 0; e < EVENT_COUNT; e++) PetscCall(PetscLogEventRegister(names[e], id, &solver_events[e]));
  PetscCall(PetscLogStageRegister("Full steps", &full_steps));
  return PetscRegisterFinalize(ForgetEvents);
}

/* A check of ours that fails before the first step is the input's fault. A lack of memory, say, is not. */
static PetscErrorCode BlameInput(PetscErrorCode code)
{
  return code == PETSC_ERR_USER ? PETSC_ERR_USER_INPUT : code;
}

static PetscErrorCode MakeFirstBlocks(Solver solver)
{
  const PetscReal least_bytes = 500;
  Geometry *geometry = NULL;
  int ranks;

  PetscCallMPI(MPI_Comm_size(solver->comm, &ranks));
  PetscErrorCode code =
      BoundarySetCreate(solver->problem, ranks * HostMemory() / least_bytes, &solver->boundaries, &geometry);
  if (!code) code = GridCreate(geometry, &solver->grid);
  if (!code) code = CloudCreate(solver->comm, &solver->grid, &geometry, NULL, &solver->cloud);
  PetscCall(GeometryDestroy(&geometry));
  return code;
}

PetscErrorCode SolverCreate(MPI_Comm comm, const Problem *problem, Solver *solver)
{
  PetscCall(RegisterEvents());
  PetscCall(PetscNew(solver));
  const Solver s = *solver;
  s->comm = comm;
  s->problem = problem;
  s->clock = (Clock){.bdf = problem->bdf, .levels = 1};
  PetscCallMPI(MPI_Comm_rank(comm, &s->rank));
  PetscCall(ReportCreate(s));
  PetscCall(LayerCreate(problem, &s->layer));
  PetscCall(PetscCalloc5(LayerVariableCount(&s->layer), &s->signs, problem->species_count, &s->taken,
                         LayerVariableCount(&s->layer), &s->accounts, problem->species_count, &s->produced,
                         problem->species_count, &s->clipped));
  PetscCall(FailureShare(comm, BlameInput(MakeFirstBlocks(s))));
  PetscCall(
      PetscCalloc3(s->boundaries.count, &s->coats, s->boundaries.count, &s->given, s->boundaries.count, &s->seeds));
  return BlockNodeCacheCreate(&s->grid, &s->node_cache);
}

void SolverEstimate(Solver solver, PetscReal *nodes, PetscReal *bytes)
{
  const Problem *problem = solver->problem;
  const Forest *forest = &solver->cloud->forest;
  const PetscReal n = StencilSize(problem->dim, problem->order + 1), depth = BallRadius(problem->dim, n);
  const PetscReal row = n * (sizeof(PetscScalar) + sizeof(PetscInt)) + 400 + 16.0 * problem->bdf;
  /* Each boundary node has a layer of rows and interpolants of its own behind it. */
  const PetscReal layer = depth * (12 * n + 8 * n * n / (problem->dim == 2 ? 6 : 8));

  /* Round a body a few spacings wide, each node has an interpolant of its own, or every second one in 3D. */
  PetscReal crowded = 0;
  for (PetscInt b = 1; b < solver->boundaries.count; b++) {
    const PetscReal size = solver->cloud->geometry->states[b]->size;
    if (size < (problem->dim == 2 ? 17 : 58)) crowded += 4 * size;
  }

  *nodes = forest->nodes + forest->boundary_nodes / 2;
  *bytes = *nodes * (150 + (PetscReal)problem->species_count * row) +
           PetscMin(forest->boundary_nodes + forest->graded_nodes / depth, *nodes / depth) * layer +
           PetscMin(crowded, *nodes / (problem->dim - 1)) * 8 * n * n * (solver->boundaries.moves ? 1.6 : 1) +
           5e7 * forest->ranks;
}

void SolverBounds(Solver solver, Point min, Point max)
{
  const BoundaryState *domain = solver->cloud->geometry->states[0];
  Copy(domain->mesh.box.min, min);
  Copy(domain->mesh.box.max, max);
}

void SolverWarn(Solver solver, int kind, const char *format, ...)
{
  va_list arguments;

  if (solver->warned[kind]) return;
  solver->warned[kind] = solver->pending[kind] = true;
  va_start(arguments, format);
  (void)vsnprintf(solver->warnings[kind], sizeof(solver->warnings[kind]), format, arguments);
  va_end(arguments);
}

const char *SolverTakeWarning(Solver solver)
{
  for (int kind = 0; kind < WARNING_KINDS; kind++)
    if (solver->pending[kind]) {
      solver->pending[kind] = false;
      return solver->warnings[kind];
    }
  return NULL;
}

const Report *SolverReport(Solver solver)
{
  return &solver->report;
}

static PetscErrorCode MakeTileStencils(Solver solver)
{
  const Problem *problem = solver->problem;
  bool gradients = false;
  Cloud *tile;

  for (PetscInt s = 0; s < problem->species_count; s++) gradients |= FormulaUsesSpace(problem->species[s].diffusivity);
  PetscCall(CloudCreateTile(&solver->grid, &solver->node_cache, &tile));
  PetscCall(OperatorsCreate(problem, gradients, tile, &solver->operators));
  PetscCall(InterpolantsCreate(problem, tile, &solver->interpolants));
  return CloudDestroy(&tile);
}

/* All that follows from a cloud's nodes alone. */
static PetscErrorCode Discretise(Solver solver)
{
  Phase(EVENT_OPERATORS, FailureShare(solver->comm, OperatorsUpdate(solver->operators, solver->cloud)));
  Phase(EVENT_CLOUD, FailureShare(solver->comm, LayerUpdate(solver)));
  PetscCall(PetscFree(solver->volumes));
  PetscCall(PetscMalloc1(solver->cloud->node_count, &solver->volumes));
  Phase(EVENT_VOLUMES, QuadratureCompute(solver->interpolants, solver->cloud, solver->volumes));
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckRoom(Solver solver)
{
  const Problem *problem = solver->problem;
  const int needed = StencilSize(problem->dim, problem->order + 1);
  PetscInt64 nodes = solver->cloud->own_nodes - solver->cloud->own_boundary_nodes,
             interior = nodes - solver->cloud->own_boundary_nodes, sums[2] = {nodes, interior};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_INT64, MPI_SUM, solver->comm));
  InputCheck(sums[0] >= needed && sums[1] > 0,
             "the domain is too small for a stencil: it holds %" PetscInt64_FMT " nodes, %" PetscInt64_FMT
             " of them inside, and -order %d needs %d; lower -spacing",
             sums[0], sums[1], problem->order, needed);
  return PETSC_SUCCESS;
}

/* A gap in the flow's data refuses a new run. Later it only warns, as a hole may lag its body between snapshots. */
static PetscErrorCode CheckCover(Solver solver)
{
  const Places *fluid = &solver->layer.fluid;
  const PetscReal time = solver->clock.ticks[0] * solver->clock.dt;

  if (!FlowIsData(solver->problem->flow) || solver->warned[WARNING_COVER]) return PETSC_SUCCESS;
  const PetscErrorCode code =
      FailureShare(solver->comm, FlowCheckCovers(solver->problem->flow, time, fluid->count, fluid->points));
  if (code != PETSC_ERR_USER_INPUT || !solver->clock.step) return code;
  SolverWarn(solver, WARNING_COVER, "the flow is extrapolated at t = %.4g. %s", time, FailureMessage());
  return PETSC_SUCCESS;
}

/* A ghost starts from the formula where that is finite, since it only feeds the first guess and the first flux. */
static PetscErrorCode SetInitialValues(Solver solver, PetscReal work[])
{
  const Layer *layer = &solver->layer;
  const size_t width = (size_t)HistoryWidth(solver);

  for (PetscInt s = 0; s < solver->problem->species_count; s++) {
    const Formula initial = solver->problem->species[s].initial;
    PetscCall(PlacesEvaluate(layer, &layer->fluid, initial, 0, NULL, true, work));
    for (PetscInt i = 0; i < layer->fluid.count; i++) solver->history[width * layer->fluid.nodes[i] + s] = work[i];
    for (const Shore *shore = layer->shores; shore < layer->shores + layer->shore_count; shore++) {
      PetscCall(FormulaTry(
          initial, &(FormulaInput){.count = 1, .points = &solver->cloud->points[3 * (size_t)shore->ghost]}, work));
      solver->history[width * shore->ghost + s] =
          isfinite(work[0]) ? work[0] : solver->history[width * shore->node + s];
    }
  }
  return CoatsInitialise(solver);
}

/* Copies the newest level into the layer, or the layer's values into a new level. */
static void ExchangeLevel(Solver solver, bool push)
{
  const size_t count = (size_t)solver->problem->species_count, width = (size_t)HistoryWidth(solver);

  for (size_t node = 0; node < (size_t)solver->cloud->own_nodes; node++)
    for (size_t s = 0; s < count; s++) {
      PetscReal *value = &solver->layer.values[node * count + s], *levels = &solver->history[node * width + s];
      if (push) LevelsPush(solver->problem->bdf, (PetscInt)count, *value, levels);
      else *value = *levels;
    }
}

static PetscErrorCode ReportStep(Solver solver)
{
  const Clock *clock = &solver->clock;
  Report *r = &solver->report;

  r->step = clock->step;
  r->steps = clock->steps;
  r->dt = clock->dt;
  r->time = ClockTime(clock, clock->ticks[0]);
  r->iterations_per_step = solver->iterations / (PetscReal)PetscMax(1, clock->step);
  r->rows_reused = solver->reuse / (PetscReal)PetscMax(1, clock->step);
  return ReportProbes(solver);
}

static PetscErrorCode SetUpState(Solver solver, const Archive *archive)
{
  PetscCall(MakeTileStencils(solver));
  if (archive) PetscCall(CheckpointLoadScene(solver, archive));
  Phase(EVENT_CLOUD, CloudPopulate(solver->cloud, &solver->node_cache));
  if (!archive) PetscCall(CheckRoom(solver));
  PetscCall(Discretise(solver));
  PetscCall(ResolutionCheckFaces(solver));
  if (!archive) PetscCall(CheckCover(solver));
  PetscCall(PaceSurvey(solver, !archive));
  ClockAim(&solver->clock, solver->problem->final_time);
  PetscCall(PetscCalloc1((size_t)solver->cloud->node_count * HistoryWidth(solver), &solver->history));
  if (archive) PetscCall(CheckpointLoadFields(solver, archive));
  else PetscCall(FailureShare(solver->comm, SetInitialValues(solver, solver->layer.values)));
  ExchangeLevel(solver, false);
  PetscCall(FailureShare(solver->comm, LayerSenseFlow(solver, solver->cloud->geometry->time, 0)));
  PetscCall(ReportUpdate(solver, NULL));
  PetscCall(SystemsCreate(solver));
  return ReportStep(solver);
}

PetscErrorCode SolverSetUp(Solver solver, const Archive *archive)
{
  return BlameInput(SetUpState(solver, archive));
}

/* Seeds from the caller move in straight lines through the stages of a step. */
static PetscErrorCode MoveBoundaries(Solver solver, const Stage *stage, PetscReal end_tick)
{
  const PetscReal share = (stage->tick - solver->clock.ticks[0]) / (end_tick - solver->clock.ticks[0]);
  Geometry *geometry = NULL;

  for (PetscInt b = 0; b < solver->boundaries.count; b++) {
    const BoundaryState *state = solver->cloud->geometry->states[b];
    for (PetscInt i = 0; solver->given[b] && i < 3 * state->layout->seeding.count; i++)
      solver->seeds[b][i] =
          share == 1 ? solver->given[b][i] : state->seeds[i] + share * (solver->given[b][i] - state->seeds[i]);
  }
  PetscErrorCode code = GeometryAdvance(solver->cloud->geometry, stage->time, solver->seeds, &geometry);
  if (!code) {
    solver->earlier = solver->cloud;
    solver->cloud = NULL;
    code = CloudCreate(solver->comm, &solver->grid, &geometry, solver->earlier, &solver->cloud);
  }
  PetscCall(GeometryDestroy(&geometry));
  PetscCall(code);
  return CoatsCarry(solver);
}

static PetscErrorCode TakeStage(Solver solver, const Stage *stage, PetscReal end_tick)
{
  const MPI_Comm comm = solver->comm;

  if (solver->boundaries.moves) {
    Phase(EVENT_MOVE, FailureShare(comm, MoveBoundaries(solver, stage, end_tick)));
    Phase(EVENT_CLOUD, CloudPopulate(solver->cloud, &solver->node_cache));
    PetscCall(Discretise(solver));
  }
  Phase(EVENT_FORMULAS, FailureShare(comm, LayerSenseFlow(solver, stage->time, stage->span)));
  PetscCall(HistoryTransport(solver, stage));
  if (solver->earlier) PetscCall(CacheSweep(solver->node_cache.cache));
  PetscCall(CloudDestroy(&solver->earlier));
  PetscCall(CoatsPlace(solver, stage));
  PetscCall(SystemsAdvance(solver, stage, solver->boundaries.moves));
  Phase(EVENT_MEASURE, BoundsEnforce(solver, stage));
  ExchangeLevel(solver, true);
  PetscCall(CoatsPush(solver));
  Phase(EVENT_MEASURE, ReportUpdate(solver, stage));
  ClockAdvance(&solver->clock, stage);
  Phase(EVENT_FORMULAS, InflowSettle(solver));
  return PETSC_SUCCESS;
}

static PetscErrorCode HintAtPreconditioner(Solver solver)
{
  const Report *r = &solver->report;
  PetscBool chosen;

  if (r->step < 3 || (PetscReal)r->iterations < many_iterations * (PetscReal)solver->system_count ||
      r->nodes < many_nodes)
    return PETSC_SUCCESS;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (!chosen)
    SolverWarn(solver, WARNING_ITERATIONS,
               "a step takes %" PetscInt_FMT
               " iterations, as diffusion dominates; -options_file options/diffusive.opts should be faster",
               r->iterations);
  return PETSC_SUCCESS;
}

static PetscErrorCode Step(Solver solver)
{
  PetscReal ticks[MAX_STAGES];
  PetscInt iterations = 0;

  RunCheck(solver->clock.step < solver->clock.steps, "the run has reached its final time");
  const int stages = ClockPlan(&solver->clock, ticks);
  for (int k = 0; k < stages; k++) {
    const Stage stage = ClockStage(&solver->clock, ticks[k], solver->problem->bdf);
    solver->report.iterations = 0;
    PetscCall(TakeStage(solver, &stage, ticks[stages - 1]));
    iterations = PetscMax(iterations, solver->report.iterations);
  }
  solver->clock.step++;
  solver->iterations += (PetscReal)(solver->report.iterations = iterations);
  solver->reuse += solver->last_reuse;
  if (solver->boundaries.moves || !FlowIsSteady(solver->problem->flow)) PetscCall(CheckCover(solver));
  PetscCall(FlowTrim(solver->problem->flow));
  PetscCall(ReportStep(solver));
  PetscCall(ResolutionCheckLayers(solver));
  if (solver->clock.step == solver->clock.steps) ResolutionCheckBudgets(solver);
  return HintAtPreconditioner(solver);
}

PetscErrorCode SolverStep(Solver solver)
{
  if (solver->clock.step < 2) return Step(solver);
  PetscCall(PetscLogStagePush(full_steps));
  const PetscErrorCode code = Step(solver);
  PetscCall(PetscLogStagePop());
  return code;
}

PetscErrorCode SolverGetSeeds(Solver solver, PetscInt boundary, PetscInt copy, PetscInt *count,
                              const PetscReal **positions)
{
  const BoundaryState *state = solver->cloud->geometry->states[solver->boundaries.first[boundary] + copy];

  *count = state->layout->seeding.count;
  *positions = state->seeds;
  return PETSC_SUCCESS;
}

PetscErrorCode SolverSetSeeds(Solver solver, PetscInt boundary, PetscInt copy, const PetscReal positions[])
{
  const PetscInt b = solver->boundaries.first[boundary] + copy,
                 numbers = 3 * solver->cloud->geometry->states[b]->layout->seeding.count;
  const BoundarySpec *spec = &solver->problem->boundaries[boundary];

  InputCheck(spec->motion == MOTION_CALLER, "seeds can be set only with %s_motion caller", spec->prefix);
  for (PetscInt i = 0; i < numbers; i++)
    InputCheck(isfinite(positions[i]), "a seed given for %s is not finite", spec->prefix);
  if (!solver->given[b]) PetscCall(PetscMalloc2(numbers, &solver->given[b], numbers, &solver->seeds[b]));
  for (PetscInt i = 0; i < numbers; i++) solver->given[b][i] = i % 3 < solver->problem->dim ? positions[i] : 0;
  return PETSC_SUCCESS;
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  const Solver s = *solver;

  if (!s) return PETSC_SUCCESS;
  PetscCall(SystemsDestroy(s));
  for (PetscInt b = 0; s->coats && b < s->boundaries.count; b++) {
    PetscCall(PetscFree(s->coats[b].levels));
    PetscCall(PetscFree2(s->coats[b].owners, s->coats[b].places));
    PetscCall(PetscFree2(s->given[b], s->seeds[b]));
  }
  PetscCall(PetscFree3(s->coats, s->given, s->seeds));
  PetscCall(PetscFree5(s->signs, s->taken, s->accounts, s->produced, s->clipped));
  PetscCall(PetscFree(s->history));
  PetscCall(PetscFree(s->volumes));
  PetscCall(PetscFree(s->dilution));
  PetscCall(LayerDestroy(&s->layer));
  PetscCall(ReportDestroy(s));
  PetscCall(OperatorsDestroy(&s->operators));
  PetscCall(InterpolantsDestroy(&s->interpolants));
  PetscCall(CloudDestroy(&s->earlier));
  PetscCall(CloudDestroy(&s->cloud));
  PetscCall(BlockNodeCacheDestroy(&s->node_cache));
  PetscCall(BoundarySetDestroy(&s->boundaries));
  return PetscFree(*solver);
}
