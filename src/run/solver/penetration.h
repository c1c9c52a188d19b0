/* A warning of a flow that goes through a fixed body. */
#pragma once
#include "domain/geometry/geometry.h"

/* Surveys the whole run. It needs no nodes, so it serves -check at any size. Collective. */
PetscErrorCode PenetrationCheck(MPI_Comm comm, Geometry *geometry, Notices *notices);
