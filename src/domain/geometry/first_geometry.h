/* The boundaries as the problem describes them at t = 0. */
#pragma once
#include "domain/geometry/geometry.h"

/* Completes each shape's model. Refuses shapes that make no sense, or a domain of over `most_nodes`. Not collective. On
   failure *created still needs GeometryDestroy. */
PetscErrorCode GeometryCreateFirst(BoundarySet *boundaries, PetscReal most_nodes, Geometry **created);
