/* A checked problem: everything that the options and the input files say. Every rank holds the same. */
#pragma once
#include "input/flow/flow.h"
#include "input/formula/formula.h"

enum { MAX_STEPS = 1000000000 };

typedef struct Options *Options;

typedef struct {
  char *name;
  Formula diffusivity; /* of place and time */
  Formula initial;     /* of place */
  Formula source;      /* of place, time and species */
  Formula exact;       /* NULL if not given; for error reports alone */
} Species;

typedef enum { CONDITION_FLUX, CONDITION_VALUE, CONDITION_ROBIN } ConditionKind;

/* Flux: -nu dc/dn = g. Value: c = g. Robin: alpha dc/dn + beta c = g. All zero means no flux. Only g may use species.
 */
typedef struct {
  ConditionKind kind;
  Formula alpha, beta, g;
  char *face_option; /* the option that gave one face this condition, or NULL */
} Condition;

/* A closed boundary from a file, already scaled, without repeated vertices, open edges or crossings. In 2D the
   vertices run anticlockwise and there are no triangles; in 3D triangles are anticlockwise seen from outside. */
typedef struct {
  PetscInt vertex_count, triangle_count;
  PetscReal *vertices; /* 3 each */
  PetscInt *triangles; /* 3 each */
} Mesh;

/* Recorded positions of seeds. In 2D they run anticlockwise round the outline. The times cover the run. */
typedef struct {
  PetscInt count, time_count;
  PetscReal *times;     /* increasing */
  PetscReal *positions; /* [time][seed][3] */
} Markers;

typedef enum {
  SHAPE_ELLIPSOID, /* also circle, ellipse and sphere */
  SHAPE_PARAMETRIC,
  SHAPE_BOX,
  SHAPE_PIPE, /* 3D only; a 2D pipe is read as a box */
  SHAPE_FILE,
  SHAPE_POLYGON,
  SHAPE_MARKERS /* no shape given: the first recorded positions make it */
} ShapeKind;

/* MOTION_CALLER ("caller"): the program that calls the library sets the seeds before each step. */
typedef enum { MOTION_FIXED, MOTION_FLOW, MOTION_OWN, MOTION_MARKERS, MOTION_CALLER } MotionKind;

/* A point p of the shape lies at centre + rotation (radius * p), with * taken per axis. For an ellipsoid p is on the
   unit sphere. For other shapes the radius is 1 unless a table gives one. A box's rotation is about its middle: the
   reader folds that into the centre. */
typedef struct {
  Point centre, radius;
  PetscReal rotation[3][3];
} Placement;

/* Faces of a box are xmin, xmax, ymin, ymax, zmin, zmax; of a pipe xmin, xmax, side; of a polygon edge1, edge2, ...
   in the file's order. Other shapes have one face. */
typedef struct {
  char *name;   /* "domain" or the body's name */
  char *prefix; /* "-domain" or "-body_NAME", for messages */
  ShapeKind shape;
  Formula coordinates[3]; /* parametric; either orientation */
  Point min, max;         /* box */
  PetscReal pipe_radius, pipe_length;
  Mesh mesh;             /* file and polygon */
  PetscInt *edge_faces;  /* polygon: the face of the edge from vertex i to the next */
  PetscReal sharp_angle; /* file: radians; an edge or corner that turns by more is kept sharp */
  PetscInt copy_count;   /* 1, or the rows of a table */
  Placement *copies;
  MotionKind motion;
  Flow velocity; /* NULL unless MOTION_OWN */
  Markers markers;
  PetscReal spacing; /* the problem's, unless a finer one is asked for */
  PetscInt seeds;    /* 0 leaves the choice to the model */
  PetscInt face_count;
  PetscInt name_count;   /* of faces; a 2D pipe has one more, "side", which stands for ymin and ymax */
  char **face_names;     /* NULL for a shape with one face */
  Condition *conditions; /* [face][bulk species] */
  PetscInt surface_count;
  Species *surface; /* their formulas may use normals */
} BoundarySpec;

typedef struct {
  char *name;
  Point point;
} Probe;

typedef struct {
  char *directory; /* NULL if not given */
  char *restart;   /* NULL if not given */
  char *case_name; /* the case file's name without folder or extension, or "flotsam" */
  bool overwrite, check;
  bool enabled;              /* -output 0 writes no files */
  PetscInt every;            /* -1 if not given */
  PetscInt grid;             /* 0 is off */
  PetscInt checkpoint_every; /* -1 if not given; 0 is never */
  PetscReal max_wall_time;   /* 0 if not given */
} OutputSpec;

typedef struct {
  int dim, order, bdf;
  PetscReal spacing, final_time;
  PetscInt steps;    /* 0 if not given */
  PetscReal dt, cfl; /* 0 if not given */
  PetscReal overlap; /* share of the radius; negative for the indicators */
  bool reuse, limiter, conservative;
  Flow flow;
  PetscInt species_count; /* species, bodies and probes are in the order of their names */
  Species *species;
  PetscInt boundary_count; /* the domain comes first */
  BoundarySpec *boundaries;
  PetscInt probe_count;
  Probe *probes;
  OutputSpec output;
} Problem;

/* The count of equal steps, none longer than -dt, that reach the final time. */
static inline PetscReal ProblemStepsOfDt(const Problem *problem)
{
  return ceil(problem->final_time / problem->dt * (1 - 1e-9));
}

/* Not collective. Marks the options that it reads, and refuses any other that cannot be PETSc's. On failure *problem
   still needs ProblemDestroy. */
PetscErrorCode ProblemCreate(Options options, Problem **problem);
PetscErrorCode ProblemDestroy(Problem **problem);
