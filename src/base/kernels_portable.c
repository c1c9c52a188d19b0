/* The kernels for any processor. */
#include "base/kernels_lanes.h"

const Kernels kernels_portable = LANE_KERNELS;
