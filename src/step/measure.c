/* Totals, fluxes, errors and probes. */
#include "step/state.h"

/* Sums over ranks: these, then for each species its own, then for each face its area and each species' flux. */
enum { SUM_NODES, SUM_WALLS, SUM_VOLUME, SUM_ROWS, SUM_FRESH, SUM_LOWERED, SUMS };

PetscErrorCode ReportCreate(Solver solver)
{
  const Problem *problem = solver->problem;
  const PetscInt count = problem->species_count;
  Report *r = &solver->report;

  PetscCall(PetscCalloc3(count, &r->species, problem->boundary_count, &r->boundaries, problem->probe_count * count,
                         &r->probes));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    PetscCall(PetscCalloc3(count, &r->boundaries[b].flux, count * (problem->boundaries[b].face_count + 1),
                           &r->boundaries[b].face_flux, problem->boundaries[b].surface_count,
                           &r->boundaries[b].surface));
  return PETSC_SUCCESS;
}

PetscErrorCode ReportDestroy(Solver solver)
{
  Report *r = &solver->report;

  for (PetscInt b = 0; r->boundaries && b < solver->problem->boundary_count; b++)
    PetscCall(PetscFree3(r->boundaries[b].flux, r->boundaries[b].face_flux, r->boundaries[b].surface));
  return PetscFree3(r->species, r->boundaries, r->probes);
}

PetscReal WallSlope(Solver solver, const Shore *shore, PetscInt species)
{
  const Block *block = &solver->cloud->blocks[shore->block];
  const Plan *plan = solver->operators->blocks[shore->block];
  const Stencil *stencil = &plan->stencils[shore->index];
  const PetscReal *weights = stencil->weights->values, *values = solver->layer.values + species;
  const size_t count = (size_t)solver->problem->species_count;
  PetscReal sum = 0;

  for (int i = 0; i < stencil->weights->size; i++)
    sum += weights[i] *
           (values[count * RefNode(solver->cloud, block, plan->refs[stencil->refs + i])] - values[count * shore->node]);
  return sum / block->spacing;
}

static PetscErrorCode SumFaces(Solver solver, PetscReal time, PetscReal nu[], PetscReal species[], PetscReal faces[])
{
  const Layer *layer = &solver->layer;
  const PetscInt count = solver->problem->species_count;

  for (const Places *face = layer->faces; face < layer->faces + LayerFaceCount(layer); face++, faces += 1 + count) {
    for (PetscInt i = 0; i < face->count; i++) faces[0] += layer->shores[face->origins[i]].area;
    for (PetscInt s = 0; s < count && face->count; s++) {
      PetscCall(FormulaEvaluate(solver->problem->species[s].diffusivity,
                                &(FormulaInput){.count = face->count, .time = time, .points = face->points}, nu));
      for (PetscInt i = 0; i < face->count; i++) {
        const Shore *shore = &layer->shores[face->origins[i]];
        const PetscReal flux = nu[i] == 0 ? 0 : -nu[i] * WallSlope(solver, shore, s);
        faces[1 + s] += shore->area * flux;
        species[s * SPECIES_SUMS + SUM_EXCHANGE] += shore->area * fabs(flux);
        species[s * SPECIES_SUMS + SUM_CROSSING] += shore->enters;
        species[s * SPECIES_SUMS + LEDGER_OUTFLOW] +=
            shore->area * (flux - shore->inflow * layer->values[(size_t)shore->node * count + s]);
      }
    }
  }
  return PETSC_SUCCESS;
}

/* Without the dilution term, a flow that expands makes mass at the rate c div u, which counts as a source. */
static void SumFluid(Solver solver, PetscInt s, PetscReal sums[], PetscReal extremes[2])
{
  const Layer *layer = &solver->layer;
  const bool gains = solver->dilution && !solver->problem->conservative;

  extremes[0] = extremes[1] = -HUGE_VAL;
  sums[LEDGER_SOURCE] = solver->produced[s];
  sums[LEDGER_LIMITER] = solver->clipped[s];
  for (PetscInt i = 0; i < layer->fluid.count; i++) {
    const PetscInt node = layer->fluid.nodes[i];
    const PetscReal value = layer->values[(size_t)node * solver->problem->species_count + s];
    sums[SUM_TOTAL] += solver->volumes[node] * value;
    if (gains) sums[LEDGER_SOURCE] += solver->volumes[node] * value * solver->dilution[node];
    extremes[0] = PetscMax(extremes[0], -value);
    extremes[1] = PetscMax(extremes[1], value);
  }
}

