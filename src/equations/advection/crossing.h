/* What the flow does at a space's own nodes at one time: how it crosses the boundaries, and how it expands. */
#pragma once
#include "domain/motion/motion.h"
#include "domain/space/space.h"
#include "equations/advection/eulerian.h"
#include "equations/fields/safeguards.h"
#include "equations/time/bdf.h"

/* At one boundary node. All is zero on a boundary that moves with the fluid. */
typedef struct {
  PetscReal inflow; /* the fluid's speed inward, relative to the boundary */
  Point velocity;   /* of the fluid */
  bool enters;      /* the inflow is more than noise in the data */
  bool too_fast;    /* its departure point lies too far outside to be extrapolated to */
} Crossing;

typedef struct {
  Crossing *crossings;      /* [own boundary node] */
  PetscReal *divergence;    /* [own node], or NULL if the flow has none */
  const Eulerian *eulerian; /* lent to a solve that has advection in its matrix; otherwise NULL */
} NodalFlow;

/* What a NodalFlow is worked out from. */
typedef struct {
  Motion motion;
  const Space *space;
  PetscReal time, dt;
  bool expands; /* the divergence is wanted */
  /* The same a solve earlier, and that solve's length. All are zero at the start of a launch. */
  const Space *old_space;
  const NodalFlow *old;
  PetscReal span;
} NodalFlowInput;

/* Not collective. `tally` may be NULL. On failure the result still needs NodalFlowDestroy. */
PetscErrorCode NodalFlowCreate(const NodalFlowInput *input, Tally *tally, NodalFlow *flow);
PetscErrorCode NodalFlowDestroy(NodalFlow *flow);

/* Whether a species' departure point from a boundary node is held on the boundary. */
static inline bool CrossingIsHeld(const Crossing *crossing, const Safeguards *safeguards, PetscInt face,
                                  PetscInt species)
{
  return crossing->enters && (crossing->too_fast || *SafeguardsInflow(safeguards, face, species) == INFLOW_FIRST_ORDER);
}

/* The rate at which expansion dilutes a species at a node: div u in conservative form, and otherwise 0. */
static inline PetscReal NodalFlowDilution(const NodalFlow *flow, const Problem *problem, PetscInt node)
{
  return problem->conservative && flow->divergence ? flow->divergence[node] : 0;
}
