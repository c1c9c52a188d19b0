/* The spline's kernels for AVX2 and FMA, which the build turns on for this file alone. */
#include "base/spline_lanes.h"

const SplineKernels spline_kernels_avx2 = LANE_KERNELS;