static PetscErrorCode ReportSurface(Solver solver, PetscInt spec, bool first)
{
  for (PetscInt j = 0; j < solver->problem->boundaries[spec].surface_count; j++) {
    SpeciesReport *report = &solver->report.boundaries[spec].surface[j];
    *report = (SpeciesReport){.min = HUGE_VAL, .max = -HUGE_VAL};
    for (PetscInt b = solver->boundaries.first[spec]; b < solver->boundaries.first[spec + 1]; b++) {
      BoundaryState *state = solver->cloud->geometry->states[b];
      const PetscReal *values = &solver->coats[b].levels[j * state->count];
      PetscCall(ChartWeigh(state));
      for (PetscInt i = 0; i < state->count; i++) {
        report->min = PetscMin(report->min, values[i]);
        report->max = PetscMax(report->max, values[i]);
        report->integral += NodeArea(state, i) * values[i];
      }
    }
    if (first) solver->accounts[solver->layer.first_variable[spec] + j].low = report->min;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Publish(Solver solver, const Stage *stage, const PetscReal sums[], const PetscReal extremes[])
{
  const Problem *problem = solver->problem;
  const PetscInt count = problem->species_count;
  const PetscReal *faces = sums + SUMS + count * SPECIES_SUMS;
  Report *r = &solver->report;

  r->nodes = (PetscInt64)sums[SUM_NODES];
  r->boundary_nodes = (PetscInt64)sums[SUM_WALLS];
  r->rows_lowered = (PetscInt64)sums[SUM_LOWERED];
  r->volume = sums[SUM_VOLUME];
  solver->last_reuse = solver->boundaries.moves ? PetscMax(0, 1 - sums[SUM_FRESH] / sums[SUM_ROWS]) : 1;
  RunCheck(r->nodes > 0, "no fluid is left at t = %g", solver->cloud->geometry->time);
  for (PetscInt s = 0; s < count; s++) {
    r->species[s] = (SpeciesReport){
        .min = -extremes[2 * s], .max = extremes[2 * s + 1], .integral = sums[SUMS + s * SPECIES_SUMS + SUM_TOTAL]};
    RunCheck(isfinite(r->species[s].integral),
             "%s is not finite in step %" PetscInt_FMT "; try more steps or a finer spacing", problem->species[s].name,
             solver->clock.step + 1);
    BudgetBook(solver, stage ? &solver->taken[s] : NULL, s, &sums[SUMS + s * SPECIES_SUMS]);
  }
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    BoundaryReport *boundary = &r->boundaries[b];
    boundary->area = 0;
    PetscCall(PetscArrayzero(boundary->flux, count));
    for (PetscInt face = 0; face < problem->boundaries[b].face_count; face++, faces += 1 + count) {
      boundary->area += faces[0];
      for (PetscInt s = 0; s < count; s++) boundary->flux[s] += boundary->face_flux[face * count + s] = faces[1 + s];
    }
    if (problem->boundaries[b].name_count > problem->boundaries[b].face_count) /* side = ymin + ymax */
      for (PetscInt s = 0; s < count; s++)
        boundary->face_flux[4 * count + s] = boundary->face_flux[2 * count + s] + boundary->face_flux[3 * count + s];
    PetscCall(ReportSurface(solver, b, !stage && !solver->clock.step));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ReportUpdate(Solver solver, const Stage *stage)
{
  const Layer *layer = &solver->layer;
  const PetscInt count = solver->problem->species_count,
                 total = SUMS + count * SPECIES_SUMS + LayerFaceCount(layer) * (1 + count);
  PetscReal *sums, *extremes, *work;

  PetscCall(CloudShare(solver->cloud, count, layer->values));
  PetscCall(PetscCalloc3(total, &sums, 2 * count, &extremes, layer->shore_count, &work));
  sums[SUM_NODES] = (PetscReal)layer->fluid.count;
  sums[SUM_WALLS] = (PetscReal)layer->shore_count;
  sums[SUM_ROWS] = (PetscReal)solver->operators->rows;
  sums[SUM_FRESH] = (PetscReal)solver->operators->fresh;
  sums[SUM_LOWERED] = (PetscReal)solver->operators->lowered;
  for (PetscInt i = 0; i < layer->fluid.count; i++) sums[SUM_VOLUME] += solver->volumes[layer->fluid.nodes[i]];
  for (PetscInt s = 0; s < count; s++) SumFluid(solver, s, &sums[SUMS + s * SPECIES_SUMS], &extremes[2 * s]);
  const PetscReal time = stage ? stage->time : ClockTime(&solver->clock, solver->clock.ticks[0]);
  PetscErrorCode code =
      FailureShare(solver->comm, SumFaces(solver, time, work, sums + SUMS, sums + SUMS + count * SPECIES_SUMS));
  if (!code) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)total, MPIU_REAL, MPI_SUM, solver->comm));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2 * (int)count, MPIU_REAL, MPI_MAX, solver->comm));
    code = Publish(solver, stage, sums, extremes);
  }
  PetscCall(PetscFree3(sums, extremes, work));
  return code;
}

