/* HDF5 prints a stack for each failure unless it is told not to. */
#pragma once
#include <hdf5.h>

/* Runs a statement, which must not return, and then puts back the caller's setting. */
#define Quietly(statement) \
  H5E_BEGIN_TRY            \
  {                        \
    statement;             \
  }                        \
  H5E_END_TRY
