/* One file for each instruction set includes this, and names the result. */
#pragma once
#include "base/scan_lanes.h"
#include "base/spline_lanes.h"

#define LANE_KERNELS                                                                              \
  {                                                                                               \
    Factor, Basis, FitFields, Interpolate, Roughness, Rows, Weights, AddMoments, AddKernels, Near \
  }
