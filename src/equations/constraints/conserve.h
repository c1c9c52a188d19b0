/* The mass correction, which makes each total what its budget says. */
#pragma once
#include "equations/constraints/balance.h"
#include "equations/constraints/budget.h"

/* What a solve has left. */
typedef struct {
  const SpeciesOutcome *outcome;
  const NodalFlow *flow;
  const Balance *balance;
  const Booking *bookings; /* [species] */
} Shortfall;

/* Corrects the bulk species' values, which have yet to be pushed. Collective. */
PetscErrorCode MassCorrect(const Shortfall *shortfall, Safeguards *safeguards, Budget budgets[],
                           Corrections corrections[], Fields *fields, Notices *notices);

/* The same for surface species, boundary by boundary: their diffusion and their limiter do not conserve. */
PetscErrorCode SurfaceMassCorrect(const SpeciesOutcome *outcome, Corrections corrections[], Fields *fields);
