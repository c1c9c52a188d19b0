/* The implicit system of one stage, for a group of species that depend on each other.

   A rank's unknowns are the group's bulk species at each own node in turn, ghosts included, and then its surface
   species at each own surface node. The equations are A x = b + sum of factor * formula(x), with A linear. */
#pragma once
#include "step/state.h"
#include <petscsnes.h>

/* A formula that enters the right side of some rows. */
typedef struct {
  const Places *places;
  Formula formula;
  PetscInt species; /* the bulk species that it is the source of, or -1 */
  bool linked;      /* it uses species */
  PetscInt count, *rows;
  PetscReal *factors, *values;
  PetscReal *base, *applied; /* [variable][place]: the entry of A, and what the Jacobian has taken from it */
} Term;

/* Sparse rows with increasing columns. */
typedef struct {
  PetscInt offset_room, column_room, value_room;
  PetscInt *offsets, *columns;
  PetscScalar *values;
} Rows;

/* A boundary node has two equations, on its own row and its ghost's. */
typedef enum {
  SHORE_OPEN,     /* the PDE, and the condition on the ghost's row */
  SHORE_FIXED,    /* a condition on the value, and a smooth ghost */
  SHORE_ENTERING, /* the same as open, where fluid enters: the PDE is made to heed the condition */
  SHORE_FREE,     /* no diffusion here, so no condition: the PDE and a smooth ghost */
  SHORE_COPIED    /* fluid enters with no diffusion and no value: the node copies its inner neighbour */
} ShoreKind;

typedef struct {
  ShoreKind kind;
  PetscReal alpha, beta; /* alpha dc/dn + beta c = g */
  PetscReal inflow;      /* all else that the rows depend on: the inflow, negated if the node is held */
} ShoreRule;

/* What the rows of one bulk species need. */
typedef struct {
  PetscInt species;
  bool diffuses;
  PetscReal nu;     /* if it is the same everywhere */
  PetscReal *field; /* otherwise [1 + dim][own node]: nu and its gradient */
  ShoreRule *rules; /* [shore] */
} Member;

typedef struct {
  PetscInt size;        /* bulk species */
  PetscInt *slot;       /* the place of each variable in the group, or -1 */
  PetscInt *bound_size; /* [spec]: surface species in the group */
  bool linked;          /* some formula uses species, so the system may be nonlinear */
} Group;

struct System {
  Solver solver;
  Group group;
  Member *members;
  PetscInt unknowns, *bound_start; /* [spec]: its first surface unknown on this rank */
  Rows own, other;                 /* columns of this rank, as local indices, and of others, as global ones */
  PetscReal *scales;               /* of each row */
  PetscReal *diagonal;             /* of each row where assembly knows it, and else 0 */
  PetscReal *carried;              /* how much of the history each row's right side takes */
  PetscInt term_count;
  Term *terms;
  Hash signature; /* of all that the matrix depends on, other than the cloud */
  PetscReal time;
  Mat matrix;
  Vec x, b, residual;
  SNES snes;
  KSP ksp;
  PetscReal tolerance;
  PetscReal own_atol;    /* the user's -ksp_atol, or negative */
  bool own_rtol;         /* the user has set -ksp_rtol */
  bool stiff;            /* on this rank, some reaction is faster than the stage */
  bool own_target;       /* the user has set -snes_atol */
  PetscReal *magnitudes; /* [variable] */
  /* The preconditioner: an inverse diagonal, or inverse blocks that each start at a listed row. */
  PetscReal *inverses;
  PetscInt block_count, *block_starts, *block_rows;
};

/* The unknown of a variable, in a formula's numbering, at a place; -1 if it is not one of this system's. */
PetscInt SystemUnknown(const struct System *system, const Places *places, PetscInt place, PetscInt variable);

/* The entry of the own columns, or NULL. */
PetscScalar *RowsFind(const Rows *rows, PetscInt row, PetscInt column);
PetscErrorCode RowsReserve(Rows *rows, PetscInt entries);

/* groups.c */
PetscErrorCode GroupsCreate(const Layer *layer, PetscInt *count, Group **groups);

/* coefficients.c: evaluates the members for a stage, and signs the result. Not collective. */
PetscErrorCode SystemEvaluateMembers(System system, const Stage *stage, Hash *signature);
PetscErrorCode CheckDiffusivity(Formula formula, PetscReal nu, const Point x, PetscReal time);

/* assemble.c: the matrix. Collective. */
PetscErrorCode SystemAssemble(System system, const Stage *stage);

/* surface_rows.c: appends the surface species' rows. Rank r's unknowns start at ranges[r]. Not collective. */
PetscErrorCode SystemAssembleSurfaces(System system, const Stage *stage, const PetscInt ranges[]);

/* terms.c: not collective. */
PetscErrorCode TermsCreate(System system, const Stage *stage);
PetscErrorCode TermsDestroy(System system);
PetscErrorCode TermsRightSide(System system, const Stage *stage, PetscScalar b[]);
PetscErrorCode TermsSubtract(System system, const PetscScalar x[], bool strict, PetscScalar residual[]);
PetscErrorCode TermsLinearise(System system);

/* newton.c. `share` is the stage's length in steps; *failure gets the name of the reason, or NULL. */
PetscErrorCode NewtonConfigure(System system);
PetscErrorCode NewtonAttach(System system);
PetscErrorCode NewtonSolve(System system, PetscReal share, const char **failure);
PetscErrorCode NewtonCheckSigns(System system, const char **failure);

/* preconditioner.c */
PetscErrorCode PreconditionerAttach(System system, PC pc);
PetscErrorCode PreconditionerDestroy(System system);
