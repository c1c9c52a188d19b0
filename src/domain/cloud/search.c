/* The nearest nodes in sight of a point. Blocks already sort the nodes in space, so a scan of the few that a ball meets
   is exact, needs no tree, and is faster than one.

   A boundary node is an occluder when the point is behind it and in front of one that is back to back with it. A node
   is out of sight if it is an occluder, or if the line to it passes through an occluder's patch of boundary; a ghost
   goes with its node. So a stencil follows a curved boundary, and never reaches through a body. */
#include "domain/cloud/search.h"
#include "base/scan.h"

enum { MOST_BUCKETS = 512 };

/* In spacings, in 2D and 3D: just enough for patches to overlap. */
static const PetscReal patch_radius[2] = {0.75, 1.1};

/* The nodes of a finer block count as this much farther, or they would crowd out the other side of a stencil. */
static const PetscReal fine_stretch[2] = {1.4, 1.8};

/* Interior nodes come in rows along the last axis. Gives the first that is in the row at a height or above it. */
static int FirstInRow(const Cloud *cloud, const Block *block, PetscReal height)
{
  const int axis = cloud->grid->dim - 1;
  const PetscReal row = floor((height - block->box.min[axis]) / block->spacing);

  return block->nodes->rows[(int)PetscClipInterval(row, 0, cloud->grid->tile.side)];
}

static PetscErrorCode CandidatesDestroy(Candidates *c)
{
  c->room = 0;
  return PetscFree5(c->nodes, c->refs, c->squared, c->sorted, c->ranks);
}

static PetscErrorCode CandidatesMakeRoom(Candidates *c, const Block *block)
{
  const PetscInt room = 2 * block->nodes_around + SCAN_OVERRUN;

  if (block->nodes_around + SCAN_OVERRUN <= c->room) return PETSC_SUCCESS;
  PetscCall(CandidatesDestroy(c));
  PetscCall(PetscMalloc5(room, &c->nodes, room, &c->refs, room, &c->squared, room, &c->sorted, room, &c->ranks));
  c->room = room;
  return PETSC_SUCCESS;
}

PetscErrorCode SearchCollect(Search *s, const Cloud *cloud, const Block *block, const Box *box, PetscReal distance,
                             bool ghosts)
{
  const PetscReal ghost_reach = 0.501; /* in spacings: ghosts lie up to half a spacing outside their block */
  const int dim = cloud->grid->dim;
  Candidates *c = &s->candidates;
  int count = 0;

  PetscCall(CandidatesMakeRoom(c, block));
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other) continue;
    const PetscReal reach =
        distance + (ghosts && other->nodes->boundary ? ghost_reach : block_face_tolerance) * other->spacing;
    if (BoxesDistanceSquared(&other->box, box) > reach * reach) continue;
    const int before = count, start = (int)other->start;
    ScanRange range = {{cloud->x[0] + start, cloud->x[1] + start, cloud->x[2] + start},
                       FirstInRow(cloud, other, box->min[dim - 1] - distance),
                       FirstInRow(cloud, other, box->max[dim - 1] + distance + other->spacing),
                       other->spacing < block->spacing ? PetscSqr(fine_stretch[dim - 2]) : 1};
    count += ScanNear(&range, box, distance * distance, c->nodes + count, c->squared + count);
    range.first = other->nodes->interior;
    range.last = ghosts ? BlockNodeCount(other->nodes) : BlockFluidNodes(other);
    if (other->nodes->boundary)
      count += ScanNear(&range, box, distance * distance, c->nodes + count, c->squared + count);
    for (int k = before; k < count; k++) {
      c->refs[k] = (Ref){(uint16_t)slot, (uint16_t)c->nodes[k]};
      c->nodes[k] += start;
    }
  }
  c->count = count;
  return PETSC_SUCCESS;
}

/* Loops over such a count have no scalar remainder. */
static PetscInt WholeVectors(PetscInt count)
{
  return (count + SCAN_OVERRUN - 1) / SCAN_OVERRUN * SCAN_OVERRUN;
}

