/* The 3D boundary model: a reference surface, and a polyharmonic spline that carries it through the seeds. */
#pragma once
#include "domain/geometry/reference.h"

void SurfaceEvaluate(const Map *map, const MaterialPoint *material, Point x, Point tangents[2]);

/* Boundary nodes about a spacing apart, and the facet mesh. */
PetscErrorCode SurfaceLayOut(const Map *map, Pattern *pattern);

/* About `count` seeds, even both on the surface as it is and on its reference; 0 leaves the count open. */
PetscErrorCode SurfaceScatterSeeds(const Map *map, PetscInt count, Seeding *seeding);
