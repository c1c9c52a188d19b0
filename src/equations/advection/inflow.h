/* The history of fluid that is entering, for after a solve. Both calls are collective. */
#pragma once
#include "equations/advection/crossing.h"
#include "equations/fields/fields.h"

typedef struct {
  const Bdf *bdf; /* whose newest level is the solve's */
  const NodalFlow *flow;
  /* [species][own boundary node]: fluid enters under a flux condition, so the value came from the PDE, with a history
     that was extrapolated or held. At other nodes where fluid enters, the condition set it. */
  const bool *by_equation;
} Inflow;

/* Replaces the older levels at the boundary nodes where fluid enters. The halo's values must be filled. */
PetscErrorCode InflowRebuildHistory(const Inflow *inflow, const Safeguards *safeguards, Fields *fields,
                                    Notices *notices);

/* Lowers the order of a species at a face where its extrapolation has drifted, from the next solve on. */
PetscErrorCode InflowWatch(const Inflow *inflow, const Fields *fields, Safeguards *safeguards, Notices *notices);

static inline bool InflowIsByEquation(const Inflow *inflow, const Space *space, PetscInt boundary_node,
                                      PetscInt species)
{
  return inflow->by_equation[species * space->boundary_node_count + boundary_node];
}