/* The fronts are the boundary nodes that a point is in front of. Their columns are the normal, the position, their
   product, the point's height and squared distance, and the boundary. */
enum { FRONT_NORMAL = 0, FRONT_POINT = 3, FRONT_LEVEL = 6, FRONT_HEIGHT, FRONT_SQUARED, FRONT_BOUNDARY, FRONT_COLUMNS };

/* Whether a node is back to back, as in BoundaryNodesAreBackToBack, with any front that is within reach of the point
   and that the point is less deep behind. */
VECTORISED static bool IsOccluder(const BoundaryNode *back, PetscReal depth, PetscReal reach, PetscInt count,
                                  PetscInt stride, const PetscReal fronts[])
{
  const PetscReal *m = fronts + FRONT_NORMAL * stride, *y = fronts + FRONT_POINT * stride, *n = back->normal,
                  *x = back->point;
  const PetscReal *levels = fronts + FRONT_LEVEL * stride, *heights = fronts + FRONT_HEIGHT * stride, level = Dot(n, x);
  const PetscReal *boundaries = fronts + FRONT_BOUNDARY * stride, own = (PetscReal)back->boundary;
  const PetscReal *squared = fronts + FRONT_SQUARED * stride;
  int64_t found = 0;

#pragma omp simd reduction(| : found)
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal m0 = m[k], m1 = m[stride + k], m2 = m[2 * stride + k];
    found |= (n[0] * m0 + n[1] * m1 + n[2] * m2 < back_to_back_cosine) &
             (n[0] * y[k] + n[1] * y[stride + k] + n[2] * y[2 * stride + k] > level) &
             (m0 * x[0] + m1 * x[1] + m2 * x[2] > levels[k]) & (heights[k] < depth) & (boundaries[k] == own) &
             (squared[k] < reach * reach);
  }
  return found;
}

static PetscErrorCode SearchFindOccluders(Search *s, int dim, const Point x, PetscReal spacing)
{
  const PetscReal most_front_height = 0.3; /* in spacings: a point less far behind a node still counts as in front */
  const PetscReal least_depth = 1e-6;      /* in spacings: a point less far behind a node is on its tangent plane */
  const PetscInt n = WholeVectors(s->nearby.count);
  PetscInt count = 0, behind = 0;

  s->occluder_count = 0;
  PetscCall(ArrayReserve(&s->occluders, &s->occluder_capacity, n));
  PetscCall(ArrayReserve(&s->fronts, &s->front_capacity, FRONT_COLUMNS * n));
  for (PetscInt k = 0; k < s->nearby.count; k++) {
    const BoundaryNode *node = s->nearby.nodes[k];
    const PetscReal height = Height(x, node->point, node->normal);
    for (int a = 0; a < 3; a++) {
      s->fronts[(FRONT_NORMAL + a) * n + count] = node->normal[a];
      s->fronts[(FRONT_POINT + a) * n + count] = node->point[a];
    }
    s->fronts[FRONT_BOUNDARY * n + count] = (PetscReal)node->boundary;
    s->fronts[FRONT_SQUARED * n + count] = DistanceSquared(x, node->point);
    s->fronts[FRONT_LEVEL * n + count] = Dot(node->normal, node->point);
    s->fronts[FRONT_HEIGHT * n + count] = height;
    count += height < most_front_height * spacing;
    s->occluders[behind] = node;
    behind += height > least_depth * spacing;
  }
  for (; count < WholeVectors(count); count++) /* a normal of 0 is back to back with none */
    for (int column = 0; column < FRONT_COLUMNS; column++) s->fronts[column * n + count] = 0;
  for (PetscInt k = 0; k < behind; k++) {
    const BoundaryNode *node = s->occluders[k];
    const PetscReal depth = Height(x, node->point, node->normal);
    /* The line to an occluder enters the solid on the way. On a saddle, a far node can pass the other tests. */
    const PetscReal reach = Distance(x, node->point) + patch_radius[dim - 2] * node->spacing;
    s->occluders[s->occluder_count] = node;
    s->occluder_count += IsOccluder(node, depth, reach, count, n, s->fronts);
  }
  return PETSC_SUCCESS;
}

