/* The spline's kernels for AVX-512, which the build turns on for this file alone. */
#include "base/spline_lanes.h"

const SplineKernels spline_kernels_avx512 = LANE_KERNELS;
