/* The inner loops of splines and scans, compiled once for each instruction set. */
#pragma once
#include "base/scan.h"
#include "base/spline.h"

enum { MOST_LANES = 8, MAX_TERMS = SPLINE_MAX_BASIS - SPLINE_MAX_POINTS, KERNEL_SETS = 3 };

/* The stride of a matrix's columns, which lets every width of vector load them aligned. */
static inline int Padded(int rows)
{
  return (rows + MOST_LANES - 1) / MOST_LANES * MOST_LANES;
}

/* All but the first do the work of the functions in spline.h and scan.h. */
struct Kernels {
  bool (*factor)(Spline *spline, PetscReal *work); /* `work` is aligned, with a padded column for each term */
  void (*basis)(const Spline *spline, const Point x, PetscReal basis[]);
  void (*fit)(const Spline *spline, int fields, const PetscReal values[], PetscReal coefficients[]);
  void (*interpolate)(const Spline *spline, int fields, const PetscReal *const rows[], int count,
                      const PetscReal points[], PetscReal *const results[]);
  void (*roughness)(const Spline *spline, int fields, const PetscReal *const rows[], PetscReal sizes[]);
  void (*rows)(const Spline *spline, const SplineOperator *op, int count, const PetscReal points[], PetscReal weights[],
               PetscReal oscillation[]);
  void (*weights)(const Spline *spline, const PetscReal functional[], PetscReal weights[]);
  void (*add_moments)(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[]);
  void (*add_kernels)(const Spline *spline, int count, const PetscReal points[], const PetscReal weights[],
                      PetscReal functional[]);
  int (*near)(const ScanRange *range, const Box *box, PetscReal limit, int indices[], PetscReal squared[]);
};

extern const Kernels kernels_avx512, kernels_avx2, kernels_portable;

/* Lists the sets that this processor can run, the fastest first, and returns their count. */
int KernelsSupported(const Kernels *sets[KERNEL_SETS]);

const Kernels *KernelsFastest(void);

/* SplineCreate with a given set. */
PetscErrorCode SplineCreateWith(const Kernels *kernels, const SplineSpec *spec, Spline **spline);