/* misfit = {sum of error^2, sum of exact^2, largest error} */
static PetscErrorCode AddMisfit(Formula exact, const FormulaInput *input, const PetscReal values[],
                                const PetscInt rows[], PetscInt stride, PetscReal misfit[3])
{
  PetscReal *truth;

  PetscCall(PetscMalloc1(input->count, &truth));
  const PetscErrorCode code = FormulaEvaluate(exact, input, truth);
  for (PetscInt i = 0; i < input->count && !code; i++) {
    const PetscReal error = values[(size_t)stride * (rows ? rows[i] : i)] - truth[i];
    misfit[0] += error * error;
    misfit[1] += truth[i] * truth[i];
    misfit[2] = PetscMax(misfit[2], fabs(error));
  }
  PetscCall(PetscFree(truth));
  return code;
}

static void SetError(const PetscReal misfit[3], PetscReal count, SpeciesReport *report)
{
  report->has_error = true;
  report->error_max = misfit[2];
  report->error_l2 = sqrt(misfit[0] / (misfit[1] > 0 ? misfit[1] : count));
}

static PetscErrorCode MeasureSurfaceError(Solver solver, PetscInt spec, PetscInt j)
{
  PetscReal misfit[3] = {0}, count = 0;

  for (PetscInt b = solver->boundaries.first[spec]; b < solver->boundaries.first[spec + 1]; b++) {
    const BoundaryState *state = solver->cloud->geometry->states[b];
    const FormulaInput input = {state->count, solver->report.time, state->points, state->normals, NULL};
    PetscCall(AddMisfit(state->shape->spec->surface[j].exact, &input, &solver->coats[b].levels[j * state->count], NULL,
                        1, misfit));
    count += (PetscReal)state->count;
  }
  SetError(misfit, count, &solver->report.boundaries[spec].surface[j]);
  return PETSC_SUCCESS;
}

PetscErrorCode SolverMeasureErrors(Solver solver)
{
  const Problem *problem = solver->problem;
  const Places *fluid = &solver->layer.fluid;
  const FormulaInput input = {.count = fluid->count, .time = solver->report.time, .points = fluid->points};

  for (PetscInt s = 0; s < problem->species_count; s++) {
    PetscReal misfit[3] = {0};
    if (!problem->species[s].exact) continue;
    PetscCall(FailureShare(solver->comm, AddMisfit(problem->species[s].exact, &input, solver->layer.values + s,
                                                   fluid->nodes, problem->species_count, misfit)));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, misfit, 2, MPIU_REAL, MPI_SUM, solver->comm));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, misfit + 2, 1, MPIU_REAL, MPI_MAX, solver->comm));
    SetError(misfit, (PetscReal)solver->report.nodes, &solver->report.species[s]);
  }
  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    for (PetscInt j = 0; j < problem->boundaries[spec].surface_count; j++)
      if (problem->boundaries[spec].surface[j].exact) PetscCall(MeasureSurfaceError(solver, spec, j));
  return PETSC_SUCCESS;
}

PetscErrorCode ReportProbes(Solver solver)
{
  const Problem *problem = solver->problem;
  PetscReal *points;

  if (!problem->probe_count) return PETSC_SUCCESS;
  PetscCall(PetscMalloc1(3 * problem->probe_count, &points));
  for (PetscInt p = 0; p < problem->probe_count; p++) Copy(problem->probes[p].point, &points[3 * p]);
  const PetscErrorCode code =
      SolverSample(solver, solver->rank ? 0 : problem->probe_count, points, solver->report.probes);
  PetscCall(PetscFree(points));
  PetscCall(code);
  PetscCallMPI(MPI_Bcast(solver->report.probes, (int)(problem->probe_count * problem->species_count), MPIU_REAL, 0,
                         solver->comm));
  return PETSC_SUCCESS;
}
