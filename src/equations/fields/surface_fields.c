/* Surface species: Db/Dt + b div_G u = div_G(D grad_G b) + source.

   Nodes are material points, and the model gives each one's area. So the left side is d(b area)/dt / area, and neither
   transport nor the surface divergence needs an approximation of its own. */
#include "equations/fields/surface_fields.h"
#include "domain/surface/chart.h"

PetscErrorCode SurfaceFieldsSetInitial(Fields *fields)
{
  const Geometry *geometry = SpaceGeometry(fields->space);

  for (PetscInt b = 0; b < geometry->boundaries->count; b++) {
    const BoundaryState *state = geometry->states[b];
    const BoundarySpec *spec = state->shape->spec;
    const FormulaInput input = {state->count, 0, state->points, state->normals, NULL};
    for (PetscInt j = 0; j < spec->surface_count; j++)
      PetscCall(FormulaEvaluate(spec->surface[j].initial, &input, SurfaceLevel(fields, b, 0, j)));
  }
  return PETSC_SUCCESS;
}

void SurfaceFieldsRecall(Fields *fields)
{
  const Problem *problem = fields->space->problem;

  for (PetscInt spec = 0; spec < problem->boundary_count; spec++) {
    const SurfacePoints *surface = &fields->space->surfaces[spec];
    const PetscInt count = problem->boundaries[spec].surface_count;
    for (PetscInt p = 0; p < surface->solved; p++)
      for (PetscInt j = 0; j < count; j++)
        fields->surface_values[spec][p * count + j] =
            SurfaceLevel(fields, surface->boundaries[p], 0, j)[surface->set.origins[p]];
  }
}

/* `rows` of values at the same material points, thinned as their areas have grown. */
static void Dilute(const BoundaryState *before, const BoundaryState *after, PetscInt rows, const PetscReal old[],
                   PetscReal diluted[])
{
  for (PetscInt row = 0; row < rows; row++)
    for (PetscInt i = 0; i < after->count; i++)
      diluted[row * after->count + i] = old[row * after->count + i] * (before->stretch[i] / after->stretch[i]);
}

/* Spreads what interpolation has lost of a total in proportion to the values, and returns it. */
static PetscReal RestoreTotal(const BoundaryState *from, const PetscReal old[], const BoundaryState *to,
                              PetscReal values[])
{
  PetscReal lost = 0, size = 0;

  for (PetscInt i = 0; i < from->count; i++) lost += NodeArea(from, i) * old[i];
  for (PetscInt i = 0; i < to->count; i++) {
    lost -= NodeArea(to, i) * values[i];
    size += NodeArea(to, i) * fabs(values[i]);
  }
  if (!(fabs(lost) < size)) return 0;
  for (PetscInt i = 0; i < to->count; i++) values[i] += lost / size * fabs(values[i]);
  return lost;
}

/* Interpolates a history onto nodes that were laid out anew. */
static PetscErrorCode Transfer(BoundaryState *from, const PetscReal old[], BoundaryState *to, PetscInt rows,
                               PetscReal history[], Corrections corrections[], Notices *notices)
{
  const BoundarySpec *spec = to->shape->spec;
  NodeRows weights = {0};
  Tally tally = {0};

  PetscCall(ChartWeigh(from));
  PetscCall(ChartWeigh(to));
  PetscCall(ChartInterpolate(from, to->count, to->layout->pattern.nodes, to->points, &tally, &weights));
  for (PetscInt row = 0; row < rows; row++) {
    PetscReal *values = &history[row * to->count];
    for (PetscInt i = 0; i < to->count; i++) values[i] = NodeRowsApply(&weights, i, &old[row * from->count]);
    const PetscReal lost = RestoreTotal(from, &old[row * from->count], to, values);
    if (row >= spec->surface_count) continue;
    corrections[spec->first_variable + row].restored += lost;
    corrections[spec->first_variable + row].corrected += fabs(lost);
  }
  TallyAdd(&tally, FALLBACK_SURFACE_RESTORED, to->points);
  PetscCall(NoticesCountOnce(notices, &tally, spec->name));
  return NodeRowsDestroy(&weights);
}

static PetscErrorCode CarryBoundary(const Fields *old, PetscInt b, Fields *trial, Corrections corrections[],
                                    Notices *notices)
{
  const BoundaryState *before = SpaceGeometry(old->space)->states[b];
  const Geometry *geometry = SpaceGeometry(trial->space);
  const PetscInt rows = before->shape->spec->surface_count * old->space->problem->bdf;
  BoundaryState *now = geometry->states[b], *carried = geometry->carried[b];
  PetscReal *diluted;

  if (now == before) return PetscArraycpy(trial->surface_history[b], old->surface_history[b], rows * now->count);
  if (!carried) {
    Dilute(before, now, rows, old->surface_history[b], trial->surface_history[b]);
    return PETSC_SUCCESS;
  }
  PetscCall(BoundaryStateSample(carried));
  PetscCall(PetscMalloc1(rows * carried->count, &diluted));
  Dilute(before, carried, rows, old->surface_history[b], diluted);
  const PetscErrorCode code = Transfer(carried, diluted, now, rows, trial->surface_history[b], corrections, notices);
  PetscCall(PetscFree(diluted));
  return code;
}

