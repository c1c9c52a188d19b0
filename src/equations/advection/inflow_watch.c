/* An inlet with a flux condition is nearly ill-posed when diffusion is weak, and its extrapolated history can drift.
   That shows as a ghost, which obeys the condition, parting from what the nodes inside extrapolate to. */
#include "base/failure.h"
#include "domain/space/boundary_nodes.h"
#include "equations/advection/inflow.h"

enum { STABLE_BDF = 3 }; /* with diffusion, extrapolation is stable up to this order */

static const PetscReal safe_peclet = 2; /* over a spacing: below this, diffusion damps the extrapolation */
static const PetscReal first_gap = 3e-4, most_gap = 0.02; /* of the range: the history is cut short, and given up */
static const PetscReal least_range = 1e-3;                /* of the values, for a species that is nearly uniform */

static const Topic first_order_topic = {"inflow", .lasts = true};

/* Lowers *order, if the species has drifted at this boundary node. */
static PetscErrorCode WatchNode(const Inflow *inflow, const Fields *fields, const Safeguards *safeguards, PetscInt i,
                                PetscInt s, int *order)
{
  const Space *space = fields->space;
  const OwnBoundaryNode *node = &space->boundary_nodes[i];
  const Block *block = &space->cloud->blocks[node->block];
  const InflowOrder present = *SafeguardsInflow(safeguards, node->face, s);
  const Range range = safeguards->ranges[s];
  const FormulaInput input = {.count = 1, .time = BdfTime(inflow->bdf), .points = node->at->point};
  PetscReal nu, gap = -*FieldsValue(fields, node->ghost, s), excess = 0;
  GhostRow row;

  if (present == INFLOW_FIRST_ORDER) return PETSC_SUCCESS;
  PetscCall(FormulaTry(space->problem->species[s].diffusivity, &input, &nu));
  const bool damped = inflow->flow->crossings[i].inflow * block->spacing < safe_peclet * nu;
  if (damped && (present == INFLOW_SHORT_HISTORY || inflow->bdf->order <= STABLE_BDF)) return PETSC_SUCCESS;
  PetscCall(BoundaryNodeExtrapolation(space, node, GHOST_PLAIN, &row));
  for (int k = 0; k < row.size; k++) {
    const PetscReal value = *FieldsValue(fields, RefNode(space->cloud, block, row.refs[k]), s);
    gap += row.weights[k] * value;
    excess = PetscMax(excess, PetscMax(range.low - value, value - range.high));
  }
  const PetscReal scale = range.high - range.low + least_range * PetscMax(fabs(range.low), fabs(range.high));
  if (fabs(gap) > first_gap * scale) *order = PetscMax(*order, INFLOW_SHORT_HISTORY);
  if (!damped && PetscMax(fabs(gap), excess) > most_gap * scale) *order = INFLOW_FIRST_ORDER;
  return PETSC_SUCCESS;
}

static PetscErrorCode WatchNodes(const Inflow *inflow, const Fields *fields, const Safeguards *safeguards, int orders[])
{
  const Space *space = fields->space;
  const PetscInt count = space->problem->species_count;

  for (PetscInt s = 0; s < count; s++)
    for (PetscInt i = 0; i < space->boundary_node_count; i++)
      if (InflowIsByEquation(inflow, space, i, s))
        PetscCall(WatchNode(inflow, fields, safeguards, i, s, &orders[space->boundary_nodes[i].face * count + s]));
  return PETSC_SUCCESS;
}

static PetscErrorCode WarnOfFirstOrder(const Space *space, PetscInt face, PetscInt s, PetscReal time, Notices *notices)
{
  const BoundarySpec *spec = &space->problem->boundaries[space->faces[face].spec];
  const char *name = space->problem->species[s].name;
  const char *at = spec->face_names ? " at " : "";
  const char *face_name = spec->face_names ? spec->face_names[face - spec->first_face] : "";
  char option[WARNING_KEY_SIZE];

  if (spec->face_names) (void)snprintf(option, sizeof(option), "%s_%s_%s", spec->prefix, face_name, name);
  else (void)snprintf(option, sizeof(option), "%s_%s", spec->prefix, name);
  if (SpaceCondition(space, face, s)->type->holds_carried)
    return NoticesWarn(notices, first_order_topic, option,
                       "fluid moves away from %s%s%s, which holds %s back, faster than diffusion can follow; from t = "
                       "%.4g %s is first order there, and its limiter is on. Lower the spacing there, with %s_spacing",
                       spec->name, at, face_name, name, time, name, spec->prefix);
  return NoticesWarn(notices, first_order_topic, option,
                     "fluid enters through %s%s%s, where %s has no set value, faster than diffusion can follow; "
                     "from t = %.4g %s is first order there, and its limiter is on. Give an inlet a value, with "
                     "%s_value, or lower the spacing there",
                     spec->name, at, face_name, name, time, name, option);
}

static PetscErrorCode LowerOrders(const Space *space, const int orders[], PetscReal time, Safeguards *safeguards,
                                  Notices *notices)
{
  const PetscInt count = space->problem->species_count;

  for (PetscInt face = 0; face < space->problem->face_count; face++)
    for (PetscInt s = 0; s < count; s++) {
      InflowOrder *order = SafeguardsInflow(safeguards, face, s);
      if (orders[face * count + s] <= (int)*order) continue;
      *order = (InflowOrder)orders[face * count + s];
      if (*order != INFLOW_FIRST_ORDER) continue;
      safeguards->forced[s] = !space->problem->limiter;
      PetscCall(WarnOfFirstOrder(space, face, s, time, notices));
    }
  return PETSC_SUCCESS;
}

PetscErrorCode InflowWatch(const Inflow *inflow, const Fields *fields, Safeguards *safeguards, Notices *notices)
{
  const Space *space = fields->space;
  const PetscInt count = space->problem->face_count * space->problem->species_count;
  int *orders;

  /* Initial data need not obey the condition, so the start-up steps are not judged. */
  if (inflow->bdf->level_times[0] - inflow->bdf->start < 1) return PETSC_SUCCESS;
  PetscCall(PetscCalloc1(count, &orders));
  PetscErrorCode code = FailureShare(space->comm, WatchNodes(inflow, fields, safeguards, orders));
  if (!code) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, orders, (int)count, MPI_INT, MPI_MAX, space->comm));
    code = LowerOrders(space, orders, BdfTime(inflow->bdf), safeguards, notices);
  }
  PetscCall(PetscFree(orders));
  return code;
}
