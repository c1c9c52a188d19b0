/* The nearest nodes in sight of a point. Blocks already sort the nodes in space, so a scan of the few that a ball meets
   is exact, needs no tree, and is faster than one.

   A boundary node is an occluder when the point is behind it and in front of one that is back to back with it. A node
   is out of sight if it is an occluder, or if the line to it passes through an occluder's patch of boundary; a ghost
   goes with its node. So a stencil follows a curved boundary, and never reaches through a body. */
#include "domain/cloud/search.h"

enum { BUCKETS = 256, CHUNK = 256 };

/* In spacings, in 2D and 3D: just enough for patches to overlap. */
static const PetscReal patch_radius[2] = {0.75, 1.1};

/* The nodes of a finer block count as this much farther, or they would crowd out the other side of a stencil. */
static const PetscReal fine_stretch[2] = {1.4, 1.8};

VECTORISED static int PointsScan(int count, const PetscReal points[], const Point x, PetscReal stretch, PetscReal limit,
                                 Ref first, Found found[])
{
  const PetscReal x0 = x[0], x1 = x[1], x2 = x[2];
  PetscReal squared[CHUNK];
  uint8_t near[CHUNK];
  int kept = 0;

#pragma omp simd
  for (int i = 0; i < count; i++) {
    const PetscReal d0 = points[3 * i] - x0, d1 = points[3 * i + 1] - x1, d2 = points[3 * i + 2] - x2;
    squared[i] = stretch * stretch * (d0 * d0 + d1 * d1 + d2 * d2);
  }
  for (int i = 0; i < count; i++) {
    near[kept] = (uint8_t)i;
    kept += squared[i] < limit;
  }
  for (int k = 0; k < kept; k++)
    found[k] = (Found){{first.slot, (uint16_t)(first.index + near[k])}, 0, squared[near[k]], &points[3 * near[k]]};
  return kept;
}

/* Interior nodes come in rows along the last axis. Gives the first that is in the row at a height or above it. */
static int FirstInRow(const Cloud *cloud, const Block *block, PetscReal height)
{
  const int axis = cloud->grid->dim - 1;
  const PetscReal row = floor((height - block->box.min[axis]) / block->spacing);

  return block->nodes->rows[(int)PetscClipInterval(row, 0, cloud->grid->tile.side)];
}

static PetscErrorCode SearchCollect(Search *s, const Cloud *cloud, const Block *block, const Point x, PetscReal radius,
                                    bool ghosts)
{
  const PetscReal ghost_reach = 0.501; /* in spacings: ghosts lie up to half a spacing outside their block */
  const PetscReal height = x[cloud->grid->dim - 1];

  s->count = 0;
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other) continue;
    const PetscReal reach =
        radius + (ghosts && other->nodes->boundary ? ghost_reach : block_face_tolerance) * other->spacing;
    if (BoxDistanceSquared(&other->box, x) > reach * reach) continue;
    const int ranges[2][2] = {
        {FirstInRow(cloud, other, height - radius), FirstInRow(cloud, other, height + radius + other->spacing)},
        {other->nodes->interior, ghosts ? BlockNodeCount(other->nodes) : BlockFluidNodes(other)}};
    PetscCall(ArrayReserve(&s->spare, &s->spare_capacity, s->count + ranges[1][1]));
    for (int k = 0; k < 2; k++)
      for (int first = ranges[k][0]; first < ranges[k][1]; first += CHUNK)
        s->count +=
            PointsScan(PetscMin(CHUNK, ranges[k][1] - first), &cloud->points[3 * (size_t)(other->start + first)], x,
                       other->spacing < block->spacing ? fine_stretch[cloud->grid->dim - 2] : 1, radius * radius,
                       (Ref){(uint16_t)slot, (uint16_t)first}, &s->spare[s->count]);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SearchBoundaryNodes(Search *s, const Cloud *cloud, const Block *block, const Box *box,
                                   PetscReal distance, bool occluding)
{
  const Box reach = BoxGrown(*box, distance);

  s->boundary_node_count = 0;
  for (int slot = 0; slot < block->neighbour_count; slot++) {
    const Block *other = BlockNeighbour(cloud, block, slot);
    if (!other || !(occluding ? other->nodes->occluders : other->nodes->boundary) || !BoxesMeet(&other->box, &reach))
      continue;
    const int count = other->nodes->boundary + (occluding ? other->nodes->covered : 0);
    PetscCall(ArrayReserve(&s->boundary_nodes, &s->boundary_node_capacity, s->boundary_node_count + count));
    for (const BoundaryNode *node = other->nodes->boundary_nodes; node < other->nodes->boundary_nodes + count; node++)
      if (BoxDistanceSquared(box, node->point) < distance * distance)
        s->boundary_nodes[s->boundary_node_count++] = node;
  }
  return PETSC_SUCCESS;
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
  const PetscInt n = s->boundary_node_count;
  PetscInt count = 0;

  s->occluder_count = 0;
  PetscCall(ArrayReserve(&s->occluders, &s->occluder_capacity, n));
  PetscCall(ArrayReserve(&s->fronts, &s->front_capacity, FRONT_COLUMNS * n));
  for (PetscInt k = 0; k < n; k++) {
    const BoundaryNode *node = s->boundary_nodes[k];
    const PetscReal height = Height(x, node->point, node->normal);
    if (height >= most_front_height * spacing) continue;
    for (int a = 0; a < 3; a++) {
      s->fronts[(FRONT_NORMAL + a) * n + count] = node->normal[a];
      s->fronts[(FRONT_POINT + a) * n + count] = node->point[a];
    }
    s->fronts[FRONT_BOUNDARY * n + count] = (PetscReal)node->boundary;
    s->fronts[FRONT_SQUARED * n + count] = DistanceSquared(x, node->point);
    s->fronts[FRONT_LEVEL * n + count] = Dot(node->normal, node->point);
    s->fronts[FRONT_HEIGHT * n + count] = height;
    count++;
  }
  for (PetscInt k = 0; k < n; k++) {
    const BoundaryNode *node = s->boundary_nodes[k];
    const PetscReal depth = Height(x, node->point, node->normal);
    if (depth <= least_depth * spacing) continue;
    /* The line to an occluder enters the solid on the way. On a saddle, a far node can pass the other tests. */
    const PetscReal reach = Distance(x, node->point) + patch_radius[dim - 2] * node->spacing;
    if (IsOccluder(node, depth, reach, count, n, s->fronts)) s->occluders[s->occluder_count++] = node;
  }
  return PETSC_SUCCESS;
}

