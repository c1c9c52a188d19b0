/* A hierarchy of bounding boxes, split at the middle of the longest side. */
#include "base/box.h"

/* From the depth BALANCED_FROM a branch is halved by count, so that no tree is deeper than the stacks that walk it. */
enum { MAX_DEPTH = 128, BALANCED_FROM = 60 };

/* The first child follows its parent. */
typedef struct {
  Box box;
  PetscInt second; /* the other child, or -1 - item for a leaf */
} Branch;

struct BoxTree {
  PetscInt count;
  Branch *branches;
};

static PetscInt BoxesSplit(const Box boxes[], PetscInt count, PetscInt items[])
{
  Box middles = BoxEmpty();
  PetscInt left = 0;
  int axis = 0;

  for (PetscInt i = 0; i < count; i++) {
    Point middle;
    BoxMiddle(&boxes[items[i]], middle);
    BoxInclude(&middles, middle);
  }
  for (int a = 1; a < 3; a++)
    if (middles.max[a] - middles.min[a] > middles.max[axis] - middles.min[axis]) axis = a;
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt item = items[i];
    if (boxes[item].min[axis] + boxes[item].max[axis] >= middles.min[axis] + middles.max[axis]) continue;
    items[i] = items[left];
    items[left++] = item;
  }
  return left > 0 && left < count ? left : count / 2;
}

static void BranchBuild(BoxTree tree, const Box boxes[], PetscInt count, PetscInt items[], int depth)
{
  Branch *branch = &tree->branches[tree->count++];

  if (count == 1) {
    *branch = (Branch){boxes[items[0]], -1 - items[0]};
    return;
  }
  const PetscInt left = depth < BALANCED_FROM ? BoxesSplit(boxes, count, items) : count / 2;
  BranchBuild(tree, boxes, left, items, depth + 1);
  branch->second = tree->count;
  BranchBuild(tree, boxes, count - left, items + left, depth + 1);
  branch->box = branch[1].box;
  BoxInclude(&branch->box, tree->branches[branch->second].box.min);
  BoxInclude(&branch->box, tree->branches[branch->second].box.max);
}

PetscErrorCode BoxTreeCreate(PetscInt count, const Box boxes[], BoxTree *tree)
{
  PetscInt *items;

  PetscCall(PetscNew(tree));
  PetscCall(PetscMalloc1(2 * (size_t)count, &(*tree)->branches));
  PetscCall(PetscMalloc1(count, &items));
  for (PetscInt i = 0; i < count; i++) items[i] = i;
  if (count) BranchBuild(*tree, boxes, count, items, 0);
  PetscCall(PetscFree(items));
  return PETSC_SUCCESS;
}

VECTORISED PetscErrorCode BoxTreeFindUnsorted(BoxTree tree, const Box *box, IndexList *list)
{
  const Box sought = *box;
  PetscInt stack[MAX_DEPTH];

  list->count = 0;
  stack[0] = 0;
  for (int top = tree->count > 0 && BoxesMeet(&tree->branches->box, box); top;) {
    const PetscInt b = stack[--top], second = tree->branches[b].second;
    if (second < 0) {
      PetscCall(IndexListAppend(list, -1 - second));
      continue;
    }
    stack[top] = second;
    top += BoxesMeet(&tree->branches[second].box, &sought);
    stack[top] = b + 1;
    top += BoxesMeet(&tree->branches[b + 1].box, &sought);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BoxTreeFind(BoxTree tree, const Box *box, IndexList *list)
{
  PetscCall(BoxTreeFindUnsorted(tree, box, list));
  return list->count > 1 ? PetscSortInt(list->count, list->items) : PETSC_SUCCESS;
}

static bool BranchMeets(BoxTree tree, PetscInt b, const Box *box)
{
  const Branch *branch = &tree->branches[b];
  return BoxesMeet(&branch->box, box) &&
         (branch->second < 0 || BranchMeets(tree, b + 1, box) || BranchMeets(tree, branch->second, box));
}

bool BoxTreeMeets(BoxTree tree, const Box *box)
{
  return tree->count && BranchMeets(tree, 0, box);
}

void BoxTreeVisitNear(BoxTree tree, const Point x, const PetscReal *limit, void (*visit)(void *, PetscInt),
                      void *context)
{
  struct {
    PetscInt branch;
    PetscReal squared;
  } stack[MAX_DEPTH];

  if (!tree->count) return;
  stack[0].branch = 0;
  stack[0].squared = BoxDistanceSquared(&tree->branches[0].box, x);
  for (int top = 1; top;) {
    top--;
    const PetscInt b = stack[top].branch, second = tree->branches[b].second;
    if (stack[top].squared > *limit) continue;
    if (second < 0) {
      visit(context, -1 - second);
      continue;
    }
    const PetscReal p = BoxDistanceSquared(&tree->branches[b + 1].box, x);
    const PetscReal q = BoxDistanceSquared(&tree->branches[second].box, x);
    stack[top + (p < q)].branch = b + 1;
    stack[top + (p < q)].squared = p;
    stack[top + !(p < q)].branch = second;
    stack[top + !(p < q)].squared = q;
    top += 2;
  }
}

PetscErrorCode BoxTreeDestroy(BoxTree *tree)
{
  if (*tree) PetscCall(PetscFree((*tree)->branches));
  PetscCall(PetscFree(*tree));
  return PETSC_SUCCESS;
}
