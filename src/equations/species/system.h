/* The implicit system of one group of species. For this folder alone.

   A rank's unknowns are the group's bulk species at each own node in turn, ghosts included, and then its surface
   species at each own surface node. The equations are A x = b + sum of factor * formula(x), with A linear.
   Each species' unknowns and equations are divided by its magnitude, which leaves A as it is. */
#pragma once
#include "equations/algebra/borrowed.h"
#include "equations/algebra/linear.h"
#include "equations/algebra/rows.h"
#include "equations/algebra/sparsity.h"
#include "equations/algebra/strong.h"
#include "equations/algebra/thin.h"
#include "equations/species/groups.h"
#include "equations/species/member.h"
#include <petscsnes.h>

/* A solve that is repeated for a small correction need only shrink its residual by this, unless the user sets a
   tolerance. */
static const PetscReal repeat_gain = 0.003;

/* A formula's use of one variable. */
typedef struct {
  PetscInt variable;         /* in the formula's numbering */
  PetscInt *entries;         /* [point]: the place among the own columns' entries, or -1 */
  PetscReal *base, *applied; /* [point]: that entry in A, and what the Jacobian has taken from it */
} Use;

/* What a new Jacobian did to the matrix. It is all reals, of which the ranks take the largest. */
typedef struct {
  PetscReal drift;    /* the largest change of an entry, over its row's share of the history if it has one */
  PetscReal steepest; /* the largest slope */
} JacobianChange;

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
  PetscInt use_count;
  Use *uses;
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
  PetscReal drift, most_drift; /* of the Jacobians since it was made, as in JacobianChange; that it is kept for */
  PetscReal stiffness,
      reach;     /* the latter is the square of the cloud's length in spacings: no stiffness acts as more */
  PetscReal cut; /* the unknowns across the cloud */
  PetscReal factor_bytes, memory;        /* the latter is this system's share */
  PetscReal made_at, failed_at[METHODS]; /* stiffnesses: of the strong one in hand; plus 1, or 0 if it never has */
  Diagonal *diagonal;
  ThinFactors thin;
  bool thin_is_current;
  Strong strong;
  PetscLogEvent set_up_event;
} Choice;

typedef struct {
  MPI_Comm comm;
  const Problem *problem;
  Group group;
  Member *members;
  PetscReal *magnitudes; /* [variable]: see magnitudes.h; 1 if the group does not react */
  Sparsity coupling;     /* of the members at a node */

  /* The matrix, and all that is kept with it. */
  Space *space;
  Hash signature;          /* of all else that it depends on */
  PetscInt *surface_start; /* [spec]: its first surface unknown on this rank */
  bool borrows;            /* the matrix is the sum of `rows` and `borrowed`; otherwise all is in `rows` */
  MatrixRows rows;
  BorrowedRows borrowed;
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
  bool user_newton;      /* some option is meant for Newton's method, or needs its check of the true residual */
  bool user_matrix;      /* some option may need the entries of the matrix */

  /* The solve in hand. */
  const SpeciesStep *step; /* for PETSc's callbacks */
  bool stiff;              /* somewhere a reaction is faster than the step */
  bool nonlinear;          /* it has taken more iterations than a linear problem would */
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

/* Solves the matrix with b, from the guess in x, and stores the result in the step's fields. */
PetscErrorCode SystemSolveLinear(System *system, const SpeciesStep *step, Accuracy accuracy, Convergence *convergence);

/* After entries of the matrix have changed. Makes *change that of all the ranks. */
PetscErrorCode SystemNoteJacobian(System *system, JacobianChange *change);

/* In one of this rank's columns, by local indices. */
PetscReal SystemEntry(const System *system, PetscInt row, PetscInt column);

/* Whether no condition sets a bulk species' value. */
bool SystemLevelIsFree(const System *system, PetscInt species);

/* Then it has one root. Clipping puts a kink in its sources. */
static inline bool SystemIsAffine(const System *system, const SpeciesStep *step)
{
  return system->group.is_affine && !step->safeguards->clipped[system->group.first];
}

static inline PetscReal SystemPerUnit(const System *system, PetscInt variable)
{
  return system->magnitudes[variable] > 0 ? 1 / system->magnitudes[variable] : 0;
}

/* The first of the unknowns at one of a spec's solved surface points. */
static inline PetscInt SystemSurfaceUnknown(const System *system, PetscInt spec, PetscInt point)
{
  return system->surface_start[spec] + point * system->group.surface_size[spec];
}