/* Marks an occluder, and the nodes whose line from x passes through its patch. `lines` holds their offsets from x by
 * axis. */
VECTORISED static void OccluderShade(const BoundaryNode *occluder, const Point x, PetscReal radius, PetscInt count,
                                     const PetscReal lines[], PetscReal *restrict hidden)
{
  const PetscReal n0 = occluder->normal[0], n1 = occluder->normal[1], n2 = occluder->normal[2],
                  depth = Height(x, occluder->point, occluder->normal);
  const PetscReal c0 = occluder->point[0] - x[0], c1 = occluder->point[1] - x[1], c2 = occluder->point[2] - x[2];

  /* A line d meets the plane at d depth / descent. The test is multiplied through by the descent. */
#pragma omp simd
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal d0 = lines[i], d1 = lines[count + i], d2 = lines[2 * count + i],
                    descent = -(n0 * d0 + n1 * d1 + n2 * d2);
    const PetscReal e0 = depth * d0 - descent * c0, e1 = depth * d1 - descent * c1, e2 = depth * d2 - descent * c2;
    const int behind = (descent > depth) & (e0 * e0 + e1 * e1 + e2 * e2 < PetscSqr(radius * descent));
    hidden[i] += (behind | ((d0 == c0) & (d1 == c1) & (d2 == c2))) ? 1.0 : 0.0;
  }
}

static PetscErrorCode SearchDropHidden(Search *s, const Cloud *cloud, const Block *block, const Point x,
                                       PetscReal radius)
{
  const Box centre = BoxOfPoints(1, x);
  Candidates *c = &s->candidates;
  const PetscInt count = c->count, stride = WholeVectors(count);
  PetscInt kept = 0;

  PetscCall(NearbyFind(&s->nearby, cloud, block, &centre, radius + block->spacing, NEARBY_OCCLUDING));
  PetscCall(SearchFindOccluders(s, cloud->grid->dim, x, block->spacing));
  if (!s->occluder_count) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&s->fronts, &s->front_capacity, 4 * stride));
  PetscCall(PetscArrayzero(s->fronts, 4 * stride));
  PetscReal *lines = s->fronts, *hidden = lines + 3 * stride;
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal *point = &cloud->points[3 * (size_t)cloud->hosts[c->nodes[i]]];
    for (int a = 0; a < 3; a++) lines[a * stride + i] = point[a] - x[a];
  }
  for (PetscInt k = 0; k < s->occluder_count; k++)
    OccluderShade(s->occluders[k], x, patch_radius[cloud->grid->dim - 2] * s->occluders[k]->spacing, stride, lines,
                  hidden);
  for (PetscInt i = 0; i < count; i++) {
    c->nodes[kept] = c->nodes[i];
    c->refs[kept] = c->refs[i];
    c->squared[kept] = c->squared[i];
    kept += (c->squared[i] == 0) | (hidden[i] == 0);
  }
  c->count = kept;
  return PETSC_SUCCESS;
}

/* Keeps 26 bits. Nodes that symmetry puts equally far then tie, and rounding, which the units change, does not choose.
 */
static PetscReal Coarsen(PetscReal value)
{
  const uint64_t dropped = (UINT64_C(1) << 26) - 1;
  uint64_t bits;

  memcpy(&bits, &value, sizeof(bits));
  bits = (bits + dropped / 2) & ~dropped;
  memcpy(&value, &bits, sizeof(bits));
  return value;
}

