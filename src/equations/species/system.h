/* The implicit system of one group of species. For this folder alone.

   A rank's unknowns are the group's bulk species at each own node in turn, ghosts included, and then its surface
   species at each own surface node. The equations are A x = b + sum of factor * formula(x), with A linear.
   Each species' unknowns and equations are divided by its magnitude, which leaves A as it is. */
#pragma once
#include "equations/algebra/linear.h"
#include "equations/algebra/rows.h"
#include "equations/algebra/strong.h"
#include "equations/species/groups.h"
#include "equations/species/member.h"
#include <petscsnes.h>

/* A solve that is repeated for a small correction need only shrink its residual by this, unless the user sets a
   tolerance. */
static const PetscReal repeat_gain = 0.003;

/* A formula that enters the right side of some rows. */
typedef struct {
  const PointSet *set;
  Formula formula;
  PetscInt variable;          /* whose equation it is in */
  PetscInt source_of;         /* the bulk species, or -1 */
  const PetscReal *exposures; /* of its points, for a surface source that needs the fluid; otherwise NULL */
  bool reacts;                /* it uses species */
  PetscInt *rows;
  PetscReal *factors, *values;
  PetscReal *base, *applied; /* [variable][point]: the entry of A, and what the Jacobian has taken from it */
} Term;

typedef struct Diagonal Diagonal;

/* The preconditioner that is in use, and what it was chosen by. */
typedef struct {
  bool user_type, user_restart; /* -pc_type is set; -ksp_gmres_restart is */
  bool automatic;               /* the user has chosen nothing */
  bool moves, exhausted;        /* the cloud does; every method has failed */
  bool strong_fades;            /* one that was kept has failed, so none is kept, as if the cloud moved */
  bool is_brief;                /* the run has few steps */
  Method method;
  PetscReal stiffness,
      reach;     /* the latter is the square of the cloud's length in spacings: no stiffness acts as more */
  PetscReal cut; /* the unknowns across the cloud */
  PetscReal factor_bytes, memory;        /* the latter is this system's share */
  PetscReal made_at, failed_at[METHODS]; /* stiffnesses: of the strong one in hand; plus 1, or 0 if it never has */
  Diagonal *diagonal;
  Strong strong;
  PetscLogEvent set_up_event;
} Choice;

typedef struct {
  MPI_Comm comm;
  const Problem *problem;
  Group group;
  Member *members;
  PetscReal *magnitudes; /* [variable]: see magnitudes.h; 1 if the group does not react */

  /* The matrix, and all that is kept with it. */
  Space *space;
  Hash signature;          /* of all else that it depends on */
  PetscInt *surface_start; /* [spec]: its first surface unknown on this rank */
  MatrixRows rows;
  PetscReal *diagonal; /* of each row where assembly knows it, and else 0 */
  PetscReal *carried;  /* how much of the history each row's right side takes */
  PetscInt term_count;
  Term *terms;
  Tally matrix_tally;
  Mat matrix;
  Vec x, b, residual;

  /* The solvers. */
  SNES snes;
  KSP ksp;
  Choice choice;
  PetscReal tolerance;
  PetscReal user_atol;   /* -ksp_atol, or negative */
  bool user_rtol;        /* -ksp_rtol is set */
  bool user_newton_atol; /* -snes_atol is set */

  /* The solve in hand. */
  const SpeciesStep *step; /* for PETSc's callbacks */
  bool stiff;              /* somewhere a reaction is faster than the step */
  bool nonlinear;          /* it has taken more iterations than a linear problem would */
  bool struggles;          /* Newton's method has taken many iterations */
  PetscReal gamma;
  PetscReal history_size; /* this rank's sum of squares of the history's part of b */
  SourceRates *rates;     /* [variable], at the last Jacobian */
  Tally solve_tally;
} System;

/* Takes over the group. A system must stay where it is. */
PetscErrorCode SystemCreate(MPI_Comm comm, const Problem *problem, Group group, System *system);
PetscErrorCode SystemConfigure(System *system, PetscReal tolerance);
PetscErrorCode SystemDestroy(System *system);

PetscErrorCode SystemSetUpPreconditioner(System *system, const SpeciesStep *step);

/* Leaves the last iterate in the step's fields, whether or not it converged. */
PetscErrorCode SystemSolve(System *system, const SpeciesStep *step, Convergence *convergence);

/* Whether no condition sets a bulk species' value. */
bool SystemLevelIsFree(const System *system, PetscInt species);

static inline PetscReal SystemPerUnit(const System *system, PetscInt variable)
{
  return system->magnitudes[variable] > 0 ? 1 / system->magnitudes[variable] : 0;
}

/* The first of the unknowns at one of a spec's solved surface points. */
static inline PetscInt SystemSurfaceUnknown(const System *system, PetscInt spec, PetscInt point)
{
  return system->surface_start[spec] + point * system->group.surface_size[spec];
}
