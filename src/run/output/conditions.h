/* The boundary conditions, in words. */
#pragma once
#include "input/problem/problem.h"

/* A line for each different set of conditions, with the species and the boundaries that have it. Not collective. */
void ConditionsPrint(FILE *stream, const Problem *problem);
