/* All the boundaries at one time. The fluid is what lies inside the domain and outside every body. Nothing here is
   collective. */
#pragma once
#include "geometry/pose.h"

/* What lasts through a run: a shape for each copy of each boundary, the domain first. */
typedef struct {
  const Problem *problem;
  PetscInt count;
  Shape *shapes;
  PetscInt *first; /* of each BoundarySpec's copies, and then the count */
  bool moves;
} Cast;

typedef struct {
  const Cast *cast;
  PetscReal time;
  Pose **poses;
  Pose **carried; /* where a boundary's nodes were just laid out anew: its former nodes, at this time */
  BoxTree tree;
  IndexList scratch, nearby;
} Scene;

/* Also makes the first scene, and checks that it makes sense and could fit in `most_nodes`. */
PetscErrorCode CastCreate(const Problem *problem, PetscReal most_nodes, Cast *cast, Scene **scene);
PetscErrorCode CastDestroy(Cast *cast);

/* The scene at a later time. given[i] holds the seeds of boundary i then, if the caller moves it. */
PetscErrorCode SceneAdvance(const Scene *scene, PetscReal time, PetscReal *const given[], Scene **next);

/* The whole state as numbers, from PetscMalloc1, and back. */
PetscErrorCode ScenePack(const Scene *scene, PetscInt *count, PetscReal **data);
PetscErrorCode SceneUnpack(const Cast *cast, PetscInt count, const PetscReal data[], Scene **scene);
PetscErrorCode SceneDestroy(Scene **scene);

/* The boundaries whose skins may pass through a box, sampled. */
PetscErrorCode SceneFindCrossing(Scene *scene, const Box *box, IndexList *list);

/* The first boundary, other than `except`, whose solid side holds x; -1 in the fluid. */
PetscErrorCode SceneFindSolid(Scene *scene, const Point x, PetscInt except, PetscInt *boundary);

static inline PetscInt SceneSpec(const Scene *scene, PetscInt boundary)
{
  return (PetscInt)(scene->cast->shapes[boundary].spec - scene->cast->problem->boundaries);
}
