/* The state as a checkpoint's arrays. The nodes follow from the seeds, in an order that no rank
   count changes. Their places are stored only to check that. */
#include "step/state.h"

enum {
  SAVED_STEP,
  SAVED_DT,
  SAVED_LEVELS,
  SAVED_ITERATIONS,
  SAVED_REUSE,
  SAVED_CAUTION,
  SAVED_GUARDS,
  SAVED_RESCUED,
  SAVED_TICKS,
  SAVED_WARNED = SAVED_TICKS + MAX_BDF,
  SAVED_COUNT = SAVED_WARNED + WARNING_SAVED_KINDS
};

static PetscInt CoatSize(Solver solver, PetscInt boundary)
{
  const BoundaryState *state = solver->cloud->geometry->states[boundary];
  return solver->problem->bdf * state->shape->spec->surface_count * state->count;
}

static PetscInt CoatsSize(Solver solver)
{
  PetscInt total = 0;
  for (PetscInt b = 0; b < solver->boundaries.count; b++) total += CoatSize(solver, b);
  return total;
}

static PetscInt AccountsSize(Solver solver)
{
  return LayerVariableCount(&solver->layer) * (PetscInt)(sizeof(Account) / sizeof(PetscReal));
}

static PetscErrorCode PutAndFree(const Archive *archive, const char *name, PetscInt count, PetscReal *data)
{
  const PetscErrorCode code = archive->put(archive->context, name, count, data);
  PetscCall(PetscFree(data));
  return code;
}

PetscErrorCode SolverSave(Solver solver, const Archive *archive)
{
  const Clock *clock = &solver->clock;
  PetscReal saved[SAVED_COUNT] = {(PetscReal)clock->step, clock->dt,       clock->levels,  solver->iterations,
                                  solver->reuse,          solver->caution, solver->guards, solver->rescued},
            *data;
  PetscInt count;

  PetscCall(PetscArraycpy(&saved[SAVED_TICKS], clock->ticks, MAX_BDF));
  for (int kind = 0; kind < WARNING_SAVED_KINDS; kind++) saved[SAVED_WARNED + kind] = solver->warned[kind];
  PetscCall(archive->put(archive->context, "clock", SAVED_COUNT, saved));
  PetscCall(archive->put(archive->context, "accounts", AccountsSize(solver), (const PetscReal *)solver->accounts));
  PetscCall(GeometryPack(solver->cloud->geometry, &count, &data));
  PetscCall(PutAndFree(archive, "seeds", count, data));
  PetscCall(PetscMalloc1(CoatsSize(solver), &data));
  for (PetscInt b = 0, next = 0; b < solver->boundaries.count; next += CoatSize(solver, b++))
    if (CoatSize(solver, b)) PetscCall(PetscArraycpy(&data[next], solver->coats[b].levels, CoatSize(solver, b)));
  PetscCall(PutAndFree(archive, "surface", CoatsSize(solver), data));
  PetscCall(archive->put_rows(archive->context, "nodes", solver->cloud->own_nodes, 3, solver->cloud->points));
  return archive->put_rows(archive->context, "history", solver->cloud->own_nodes, HistoryWidth(solver),
                           solver->history);
}

static PetscErrorCode GetExactly(const Archive *archive, const char *name, PetscInt count, PetscReal values[])
{
  PetscReal *data = NULL;
  PetscInt found = 0;

  const PetscErrorCode code = archive->get(archive->context, name, &found, &data);
  if (!code && found == count) PetscCall(PetscArraycpy(values, data, count));
  PetscCall(PetscFree(data));
  PetscCall(code);
  InputCheck(found == count, "the checkpoint's %s does not fit this case", name);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckpointLoadScene(Solver solver, const Archive *archive)
{
  PetscReal saved[SAVED_COUNT] = {0}, *data = NULL;
  Clock *clock = &solver->clock;
  Geometry *geometry = NULL;
  PetscInt count;

  PetscCall(GetExactly(archive, "clock", SAVED_COUNT, saved));
  clock->step = (PetscInt)saved[SAVED_STEP];
  clock->dt = saved[SAVED_DT];
  clock->levels = (int)saved[SAVED_LEVELS];
  solver->iterations = saved[SAVED_ITERATIONS];
  solver->reuse = saved[SAVED_REUSE];
  solver->caution = (int)saved[SAVED_CAUTION];
  solver->guards = saved[SAVED_GUARDS] != 0;
  solver->rescued = saved[SAVED_RESCUED] != 0;
  PetscCall(PetscArraycpy(clock->ticks, &saved[SAVED_TICKS], MAX_BDF));
  for (int kind = 0; kind < WARNING_SAVED_KINDS; kind++) solver->warned[kind] = saved[SAVED_WARNED + kind] != 0;
  InputCheck(solver->problem->final_time > (clock->ticks[0] - 1e-6) * clock->dt,
             "-final_time %g is before the checkpoint's time, %g", solver->problem->final_time,
             clock->ticks[0] * clock->dt);
  PetscErrorCode code = archive->get(archive->context, "seeds", &count, &data);
  if (!code) code = GeometryUnpack(&solver->boundaries, count, data, &geometry);
  if (!code) code = CloudDestroy(&solver->cloud);
  if (!code) code = CloudCreate(solver->comm, &solver->grid, &geometry, NULL, &solver->cloud);
  PetscCall(PetscFree(data));
  PetscCall(GeometryDestroy(&geometry));
  return code;
}

static PetscErrorCode CheckNodes(const Cloud *cloud, const PetscReal saved[])
{
  for (size_t i = 0; i < (size_t)cloud->own_nodes; i++)
    InputCheck(Distance(&saved[3 * i], &cloud->points[3 * i]) < 1e-4 * cloud->grid->spacing,
               "the checkpoint's nodes are not those that this case gives");
  return PETSC_SUCCESS;
}

PetscErrorCode CheckpointLoadFields(Solver solver, const Archive *archive)
{
  const Cloud *cloud = solver->cloud;
  PetscReal *coats, *nodes;

  PetscCall(GetExactly(archive, "accounts", AccountsSize(solver), (PetscReal *)solver->accounts));
  PetscCall(PetscMalloc2(CoatsSize(solver), &coats, 3 * (size_t)cloud->own_nodes, &nodes));
  PetscErrorCode code = GetExactly(archive, "surface", CoatsSize(solver), coats);
  for (PetscInt b = 0, next = 0; b < solver->boundaries.count && !code; next += CoatSize(solver, b++)) {
    PetscCall(PetscMalloc1(CoatSize(solver, b), &solver->coats[b].levels));
    if (CoatSize(solver, b)) PetscCall(PetscArraycpy(solver->coats[b].levels, &coats[next], CoatSize(solver, b)));
  }
  if (!code) code = archive->get_rows(archive->context, "nodes", cloud->own_nodes, 3, nodes);
  if (!code) code = FailureShare(solver->comm, CheckNodes(cloud, nodes));
  PetscCall(PetscFree2(coats, nodes));
  PetscCall(code);
  return archive->get_rows(archive->context, "history", cloud->own_nodes, HistoryWidth(solver), solver->history);
}