/* Marks the nodes whose line from x passes through an occluder's patch. `lines` holds their offsets from x by axis. */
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
    hidden[i] += ((descent > depth) & (e0 * e0 + e1 * e1 + e2 * e2 < PetscSqr(radius * descent))) ? 1.0 : 0.0;
  }
}

static bool IsAmongOccluders(const Search *s, const BoundaryNode *node)
{
  for (PetscInt k = 0; node && k < s->occluder_count; k++)
    if (s->occluders[k] == node) return true;
  return false;
}

static PetscErrorCode SearchDropHidden(Search *s, const Cloud *cloud, const Block *block, const Point x,
                                       PetscReal radius)
{
  const Box centre = BoxOfPoints(1, x);
  PetscInt kept = 0;

  PetscCall(SearchBoundaryNodes(s, cloud, block, &centre, radius + block->spacing, true));
  PetscCall(SearchFindOccluders(s, cloud->grid->dim, x, block->spacing));
  if (!s->occluder_count) return PETSC_SUCCESS;
  PetscCall(ArrayReserve(&s->fronts, &s->front_capacity, 4 * s->count));
  PetscReal *lines = s->fronts, *hidden = lines + 3 * s->count;
  for (PetscInt i = 0; i < s->count; i++) {
    const BoundaryNode *node = RefBoundaryNode(cloud, block, s->spare[i].ref);
    for (int a = 0; a < 3; a++) lines[a * s->count + i] = (node ? node->point : s->spare[i].point)[a] - x[a];
    hidden[i] = IsAmongOccluders(s, node);
  }
  for (PetscInt k = 0; k < s->occluder_count; k++)
    OccluderShade(s->occluders[k], x, patch_radius[cloud->grid->dim - 2] * s->occluders[k]->spacing, s->count, lines,
                  hidden);
  for (PetscInt i = 0; i < s->count; i++)
    if (s->spare[i].squared == 0 || hidden[i] == 0) s->spare[kept++] = s->spare[i];
  s->count = kept;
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
static PetscErrorCode SearchSort(Search *s, PetscReal radius, int wanted)
{
  const PetscReal scale = (BUCKETS - 1) / (radius * radius);
  int starts[BUCKETS + 1] = {0}, end = 0;

  PetscCall(ArrayReserve(&s->found, &s->capacity, s->count));
  for (int i = 0; i < s->count; i++) {
    s->spare[i].serial = i;
    starts[(int)(scale * s->spare[i].squared) + 1]++;
  }
  for (int b = 1; b <= BUCKETS; b++) {
    starts[b] += starts[b - 1];
    end = end < wanted ? starts[b] : end;
  }
  for (int i = 0; i < s->count; i++) s->found[starts[(int)(scale * s->spare[i].squared)]++] = s->spare[i];
  for (int i = 1; i < end; i++) {
    if (s->found[i - 1].squared <= s->found[i].squared) continue;
    const Found node = s->found[i];
    int place = i;
    for (; place > 0 && s->found[place - 1].squared > node.squared; place--) s->found[place] = s->found[place - 1];
    s->found[place] = node;
  }
  s->serials = (int)s->count;
  s->count = PetscMin(s->count, wanted);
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
  PetscReal radius = (widening * ideal + margin) * block->spacing;

  for (;; radius *= growth) {
    PetscCall(SearchCollect(s, cloud, block, x, radius, ghosts));
    if (s->count >= wanted || radius > farthest) PetscCall(SearchDropHidden(s, cloud, block, x, radius));
    if (s->count >= wanted || radius > farthest) break;
  }
  /* Not for interpolants, whose weights give the totals that a checkpoint's budget was kept with. */
  for (int i = 0; i < s->count && ghosts; i++) s->spare[i].squared = Coarsen(s->spare[i].squared);
  return SearchSort(s, radius, wanted);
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
  PetscCall(PetscFree(search->spare));
  PetscCall(PetscFree(search->ranks));
  PetscCall(PetscFree(search->fronts));
  PetscCall(PetscFree(search->boundary_nodes));
  PetscCall(PetscFree(search->occluders));
  return PETSC_SUCCESS;
}
