/* The kernels for AVX2 and FMA, which the build turns on for this file alone. */
#include "base/kernels_lanes.h"

const Kernels kernels_avx2 = LANE_KERNELS;
