/* The solver's state, shared by the files of this folder. */
#pragma once
#include "base/failure.h"
#include "domain/stencil/operators.h"
#include "domain/stencil/quadrature.h"
#include "domain/surface/chart.h"
#include "step/clock.h"
#include "step/places.h"
#include "step/solver.h"

typedef struct System *System;

/* The surface species of one boundary, which every rank holds whole. Older levels are diluted as the boundary
   stretches, so that they can be combined at the present time. */
typedef struct {
  PetscReal *levels; /* [level][species][node] */
  int *owners;       /* the rank that solves for each node */
  PetscInt *places;  /* each own node's index in its spec's places */
} Coat;

enum { LEDGER_SOURCE, LEDGER_OUTFLOW, LEDGER_LIMITER, LEDGER_KINDS };

/* What is summed over ranks for a species in a stage: the kinds of the ledger, then these. */
enum { SUM_TOTAL = LEDGER_KINDS, SUM_EXCHANGE, SUM_CROSSING, SPECIES_SUMS };

/* What is tracked for each variable; a surface species uses only the sign of `low`. It holds nothing but reals, and
 * goes into a checkpoint as it is. */
typedef struct {
  PetscReal low, high;           /* the range that its data has allowed so far */
  PetscReal initial;             /* total */
  PetscReal exchanged, restored; /* sums over time: of |flux|, and of what was done to make up for its error */
  PetscReal ledger[LEDGER_KINDS][MAX_BDF]; /* sums over time, at each level */
} Account;

enum {
  EVENT_MOVE,
  EVENT_CLOUD,
  EVENT_TRACE,
  EVENT_INTERPOLATE,
  EVENT_OPERATORS,
  EVENT_VOLUMES,
  EVENT_ASSEMBLE,
  EVENT_FORMULAS,
  EVENT_SOLVE,
  EVENT_MEASURE,
  EVENT_COUNT
};
extern PetscLogEvent solver_events[EVENT_COUNT];

/* Runs a call as one of the phases that -log_view lists. */
#define Phase(event, call)                                           \
  do {                                                               \
    PetscCall(PetscLogEventBegin(solver_events[event], 0, 0, 0, 0)); \
    const PetscErrorCode phase_code = (call);                        \
    PetscCall(PetscLogEventEnd(solver_events[event], 0, 0, 0, 0));   \
    PetscCall(phase_code);                                           \
  } while (0)

enum {
  CAUTION_NONE,  /* all levels are extrapolated */
  CAUTION_SHORT, /* the newest three are, and older ones continue them in time */
  CAUTION_HELD   /* none is */
};

enum {
  WARNING_RESOLUTION,
  WARNING_ITERATIONS,
  WARNING_REACTION,
  WARNING_INFLOW,
  WARNING_RUNAWAY,
  WARNING_SAVED_KINDS, /* a checkpoint records the kinds above; each launch gives those below anew */
  WARNING_COVER = WARNING_SAVED_KINDS,
  WARNING_FACE,
  WARNING_KINDS
};

struct Solver {
  MPI_Comm comm;
  int rank;
  const Problem *problem;
  BoundarySet boundaries;
  Grid grid;
  BlockNodeCache node_cache;
  Cloud *cloud, *earlier; /* `earlier` lives while a stage carries the history off it */
  Operators *operators;
  Interpolants *interpolants;
  Clock clock;
  bool rescued; /* a species has run away from its range once, and the limiter is on */
  bool guards;  /* a reaction has had no root once; see Layer */
  bool *signs;  /* [variable]: it has been non-negative so far, as far as its data goes */
  int caution;  /* where fluid enters under a flux condition; it only ever rises */
  bool expands; /* the flow has a divergence */

  PetscReal *history;         /* [node][level][species], at the departure points during a stage */
  PetscReal *volumes;         /* [node] */
  PetscReal *dilution;        /* [node]: div u, if the flow expands */
  Layer layer;                /* where formulas are evaluated, and the newest values */
  Coat *coats;                /* [boundary] */
  PetscReal **given, **seeds; /* [boundary]: the caller's seeds for the end of the step, and for a stage */
  PetscInt system_count;
  System *systems;

  Account *accounts;
  PetscReal *produced, *clipped; /* [species], on this rank in this stage: the source's rate, the limiter's mass */
  PetscReal iterations, reuse;   /* summed over the steps */
  PetscReal last_reuse;
  Stage *taken; /* [species]: the formula that this stage used */
  Report report;
  bool warned[WARNING_KINDS], pending[WARNING_KINDS];
  char warnings[WARNING_KINDS][512];
};

static inline PetscInt HistoryWidth(const struct Solver *solver)
{
  return solver->problem->species_count * solver->problem->bdf;
}

static inline SpeciesReport *VariableReport(const struct Solver *solver, PetscInt variable)
{
  const PetscInt spec = LayerVariableSpec(&solver->layer, variable);
  return spec < 0 ? &solver->report.species[variable]
                  : &solver->report.boundaries[spec].surface[variable - solver->layer.first_variable[spec]];
}

static inline bool SolverLimits(const struct Solver *solver)
{
  return solver->problem->limiter || solver->rescued || solver->caution == CAUTION_HELD;
}

/* pace.c */
PetscErrorCode PaceSurvey(Solver solver, bool choose_step);

/* transport.c */
PetscErrorCode HistoryTransport(Solver solver, const Stage *stage);

/* inflow.c: after a stage, once its values are shared. */
PetscErrorCode InflowSettle(Solver solver);

/* coat.c */
PetscErrorCode CoatsInitialise(Solver solver);
PetscErrorCode CoatsCarry(Solver solver);
PetscErrorCode CoatsPlace(Solver solver, const Stage *stage);
PetscErrorCode CoatsPush(Solver solver);

/* layer.c */
PetscErrorCode LayerUpdate(Solver solver);
PetscErrorCode LayerSenseFlow(Solver solver, PetscReal time, PetscReal span);

/* system.c */
PetscErrorCode SystemsCreate(Solver solver);
PetscErrorCode SystemsAdvance(Solver solver, const Stage *stage, bool new_cloud);
PetscErrorCode SystemsDestroy(Solver solver);

/* bounds.c */
PetscErrorCode BoundsEnforce(Solver solver, const Stage *stage);

/* resolution.c */
PetscErrorCode ResolutionWarnOfRange(Solver solver, PetscInt species, PetscReal time);
PetscErrorCode ResolutionCheckLayers(Solver solver);
PetscErrorCode ResolutionCheckFaces(Solver solver);
void ResolutionCheckBudgets(Solver solver);

/* measure.c; `stage` is NULL for a state that was given and not computed. */
PetscErrorCode ReportCreate(Solver solver);
PetscErrorCode ReportUpdate(Solver solver, const Stage *stage);
PetscErrorCode ReportProbes(Solver solver);
PetscErrorCode ReportDestroy(Solver solver);
PetscReal WallSlope(Solver solver, const Shore *shore, PetscInt species);

/* budget.c: not collective; `stage` is as above. */
void BudgetBook(Solver solver, const Stage *stage, PetscInt s, const PetscReal sums[]);

/* checkpoint.c */
PetscErrorCode CheckpointLoadScene(Solver solver, const Archive *archive);
PetscErrorCode CheckpointLoadFields(Solver solver, const Archive *archive);

/* Takes a warning of a kind, unless one has been given already. */
void SolverWarn(Solver solver, int kind, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
