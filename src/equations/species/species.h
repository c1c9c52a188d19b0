/* The implicit part of a solve: diffusion, reactions and boundary conditions, for all the species. All calls are
   collective. The systems keep matrices and solvers from one solve to the next, on which a result depends by no
   more than the solver's tolerance, and only with multigrid or LU, or after a solver has failed. */
#pragma once
#include "equations/advection/crossing.h"
#include "equations/algebra/strong.h"
#include "equations/fields/fields.h"
#include "equations/time/control.h"

typedef struct SpeciesSystems *SpeciesSystems;

/* Of nu gamma / h^2. Beyond it, rounding in the rows hides the level of a species that no boundary sets. */
static const PetscReal most_stiffness = 1e11;
static const Topic scale_topic = {"scale", .lasts = true}; /* the warning of that */

typedef struct {
  const Bdf *bdf;
  const BdfStep *step;
  const NodalFlow *flow;
  const Fields *old;
  Fields *fields; /* the trial, with its history at the departure points; it gets the new values */
  Safeguards *safeguards;
  Notices *notices;
  const PetscReal *correction; /* [own node][bulk species], or NULL: a source that makes up for the scheme's errors */
  bool may_rescue;             /* shorter solves have failed too */
  bool rescue;                 /* no source sees a negative value of a clipped species */
  bool again;                  /* see SpeciesSolveAgain, which sets it */
} SpeciesStep;

/* A boundary node has two equations, on its own row and its ghost's. */
typedef enum {
  RULE_OPEN,     /* the PDE, and the condition on the ghost's row */
  RULE_VALUE,    /* the condition on the node's row, and a smooth ghost */
  RULE_ENTERING, /* the same as open, where fluid enters: the PDE is made to heed the condition */
  RULE_FREE,     /* no diffusion here, so no condition: the PDE and a smooth ghost */
  RULE_COPIED    /* fluid enters with no diffusion and no value: the node copies its inner neighbour */
} RuleKind;

/* What a solve did, besides finding the values. Starts as {0}. */
typedef struct {
  PetscInt iterations;       /* of the linear solver, over all the systems */
  PetscInt methods[METHODS]; /* the systems that took each preconditioner of ours */
  bool nonlinear;            /* Newton's method has shown some group to be so */
  /* If a group has found no solution, the reason and the group's name. A shorter solve may find one. */
  const char *failure, *failed_group;
  BdfStep *steps; /* [variable]: the formula that it took */
  /* What the equations were given, with the species at their new values. */
  PetscReal *sources;          /* [bulk species][own node] */
  PetscReal *data;             /* [bulk species][own boundary node]: the g of its condition */
  PetscReal **surface_sources; /* [spec][solved point][surface species] */
  RuleKind *rules;             /* [bulk species][own boundary node] */
  bool *rough;       /* [bulk species]: its diffusivity is, so a source in the poor conductor would overshoot */
  bool *by_equation; /* as in Inflow */
  PetscInt spec_count;
} SpeciesOutcome;

/* Reads PETSc's options from the current database. `tolerance` is the default relative one. On failure *created still
   needs SpeciesSystemsDestroy. */
PetscErrorCode SpeciesSystemsCreate(MPI_Comm comm, const Problem *problem, PetscReal tolerance,
                                    SpeciesSystems *created);
PetscErrorCode SpeciesSystemsDestroy(SpeciesSystems *destroyed);

/* A preconditioner that the user chose reads its inner options, and finds that it cannot work, only when it is set up.
   This does so now, and changes nothing in the step. */
PetscErrorCode SpeciesSystemsTryOptions(SpeciesSystems systems, const SpeciesStep *step);

PetscReal SpeciesSystemsTolerance(SpeciesSystems systems);

/* Fails if a linear solver gives up, as no shorter solve is then tried. The outcome needs SpeciesOutcomeDestroy even
 * then. */
PetscErrorCode SpeciesSolve(SpeciesSystems systems, const SpeciesStep *step, SpeciesOutcome *outcome);

/* Solves once more, from the values in hand and with the step's correction, the groups that hold a marked bulk species.
   Their formulas and matrices stay as they were. */
PetscErrorCode SpeciesSolveAgain(SpeciesSystems systems, const SpeciesStep *step, const bool marked[],
                                 SpeciesOutcome *outcome);

typedef struct {
  const PetscReal *noise; /* [bulk species][own node], or NULL: so much of a surprise is put down to the nodes */
  bool filtered;          /* what the solve itself would damp is left out, at the cost of a linear solve */
} ChangeRequest;

/* After a solve that has succeeded, and FieldsTotal: fills in changes[variable], but for the peaks. */
PetscErrorCode SpeciesMeasureChanges(SpeciesSystems systems, const SpeciesStep *step, const ChangeRequest *request,
                                     Change changes[]);

PetscErrorCode SpeciesOutcomeDestroy(SpeciesOutcome *outcome);
