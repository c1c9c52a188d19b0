/* Warnings that the spacing is too coarse. All are collective. */
#include "step/state.h"

static const PetscReal steep = 0.9; /* of the range, over one spacing at a boundary: a layer thinner than that */

/* Gives every rank the place with the highest score, and the boundary that is nearest to it. */
static PetscErrorCode ShareWorst(Solver solver, PetscReal *score, Point x, const Shape **shape)
{
  struct {
    double score;
    int rank;
  } worst = {*score, solver->rank};
  PetscReal found[4] = {x[0], x[1], x[2], -1}, nearest = 6 * solver->problem->spacing;

  for (const Shore *shore = solver->layer.shores; shore < solver->layer.shores + solver->layer.shore_count; shore++)
    if (Distance(shore->boundary_node->point, x) < nearest) {
      nearest = Distance(shore->boundary_node->point, x);
      found[3] = (PetscReal)shore->boundary_node->boundary;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, solver->comm));
  PetscCallMPI(MPI_Bcast(found, 4, MPIU_REAL, worst.rank, solver->comm));
  *score = worst.score;
  *shape = found[3] < 0 ? NULL : &solver->boundaries.shapes[(PetscInt)found[3]];
  Copy(found, x);
  return PETSC_SUCCESS;
}

static void Warn(Solver solver, const char *finding, const Point x, PetscReal time, const Shape *shape)
{
  char place[96];

  (void)snprintf(place, sizeof(place), solver->problem->dim == 2 ? "(%.4g, %.4g)" : "(%.4g, %.4g, %.4g)", x[0], x[1],
                 x[2]);
  SolverWarn(solver, WARNING_RESOLUTION, "the run is under-resolved: %s at %s, t = %.4g. Set %s%sspacing below %g%s",
             finding, place, time, shape ? shape->spec->prefix : "", shape ? "_" : "-",
             shape ? shape->spacing : solver->problem->spacing,
             solver->problem->limiter ? "" : ", or keep the range with -limiter");
}

PetscErrorCode ResolutionWarnOfRange(Solver solver, PetscInt species, PetscReal time)
{
  const Layer *layer = &solver->layer;
  const Account *account = &solver->accounts[species];
  const PetscReal low = account->low, high = account->high;
  PetscReal score = 0;
  const Shape *shape;
  Point x = {0, 0, 0};
  char finding[256];

  for (PetscInt i = 0; i < layer->fluid.count; i++) {
    const PetscReal value = layer->values[(size_t)layer->fluid.nodes[i] * layer->problem->species_count + species];
    if (PetscMax(low - value, value - high) > score) {
      score = PetscMax(low - value, value - high);
      Copy(&layer->fluid.points[3 * (size_t)i], x);
    }
  }
  PetscCall(ShareWorst(solver, &score, x, &shape));
  (void)snprintf(finding, sizeof(finding), "%s is %.3g outside the range [%.4g, %.4g] that its data allows",
                 layer->problem->species[species].name, score, low, high);
  Warn(solver, finding, x, time, shape);
  return PETSC_SUCCESS;
}

/* A layer is thin whenever it first forms, so this waits for the second half of the run. */
PetscErrorCode ResolutionCheckLayers(Solver solver)
{
  const Layer *layer = &solver->layer;

  for (PetscInt s = 0; s < solver->problem->species_count && 2 * solver->clock.step >= solver->clock.steps; s++) {
    const Account *account = &solver->accounts[s];
    const PetscReal range = account->high - account->low;
    PetscReal score = 0;
    const Shape *shape;
    Point x = {0, 0, 0};
    char finding[256];
    if (solver->warned[WARNING_RESOLUTION] || FormulaIsZero(solver->problem->species[s].diffusivity) ||
        !(range > 1e-6 * fabs(account->high)))
      continue;
    for (const Shore *shore = layer->shores; shore < layer->shores + layer->shore_count; shore++) {
      const PetscReal rise = fabs(WallSlope(solver, shore, s)) * solver->cloud->blocks[shore->block].spacing / range;
      if (rise > score) {
        score = rise;
        Copy(shore->boundary_node->point, x);
      }
    }
    PetscReal worst = score;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPI_MAX, solver->comm));
    if (worst < steep) continue;
    PetscCall(ShareWorst(solver, &score, x, &shape));
    (void)snprintf(finding, sizeof(finding), "the boundary layer of %s is thinner than the spacing",
                   solver->problem->species[s].name);
    Warn(solver, finding, x, solver->report.time, shape);
  }
  return PETSC_SUCCESS;
}

void ResolutionCheckBudgets(Solver solver)
{
  const Report *report = &solver->report;

  for (PetscInt s = 0; s < solver->problem->species_count && !SolverLimits(solver); s++) {
    const SpeciesReport *species = &report->species[s];
    const Budget *budget = &species->budget;
    const PetscReal error = fabs(budget->imbalance + budget->restored);
    const PetscReal moved = PetscMax(fabs(budget->source) + fabs(budget->outflow), solver->accounts[s].exchanged);
    const PetscReal held = PetscMax(fabs(budget->initial), fabs(species->integral)) +
                           0.1 * report->volume * PetscMax(fabs(species->min), fabs(species->max));
    if (error > 0.05 * moved && error > 0.01 * held)
      SolverWarn(solver, WARNING_RESOLUTION,
                 "the run is under-resolved: the budget of %s is off by %.3g, where its total is %.3g. Lower -spacing, "
                 "or -body_NAME_spacing for bodies that are small or have corners",
                 solver->problem->species[s].name, error, species->integral);
  }
}

/* Whether a boundary lays out a node on a face, even one that another boundary covers. */
static PetscErrorCode FaceIsLaidOut(Solver solver, PetscInt spec, PetscInt face, bool *found)
{
  *found = false;
  for (PetscInt b = solver->boundaries.first[spec]; b < solver->boundaries.first[spec + 1] && !*found; b++) {
    BoundaryState *state = solver->cloud->geometry->states[b];
    PetscCall(BoundaryStateSample(state));
    for (PetscInt i = 0; i < state->count; i++) *found |= state->layout->pattern.nodes[i].face == face;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode WarnOfBareFace(Solver solver, const int has_nodes[])
{
  const Layer *layer = &solver->layer;

  for (PetscInt face = 0; face < LayerFaceCount(layer) && !solver->warned[WARNING_FACE]; face++) {
    const PetscInt spec = layer->faces[face].spec;
    const char *option = NULL;
    bool laid_out;
    for (PetscInt s = 0; s < solver->problem->species_count && !option; s++)
      option = FaceCondition(layer, face, s)->face_option;
    if (has_nodes[face] || !option) continue;
    PetscCall(FaceIsLaidOut(solver, spec, face - layer->first_face[spec], &laid_out));
    if (!laid_out)
      SolverWarn(solver, WARNING_FACE,
                 "%s has no effect, as its face is too small to get a node. Set %s_spacing below the face's width",
                 option, solver->problem->boundaries[spec].prefix);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ResolutionCheckFaces(Solver solver)
{
  const PetscInt count = LayerFaceCount(&solver->layer);
  int *has_nodes;

  PetscCall(PetscMalloc1(count, &has_nodes));
  for (PetscInt face = 0; face < count; face++) has_nodes[face] = solver->layer.faces[face].count > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_nodes, (int)count, MPI_INT, MPI_MAX, solver->comm));
  const PetscErrorCode code = WarnOfBareFace(solver, has_nodes);
  PetscCall(PetscFree(has_nodes));
  return FailureShare(solver->comm, code);
}
