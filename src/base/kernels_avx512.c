/* The kernels for AVX-512, which the build turns on for this file alone. */
#include "base/kernels_lanes.h"

const Kernels kernels_avx512 = LANE_KERNELS;
