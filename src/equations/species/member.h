/* What the rows of one bulk species need in a solve: its diffusivity, and a rule for each boundary node. */
#pragma once
#include "equations/fields/average.h"
#include "equations/species/rough_rows.h"
#include "equations/species/species.h"

typedef struct {
  RuleKind kind;
  Coefficients coefficients;
  /* For RULE_ENTERING; otherwise 0. */
  bool held;
  PetscReal inflow;
} BoundaryRule;

typedef struct {
  PetscInt species;
  bool diffuses;
  PetscReal nu;        /* if it is the same everywhere */
  PetscReal *field;    /* otherwise [1 + dim][own node]: nu and its gradient */
  BoundaryRule *rules; /* [own boundary node] */
  RoughRows rough;
  Average source;
  Tally tally;
} Member;

/* Finds where the member's data is rough, unless that is known. Collective, and first in a solve. */
PetscErrorCode MemberSurvey(Member *member, const SpeciesStep *step);

/* Mixes into *signature all that the member's rows depend on, other than the space. Not collective. */
PetscErrorCode MemberEvaluate(Member *member, const SpeciesStep *step, Hash *signature);
PetscErrorCode MemberDestroy(Member *member);

PetscErrorCode CheckDiffusivity(Formula formula, PetscReal nu, const Point x, PetscReal time);

static inline PetscReal MemberDiffusivity(const Member *member, PetscInt node)
{
  return member->field ? member->field[node] : member->nu;
}
