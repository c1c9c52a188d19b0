/* The spline's kernels for any processor. */
#include "base/spline_lanes.h"

const SplineKernels spline_kernels_portable = LANE_KERNELS;
