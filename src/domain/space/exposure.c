/* Each node's patch is cut where another boundary crosses it. What is exposed of a covered node's patch goes to the
   nearest node that is left on its boundary. So areas and fluxes are second order there. */
#include "domain/space/exposure.h"
#include "domain/surface/chart.h"

static const PetscReal beside = 1.5; /* in spacings: the reach of a node's neighbours */

static const PetscReal least_heir = 0.5; /* of an area: a node with less of its own could not stand for it */

/* Of the area of a patch: how far it may be off beside a crossing, and beside a node that was dropped where two
   boundaries coincide or close a gap. */
static const PetscReal doubt_at_crossing = 0.05, doubt_at_contact = 0.5;

static PetscErrorCode PatchExposed(const Space *space, const BoundaryNode *node, PetscReal *exposed)
{
  BoundaryState *state = SpaceGeometry(space)->states[node->boundary];

  *exposed = 0;
  if (node->node < 0) return PETSC_SUCCESS;
  PetscCall(ChartWeigh(state));
  const PetscReal area = NodeArea(state, node->node), width = space->problem->dim == 2 ? area : sqrt(fabs(area));
  if (fabs(node->to_crossing) >= node->spacing || area <= 0) *exposed = node->covered_by < 0 ? area : 0;
  else *exposed = area * PetscClipInterval(0.5 + node->to_crossing / width, 0, 1);
  return PETSC_SUCCESS;
}

/* The nearest exposed node on the same face as a covered one, or NULL. */
static const BoundaryNode *Heir(const Search *exposed, const BoundaryNode *covered)
{
  PetscReal least = PetscSqr(beside * covered->spacing);
  const BoundaryNode *heir = NULL;

  for (PetscInt k = 0; k < exposed->nearby.count; k++) {
    const BoundaryNode *node = exposed->nearby.nodes[k];
    const PetscReal squared = DistanceSquared(node->point, covered->point);
    if (node->boundary != covered->boundary || node->face != covered->face || node->node < 0 || squared >= least)
      continue;
    least = squared;
    heir = node;
  }
  return heir;
}

/* Gives what a node that is not in the cloud leaves to the block's nodes. */
static PetscErrorCode Bequeath(const Space *space, const Block *block, const BoundaryNode *gone,
                               OwnBoundaryNode nodes[])
{
  Search *search = &space->discretiser->interpolants->search;
  const PetscReal reach = beside * gone->spacing;
  const Box place = BoxOfPoints(1, gone->point);
  PetscReal exposed = 0;

  if (BoxDistanceSquared(&block->box, gone->point) > reach * reach) return PETSC_SUCCESS;
  PetscCall(NearbyFind(&search->nearby, space->cloud, block, &place, reach, NEARBY_EXPOSED));
  const BoundaryNode *heir = gone->covered_by >= 0 ? Heir(search, gone) : NULL;
  if (heir) PetscCall(PatchExposed(space, gone, &exposed));
  if (heir && NodeArea(SpaceGeometry(space)->states[heir->boundary], heir->node) < least_heir * exposed) exposed = 0;
  const bool clear = gone->covered_by >= 0 && gone->to_crossing > -gone->spacing;
  const PetscReal doubt =
      (clear ? doubt_at_crossing : doubt_at_contact) * PetscPowRealInt(gone->spacing, space->problem->dim - 1);
  for (int i = 0; i < block->nodes->boundary; i++) {
    if (nodes[i].at == heir) nodes[i].area += exposed;
    if (DistanceSquared(nodes[i].at->point, gone->point) >= reach * reach) continue;
    if (gone->covered_by < 0 || nodes[i].at == heir) nodes[i].area_doubt = PetscMax(nodes[i].area_doubt, doubt);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ExposureFind(const Space *space, const Block *block, OwnBoundaryNode nodes[])
{
  for (int i = 0; i < block->nodes->boundary; i++) PetscCall(PatchExposed(space, nodes[i].at, &nodes[i].area));
  for (int slot = 0; slot < block->neighbour_count && block->nodes->boundary; slot++) {
    const Block *other = BlockNeighbour(space->cloud, block, slot);
    for (int i = 0; other && i < other->nodes->covered; i++)
      PetscCall(Bequeath(space, block, &other->nodes->boundary_nodes[other->nodes->boundary + i], nodes));
  }
  return PETSC_SUCCESS;
}