/* The values at a boundary's extra nodes. */
static PetscErrorCode ExtrapolateToExtras(const BdfStep *step, PetscInt boundary, Fields *fields, Notices *notices)
{
  const Space *space = fields->space;
  BoundaryState *state = SpaceGeometry(space)->states[boundary];
  const PetscInt spec = GeometrySpec(SpaceGeometry(space), boundary), species = state->shape->spec->surface_count;
  const SurfacePoints *surface = &space->surfaces[spec];
  const PetscInt extras = surface->set.count - surface->solved;
  PetscInt count = 0, *indices;
  MaterialPoint *material_points;
  NodeRows rows = {0};
  Tally tally = {0};
  PetscReal *points;

  if (!extras) return PETSC_SUCCESS;
  PetscCall(PetscMalloc3(extras, &material_points, 3 * extras, &points, extras, &indices));
  for (PetscInt p = surface->solved; p < surface->set.count; p++) {
    const BoundaryNode *at = space->boundary_nodes[surface->set.origins[p]].at;
    if (at->boundary != boundary) continue;
    state->shape->ops->on_facet(state->shape, &state->layout->pattern, at->facet, at->u, &material_points[count]);
    Copy(at->point, &points[3 * count]);
    indices[count++] = p;
  }
  if (count) PetscCall(ChartInterpolate(state, count, material_points, points, &tally, &rows));
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt j = 0; j < species; j++) {
      PetscReal value = 0;
      for (int level = 0; level < step->order; level++)
        value += step->guess[level] * NodeRowsApply(&rows, k, SurfaceLevel(fields, boundary, level, j));
      fields->surface_values[spec][indices[k] * species + j] = value;
    }
  PetscCall(PetscFree3(material_points, points, indices));
  PetscCall(NoticesCount(notices, &tally, state->shape->spec->name));
  return NodeRowsDestroy(&rows);
}

PetscErrorCode SurfaceFieldsCarry(const Fields *old, const BdfStep *step, Fields *trial, Corrections corrections[],
                                  Notices *notices)
{
  const BoundarySet *boundaries = SpaceGeometry(trial->space)->boundaries;

  for (PetscInt b = 0; b < boundaries->count; b++) {
    if (!boundaries->shapes[b].spec->surface_count) continue;
    PetscCall(CarryBoundary(old, b, trial, corrections, notices));
    PetscCall(ExtrapolateToExtras(step, b, trial, notices));
  }
  return PETSC_SUCCESS;
}

/* Writes this rank's values of a boundary as [surface species][node]. */
static void GatherOwn(const Fields *fields, PetscInt b, PetscReal newest[])
{
  const Space *space = fields->space;
  const BoundaryState *state = SpaceGeometry(space)->states[b];
  const PetscReal *solved = fields->surface_values[GeometrySpec(SpaceGeometry(space), b)];
  const PetscInt species = state->shape->spec->surface_count;

  for (PetscInt j = 0; j < species; j++)
    for (PetscInt i = 0; i < state->count; i++)
      if (space->owners[b].ranks[i] == space->rank)
        newest[j * state->count + i] = solved[space->owners[b].points[i] * species + j];
}

/* Every rank learns the new values, in one exchange for all boundaries. */
PetscErrorCode SurfaceFieldsPush(Fields *fields)
{
  const Space *space = fields->space;
  const PetscInt boundaries = SpaceGeometry(space)->boundaries->count;
  const int levels = space->problem->bdf;
  PetscInt total = 0;
  PetscReal *all;

  for (PetscInt b = 0; b < boundaries; b++) total += SurfaceHistorySize(space, b) / levels;
  if (!total) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1(total, &all));
  for (PetscInt b = 0, first = 0; b < boundaries; b++) {
    GatherOwn(fields, b, &all[first]);
    first += SurfaceHistorySize(space, b) / levels;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, (int)total, MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt b = 0, first = 0; b < boundaries; b++) {
    const PetscInt size = SurfaceHistorySize(space, b) / levels;
    for (PetscInt e = 0; e < size; e++) LevelsPush(levels, size, all[first + e], &fields->surface_history[b][e]);
    first += size;
  }
  return PetscFree(all);
}

PetscErrorCode SurfaceFieldsTotal(Fields *fields)
{
  const Problem *problem = fields->space->problem;
  const Geometry *geometry = SpaceGeometry(fields->space);

  for (PetscInt v = problem->species_count; v < problem->variable_count; v++)
    fields->totals[v] = (Totals){.min = HUGE_VAL, .max = -HUGE_VAL};
  for (PetscInt b = 0; b < geometry->boundaries->count; b++) {
    BoundaryState *state = geometry->states[b];
    const BoundarySpec *spec = state->shape->spec;
    if (spec->surface_count) PetscCall(ChartWeigh(state));
    for (PetscInt j = 0; j < spec->surface_count; j++) {
      const PetscReal *values = SurfaceLevel(fields, b, 0, j);
      Totals *totals = &fields->totals[spec->first_variable + j];
      for (PetscInt i = 0; i < state->count; i++) {
        totals->min = PetscMin(totals->min, values[i]);
        totals->max = PetscMax(totals->max, values[i]);
        totals->integral += NodeArea(state, i) * values[i];
      }
    }
  }
  return PETSC_SUCCESS;
}
