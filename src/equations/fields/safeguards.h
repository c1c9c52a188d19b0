/* What a run has learnt of each species: the range that its data allows, and the rescues that it has needed. A rescue
   stays in force for good, but only for the species, or the face, that needed it. Every rank holds the same. */
#pragma once
#include "base/notices.h"
#include "input/problem/problem.h"

/* A surface species uses only the sign of `low`. */
typedef struct {
  PetscReal low, high;
} Range;

/* How far the history is trusted where fluid enters under a flux condition. It only ever falls down this list. */
typedef enum {
  INFLOW_FULL_ORDER,    /* all levels are extrapolated */
  INFLOW_SHORT_HISTORY, /* the newest three are, and older ones continue them in time */
  INFLOW_FIRST_ORDER    /* none is: the departure point is held on the boundary */
} InflowOrder;

typedef struct {
  const Problem *problem;
  Range *ranges;       /* [variable] */
  bool *non_negative;  /* [variable]: its range was, as the solve in hand began */
  bool *forced;        /* [bulk species]: the limiter is on, though the user did not ask for it */
  bool *clipped;       /* [variable]: its group's sources see no product of undershoots; see Evaluation */
  InflowOrder *inflow; /* [face][bulk species] */
} Safeguards;

/* None is in force. */
PetscErrorCode SafeguardsCreate(const Problem *problem, Safeguards *safeguards);

/* Those that the next solve starts with. */
PetscErrorCode SafeguardsCopy(const Safeguards *from, Safeguards *to);
PetscErrorCode SafeguardsDestroy(Safeguards *safeguards);

/* Whether the limiter acts on a variable. A forced one extends to the surface species that feed on its species. */
bool SafeguardsLimit(const Safeguards *safeguards, PetscInt variable);

static inline InflowOrder *SafeguardsInflow(const Safeguards *safeguards, PetscInt face, PetscInt species)
{
  return &safeguards->inflow[face * safeguards->problem->species_count + species];
}
