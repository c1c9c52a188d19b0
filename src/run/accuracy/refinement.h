/* -accuracy: judges a run by its estimates, and chooses the resolution of the next. */
#pragma once
#include "run/accuracy/estimates.h"

typedef enum { VERDICT_REACHED, VERDICT_REFINE, VERDICT_OUT_OF_REACH, VERDICT_STOPPED } Verdict;

/* What the runs of one launch have shown. Starts as {0}. */
typedef struct {
  int rounds;                 /* the runs that have been judged */
  int slow_rounds;            /* the last so many gained too little */
  PetscReal error;            /* the last one's largest, relative to its scale; 0 if it is not known */
  PetscReal work, first_work; /* nodes times steps: of the last, and of the first whose error is known */
  Verdict verdict;
  const char *obstacle; /* if it is out of reach: why, and what to do */
  Resolution next;      /* if it is to be refined */
  int *halvings;        /* behind `next` */
} Refinement;

/* Collective. */
PetscErrorCode RefinementJudge(const Study *study, const Estimates *estimates, Refinement *refinement);
PetscErrorCode RefinementDestroy(Refinement *refinement);
