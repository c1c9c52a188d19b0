/* How well the nodes follow each boundary's tips and corners. The circle that touches a wall at x and passes through y
   has the curvature 2 n . (y - x) / |y - x|^2. */
#include "run/measure/sharpness.h"
#include "base/failure.h"

static const PetscReal reach = 2; /* in spacings: of the nodes y */

typedef struct {
  const BoundaryState *state;
  PetscInt node;
  PetscReal curvature; /* the largest so far */
} Bend;

static void BendVisit(void *context, PetscInt other)
{
  Bend *bend = context;
  const BoundaryState *state = bend->state;
  const PetscReal *x = &state->points[3 * bend->node], *y = &state->points[3 * other];
  const PetscReal height = Height(y, x, &state->normals[3 * bend->node]);

  if (2 * height > bend->curvature * DistanceSquared(x, y)) bend->curvature = 2 * height / DistanceSquared(x, y);
}

/* The boundaries are dealt out to the ranks in turn. A part that is not in the fluid does not count. */
static PetscErrorCode MeasureOwn(Geometry *geometry, int rank, int ranks, PetscReal faces[])
{
  for (PetscInt b = rank; b < geometry->boundaries->count; b += ranks) {
    BoundaryState *state = geometry->states[b];
    const PetscReal spacing = state->shape->spacing, limit = PetscSqr(reach * spacing);
    if (!BoxesMeet(&state->box, &geometry->states[0]->box)) continue;
    PetscCall(BoundaryStateSample(state));
    for (PetscInt i = 0; i < state->count; i++) {
      PetscReal *sharpest = &faces[state->shape->spec->first_face + state->layout->pattern.nodes[i].face];
      Bend bend = {.state = state, .node = i};
      PetscInt solid;
      BoxTreeVisitNear(state->nodes, &state->points[3 * i], &limit, BendVisit, &bend);
      if (bend.curvature * spacing <= *sharpest) continue;
      PetscCall(GeometryFindSolid(geometry, &state->points[3 * i], b, &solid));
      if (solid < 0) *sharpest = bend.curvature * spacing;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SharpnessMeasure(MPI_Comm comm, Geometry *geometry, WallReport walls[], PetscReal faces[])
{
  const BoundarySet *boundaries = geometry->boundaries;
  const Problem *problem = boundaries->problem;
  int rank, ranks;

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscArrayzero(faces, problem->face_count));
  PetscCall(FailureShare(comm, MeasureOwn(geometry, rank, ranks, faces)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, faces, (int)problem->face_count, MPIU_REAL, MPI_MAX, comm));
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    const BoundarySpec *spec = &problem->boundaries[b];
    walls[b] = (WallReport){.level = boundaries->shapes[boundaries->first[b]].level};
    for (PetscInt face = 0; face < spec->face_count; face++)
      walls[b].sharpness = fmax(walls[b].sharpness, faces[spec->first_face + face]);
  }
  return PETSC_SUCCESS;
}
