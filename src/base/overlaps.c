/* Which boxes overlap, and which points coincide. */
#include "base/overlaps.h"
#include "base/sets.h"

/* The overlaps that a search for pairs may find, which keeps its time near linear. Each pair is found twice. */
enum { BASE_BUDGET = 100000000, BUDGET_PER_BOX = 200 };

int BoxLongestAxis(const Box *box)
{
  Point size;

  Subtract(box->max, box->min, size);
  const int axis = size[1] > size[0];
  return size[2] > size[axis] ? 2 : axis;
}

PetscReal BoxWidth(const Box *box)
{
  const int axis = BoxLongestAxis(box);
  return box->max[axis] - box->min[axis];
}

typedef struct {
  Point x;
  PetscInt index;
} Item;

typedef struct {
  BoxTree tree;
  IndexList found;
} Search;

static void SearchFinish(void *object)
{
  Search *search = object;

  (void)BoxTreeDestroy(&search->tree);
  (void)PetscFree(search->found.items);
}

PetscErrorCode BoxesVisitPairs(Pool *scratch, PetscInt count, const Box boxes[], PairVisitor visit, void *context)
{
  int64_t budget = BASE_BUDGET + BUDGET_PER_BOX * (int64_t)count;
  Search *search;

  PetscCall(PoolObject(scratch, SearchFinish, &search));
  PetscCall(BoxTreeCreate(count, boxes, &search->tree));
  for (PetscInt i = 0; i < count && budget > 0; i++) {
    PetscCall(BoxTreeFind(search->tree, &boxes[i], &search->found));
    budget -= search->found.count;
    for (PetscInt k = 0; k < search->found.count; k++)
      if (search->found.items[k] > i) PetscCall(visit(context, i, search->found.items[k]));
  }
  return PETSC_SUCCESS;
}

int CompareNumbers(const void *first, const void *second)
{
  const PetscReal a = *(const PetscReal *)first, b = *(const PetscReal *)second;
  return (a > b) - (a < b);
}

int ComparePoints(const void *first, const void *second)
{
  const PetscReal *a = first, *b = second;

  for (int k = 0; k < 3; k++)
    if (a[k] != b[k]) return a[k] < b[k] ? -1 : 1;
  return 0;
}

static PetscErrorCode PairJoin(void *parent, PetscInt i, PetscInt j)
{
  SetsJoin(parent, i, j);
  return PETSC_SUCCESS;
}

PetscErrorCode PointsWeld(Pool *scratch, PetscReal tolerance, PetscInt *count, PetscReal points[], PetscInt **place)
{
  const PetscInt given = *count;
  PetscInt distinct = 0, *parent;
  Box *boxes;
  Item *items;

  PetscCall(PoolAllocate(scratch, given, place));
  PetscCall(PoolAllocate(scratch, given, &items));
  for (PetscInt i = 0; i < given; i++) items[i] = (Item){{points[3 * i], points[3 * i + 1], points[3 * i + 2]}, i};
  qsort(items, (size_t)given, sizeof(*items), ComparePoints);
  for (PetscInt i = 0; i < given; i++) {
    if (!i || ComparePoints(items[i].x, items[i - 1].x)) Copy(items[i].x, &points[3 * distinct++]);
    (*place)[items[i].index] = distinct - 1;
  }
  PetscCall(PoolAllocate(scratch, distinct, &boxes));
  PetscCall(PoolAllocate(scratch, distinct, &parent));
  for (PetscInt i = 0; i < distinct; i++) {
    boxes[i] = BoxOfPoints(1, &points[3 * i]);
    boxes[i] = BoxGrown(boxes[i], tolerance / 2);
    parent[i] = i;
  }
  PetscCall(BoxesVisitPairs(scratch, distinct, boxes, PairJoin, parent));
  /* A parent comes before its children, so that one pass turns parents into new places. */
  *count = 0;
  for (PetscInt i = 0; i < distinct; i++) {
    if (parent[i] == i) {
      Copy(&points[3 * i], &points[3 * *count]);
      parent[i] = (*count)++;
    } else parent[i] = parent[parent[i]];
  }
  for (PetscInt i = 0; i < given; i++) (*place)[i] = parent[(*place)[i]];
  return PETSC_SUCCESS;
}
