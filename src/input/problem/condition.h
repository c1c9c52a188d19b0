/* Boundary conditions. Each type is a case of  alpha dc/dn + beta c = g,  and its rows follow from that form alone.
   A new type is a row of the table in condition.c, and its options in the catalogue. */
#pragma once
#include "input/formula/formula.h"

typedef struct {
  PetscReal alpha, beta;
} Coefficients;

/* What the coefficients at a boundary node may depend on. */
typedef struct {
  Coefficients given; /* by the user's formulas, for a type that has options for them */
  PetscReal diffusivity;
  PetscReal inflow; /* the fluid's speed inward, relative to the boundary */
} ConditionInput;

typedef struct {
  const char *g, *alpha, *beta; /* the last words of its options; the latter two may be NULL */
  bool sets_value;              /* g is c itself */
  bool sets_flux;               /* g is what leaves the fluid, so the total is known */
  bool holds_carried;           /* g includes what the flow carries across */
  Coefficients (*coefficients)(const ConditionInput *input);
} ConditionType;

/* A boundary with no condition has one of these, with g = 0. */
enum { CONDITION_FLUX, CONDITION_TOTAL_FLUX };

extern const ConditionType condition_types[];
extern const int condition_type_count;

typedef struct {
  const ConditionType *type;
  Formula alpha, beta, g; /* only g may use species */
  bool given;             /* by the user, and not by default */
  char *face_option;      /* the option that gave one face this condition, or NULL */
} Condition;

/* Whether it fixes c everywhere and always: by its type, or as the user's alpha is 0. Then c is g, over the user's beta
   if there is one. */
bool ConditionFixesValue(const Condition *condition);
