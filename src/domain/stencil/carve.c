/* The plane of one facet cuts a piece in two, and each part keeps what it holds of the others. */
#include "domain/stencil/carve.h"

static const PetscReal least_extent = 1e-8; /* of a shard below a plane */

static void ShardCopy(const Shard *from, Shard *to)
{
  to->count = from->count;
  Copy(from->normal, to->normal);
  for (int i = 0; i < from->count; i++) Copy(from->corners[i], to->corners[i]);
}

/* Keeps the part that lies below a plane, and tells whether that has any extent. */
static bool ShardClip(const Shard *shard, const Point origin, const Point normal, Shard *kept)
{
  PetscReal lowest = 0, highest = 0;

  for (int i = 0; i < shard->count; i++) {
    const PetscReal height = Height(shard->corners[i], origin, normal);
    lowest = PetscMin(lowest, height);
    highest = PetscMax(highest, height);
  }
  if (lowest > -least_extent) return false;
  if (highest == 0 || shard->count == SHARD_CORNERS) ShardCopy(shard, kept);
  else {
    Copy(shard->normal, kept->normal);
    kept->count = RingClip(shard->count, (const Point *)shard->corners, origin, normal, kept->corners);
  }
  return true;
}

PetscErrorCode CarverAddFacet(Carver *c, const Shard *facet, const Box *box)
{
  const Box bounds = BoxOfPoints(facet->count, facet->corners[0]);
  const Shard *left = facet;
  Shard clipped[2];

  for (int face = 0; face < 2 * facet->count; face++) {
    const int axis = face / 2;
    const PetscReal room = face % 2 ? box->max[axis] - bounds.max[axis] : bounds.min[axis] - box->min[axis];
    Shard *next = left == clipped ? clipped + 1 : clipped;
    Point outward = {0, 0, 0};
    if (room > least_extent) continue;
    outward[axis] = face % 2 ? 1 : -1;
    if (!ShardClip(left, face % 2 ? box->max : box->min, outward, next)) return PETSC_SUCCESS;
    left = next;
  }
  PetscCall(ArrayReserve(&c->shards, &c->shard_room, c->shard_count + 1));
  ShardCopy(left, &c->shards[c->shard_count++]);
  return PETSC_SUCCESS;
}

/* The piece holds the shards from `first` to the top of the stack. */
static PetscErrorCode PieceCarve(Carver *c, const Polytope *piece, PetscInt first, int depth)
{
  const PetscInt top = c->shard_count;
  bool no_room = false;

  if (first < top && depth == CARVE_MAX_DEPTH) c->uncut++;
  if (first == top || depth == CARVE_MAX_DEPTH) return c->visit(c->context, piece);
  if (!c->parts[depth]) PetscCall(PetscMalloc1(2, &c->parts[depth]));
  PetscCall(ArrayReserve(&c->shards, &c->shard_room, 2 * top - first));
  for (; first < top; first++) {
    Shard *knife = &c->shards[(first + top) / 2];
    Point origin, outward;
    Copy(knife->corners[0], origin);
    Copy(knife->normal, outward);
    ShardCopy(&c->shards[first], knife);
    const Split split = PolytopeSplit(piece, origin, outward, c->parts[depth]);
    no_room |= split == SPLIT_NO_ROOM;
    if (split != SPLIT_DONE) continue;
    for (int side = 0; side < 2; side++) {
      for (PetscInt k = first + 1; k < top; k++)
        c->shard_count += ShardClip(&c->shards[k], origin, outward, &c->shards[c->shard_count]);
      PetscCall(PieceCarve(c, &c->parts[depth][side], top, depth + 1));
      c->shard_count = top;
      for (int a = 0; a < 3; a++) outward[a] = -outward[a];
    }
    break;
  }
  c->uncut += no_room;
  return first == top ? c->visit(c->context, piece) : PETSC_SUCCESS;
}

PetscErrorCode CarverCut(Carver *c, int dim, const Box *box)
{
  Polytope whole;

  PolytopeFromBox(dim, box, &whole);
  const PetscErrorCode code = PieceCarve(c, &whole, 0, 0);
  c->shard_count = 0;
  return code;
}

PetscErrorCode CarverDestroy(Carver *c)
{
  for (int depth = 0; depth < CARVE_MAX_DEPTH; depth++) PetscCall(PetscFree(c->parts[depth]));
  return PetscFree(c->shards);
}
