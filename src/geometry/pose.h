/* One boundary at one time. A pose never changes, and is shared by counting references.

   Every rank moves the seeds of every boundary. The rest is worked out on demand, from the seeds alone, so a rank pays
   only for the boundaries near its blocks and all ranks get the same nodes. */
#pragma once
#include "base/cache.h"
#include "geometry/model.h"
#include "geometry/skin.h"

/* Seeds and nodes as material points. They serve until the boundary has stretched too far. */
typedef struct {
  int references;
  Seeding seeding;
  int link_count;  /* per seed */
  PetscInt *links; /* its nearest seeds on the reference shape */
  Pattern pattern;
  PetscReal *weights; /* of the nodes, per unit of their `stretch` */
} Layout;

typedef struct {
  int references;
  const Shape *shape;
  Layout *layout;
  PetscReal *seeds;
  Hash hash;
  Box box;        /* holds the whole boundary */
  PetscReal size; /* a rough count of its nodes */
  /* After PoseSample: */
  Map map;
  PetscInt count;
  PetscReal *points, *normals; /* normals point out of the fluid */
  PetscReal *stretch;          /* area over that on the reference shape */
  PetscReal *depth;            /* the radius of a ball that touches the node and fits in the solid, up to a spacing */
  BoxTree nodes;
  PetscReal *vertices;
  Skin skin;
} Pose;

/* Takes over a seeding that has its count, sites and anchor. NULL seeds stand for the anchor. */
PetscErrorCode PoseCreate(const Shape *shape, Seeding *seeding, const PetscReal seeds[], Pose **pose);

/* The same material points, with the seeds elsewhere. */
PetscErrorCode PoseCreateMoved(const Pose *from, const PetscReal seeds[], Pose **pose);

/* The same boundary, with seeds and nodes laid out anew. */
PetscErrorCode PoseCreateRenewed(Pose *from, Pose **pose);
bool PoseIsDistorted(const Pose *pose);

Pose *PoseShare(Pose *pose);
PetscErrorCode PoseDestroy(Pose **pose);

PetscErrorCode PoseSample(Pose *pose);

/* A site's position and normal. Returns the area per unit of its tangents. The pose must be sampled. */
PetscReal PoseEvaluate(const Pose *pose, const Site *site, Point x, Point normal);
PetscErrorCode PoseIsSolid(Pose *pose, const Point x, IndexList *scratch, bool *solid);