/* Buckets leave the nearest nodes nearly in order, and insertion finishes. Both are stable. */
static PetscErrorCode SearchSort(Search *s, const Cloud *cloud, PetscReal radius, int wanted)
{
  const Candidates *c = &s->candidates;
  const int count = (int)c->count, buckets = PetscMin(MOST_BUCKETS, 2 * count + 1);
  const PetscReal scale = (buckets - 1) / (radius * radius), *squared = c->squared;
  int starts[MOST_BUCKETS + 1], end = 0, *sorted = c->sorted, *bucket = c->ranks;

  memset(starts, 0, (buckets + 1) * sizeof(int));
  for (int i = 0; i < count; i++) bucket[i] = (int)(scale * squared[i]);
  for (int i = 0; i < count; i++) starts[bucket[i] + 1]++;
  for (int b = 1, sum = 0; b <= buckets; b++) {
    sum += starts[b];
    starts[b] = sum;
    end = end < wanted ? sum : end;
  }
  for (int i = 0; i < count; i++) sorted[starts[bucket[i]]++] = i;
  for (int i = 1; i < end; i++) {
    const int node = sorted[i];
    int place = i;
    for (; place > 0 && squared[sorted[place - 1]] > squared[node]; place--) sorted[place] = sorted[place - 1];
    sorted[place] = node;
  }
  s->serials = count;
  s->count = PetscMin(count, wanted);
  PetscCall(ArrayReserve(&s->found, &s->capacity, s->count));
  for (int k = 0; k < s->count; k++) {
    const int i = sorted[k];
    s->found[k] = (Found){c->refs[i], i, squared[i], &cloud->points[3 * (size_t)c->nodes[i]]};
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SearchNearest(Search *s, const Cloud *cloud, const Block *block, const Point x, int wanted, bool ghosts)
{
  /* The first ball is a little wider than the nodes need in open fluid, and more so beside a boundary. */
  const PetscReal widening = block->geometry_hash ? 1.25 : 1.05, margin = 0.2;
  const PetscReal growth = 1.25;                      /* of a ball that held too few */
  const PetscReal most_widening = 3, most_margin = 3; /* beyond these the search settles for what it has */
  const PetscReal ideal = BallRadius(cloud->grid->dim, wanted);
  const PetscReal farthest = (most_widening * ideal + most_margin) * block->spacing;
  const Box centre = BoxOfPoints(1, x);
  Candidates *c = &s->candidates;
  PetscReal radius = (widening * ideal + margin) * block->spacing;

  for (;; radius *= growth) {
    PetscCall(SearchCollect(s, cloud, block, &centre, radius, ghosts));
    if (c->count >= wanted || radius > farthest) PetscCall(SearchDropHidden(s, cloud, block, x, radius));
    if (c->count >= wanted || radius > farthest) break;
  }
  /* Not for interpolants, whose weights give the totals that a checkpoint's budget was kept with. */
  for (int i = 0; i < c->count && ghosts; i++) c->squared[i] = Coarsen(c->squared[i]);
  return SearchSort(s, cloud, radius, wanted);
}

PetscErrorCode SearchPromote(Search *s, Ref ref, const Point point)
{
  Found node = {ref, 0, 0, point};
  PetscInt rank = s->count;

  for (PetscInt k = 0; k < s->count; k++) {
    const Ref other = s->found[k].ref;
    if (other.slot == ref.slot && other.index == ref.index) rank = k;
    else if (RefPrecedes(other, ref)) node.serial = PetscMax(node.serial, s->found[k].serial + 1);
  }
  if (rank < s->count) node = s->found[rank];
  else {
    PetscCall(ArrayReserve(&s->found, &s->capacity, s->count + 1));
    for (PetscInt k = 0; k < s->count; k++) s->found[k].serial += s->found[k].serial >= node.serial;
    s->count++;
    s->serials++;
  }
  memmove(&s->found[2], &s->found[1], (size_t)(rank - 1) * sizeof(Found));
  s->found[1] = node;
  return PETSC_SUCCESS;
}

PetscErrorCode SearchDestroy(Search *search)
{
  PetscCall(PetscFree(search->found));
  PetscCall(PetscFree(search->fronts));
  PetscCall(PetscFree(search->occluders));
  PetscCall(CandidatesDestroy(&search->candidates));
  return NearbyDestroy(&search->nearby);
}
