/* The spline's inner loops, compiled once for each instruction set. A spline takes the best that the processor has. */
#pragma once
#include "base/spline.h"

enum { MOST_LANES = 8, MAX_TERMS = SPLINE_MAX_BASIS - SPLINE_MAX_POINTS, SPLINE_KERNEL_SETS = 3 };

/* All but the first two do the work of the functions in spline.h. */
struct SplineKernels {
  void (*fill_polynomials)(const Spline *spline, PetscReal *matrix);
  void (*fill_kernel)(const Spline *spline, int top, int bottom, int first, int last, PetscReal *matrix);
  void (*basis)(const Spline *spline, const Point x, PetscReal basis[]);
  void (*fit)(const Spline *spline, int fields, const PetscReal values[], PetscReal coefficients[]);
  void (*interpolate)(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                      const PetscReal points[], PetscReal *const results[]);
  void (*rows)(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[], PetscReal weights[],
               PetscReal oscillation[]);
  void (*weights)(const Spline *spline, const PetscReal functional[], PetscReal weights[]);
  void (*add_moments)(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[]);
};

extern const SplineKernels spline_kernels_avx512, spline_kernels_avx2, spline_kernels_portable;

/* Lists the sets that this processor can run, the fastest first, and returns their count. */
int SplineKernelsSupported(const SplineKernels *sets[SPLINE_KERNEL_SETS]);
