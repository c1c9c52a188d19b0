/* Boxes along the axes: which of them overlap, and which points coincide. */
#include "problem/boxes.h"

enum { LEAF = 4 };

Extent ExtentOf(PetscInt count, const PetscReal points[])
{
  Extent extent = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};

  for (PetscInt i = 0; i < count; i++) ExtentInclude(&extent, &points[3 * i]);
  return extent;
}

void ExtentInclude(Extent *extent, const Point x)
{
  for (int a = 0; a < 3; a++) {
    if (x[a] < extent->low[a]) extent->low[a] = x[a];
    if (x[a] > extent->high[a]) extent->high[a] = x[a];
  }
}

void ExtentGrow(Extent *extent, PetscReal margin)
{
  AddScaled(extent->low, -margin, (Point){1, 1, 1}, extent->low);
  AddScaled(extent->high, margin, (Point){1, 1, 1}, extent->high);
}

bool ExtentsOverlap(const Extent *a, const Extent *b)
{
  for (int k = 0; k < 3; k++)
    if (a->low[k] > b->high[k] || b->low[k] > a->high[k]) return false;
  return true;
}

int ExtentLongestAxis(const Extent *extent)
{
  Point size;

  Subtract(extent->high, extent->low, size);
  const int axis = size[1] > size[0];
  return size[2] > size[axis] ? 2 : axis;
}

PetscReal ExtentWidth(const Extent *extent)
{
  const int axis = ExtentLongestAxis(extent);
  return extent->high[axis] - extent->low[axis];
}

typedef struct {
  Point x;
  PetscInt index;
} Item;

/* A node covers a run of items. The children of node n are 2n and 2n + 1, and halve its run. */
typedef struct {
  PetscInt node, start, count;
} Run;

typedef struct {
  const Extent *boxes;
  Item *items;
  Extent *nodes;
  PairVisitor visit;
  void *context;
  int64_t budget;
} Tree;

static Run Child(Run run, int which)
{
  const PetscInt half = run.count / 2;
  return (Run){2 * run.node + which, run.start + which * half, which ? run.count - half : half};
}

/* Hoare's selection: puts the lower half of the items first. */
static void Halve(Item items[], PetscInt count, int axis)
{
  for (PetscInt low = 0, high = count - 1; low < high;) {
    const PetscReal pivot = items[low + (PetscInt)(0.382 * (PetscReal)(high - low))].x[axis];
    PetscInt i = low, j = high;
    while (i <= j) {
      while (items[i].x[axis] < pivot) i++;
      while (items[j].x[axis] > pivot) j--;
      if (i > j) break;
      const Item swapped = items[i];
      items[i++] = items[j];
      items[j--] = swapped;
    }
    if (j < count / 2) low = i;
    if (i > count / 2) high = j;
  }
}

static void Build(Tree *tree, Run run)
{
  Extent centres = ExtentOf(0, NULL), *node = &tree->nodes[run.node];

  *node = centres;
  for (const Item *item = tree->items + run.start; item < tree->items + run.start + run.count; item++) {
    ExtentInclude(&centres, item->x);
    ExtentInclude(node, tree->boxes[item->index].low);
    ExtentInclude(node, tree->boxes[item->index].high);
  }
  if (run.count <= LEAF) return;
  Halve(tree->items + run.start, run.count, ExtentLongestAxis(&centres));
  Build(tree, Child(run, 0));
  Build(tree, Child(run, 1));
}

static PetscErrorCode Descend(Tree *tree, Run a, Run b)
{
  if (tree->budget < 0 || !ExtentsOverlap(&tree->nodes[a.node], &tree->nodes[b.node])) return PETSC_SUCCESS;
  if (a.count < b.count) return Descend(tree, b, a);
  if (a.count > LEAF) {
    const bool same = a.node == b.node;
    if (same) PetscCall(Descend(tree, Child(a, 0), Child(a, 0)));
    PetscCall(Descend(tree, Child(a, 0), same ? Child(a, 1) : b));
    return Descend(tree, Child(a, 1), same ? Child(a, 1) : b);
  }
  for (PetscInt p = a.start; p < a.start + a.count; p++)
    for (PetscInt q = a.node == b.node ? p + 1 : b.start; q < b.start + b.count; q++) {
      const PetscInt i = tree->items[p].index, j = tree->items[q].index;
      if (!ExtentsOverlap(&tree->boxes[i], &tree->boxes[j])) continue;
      tree->budget--;
      PetscCall(tree->visit(tree->context, PetscMin(i, j), PetscMax(i, j)));
    }
  return PETSC_SUCCESS;
}

PetscErrorCode ExtentsVisitPairs(Pool *scratch, PetscInt count, const Extent boxes[], PairVisitor visit, void *context)
{
  Tree tree = {.boxes = boxes, .visit = visit, .context = context, .budget = 100000000 + 100 * (int64_t)count};
  const Run root = {1, 0, count};

  PetscCall(PoolAllocate(scratch, count, &tree.items));
  PetscCall(PoolAllocate(scratch, count + 2, &tree.nodes));
  for (PetscInt i = 0; i < count; i++) {
    AddScaled(boxes[i].low, 1, boxes[i].high, tree.items[i].x);
    tree.items[i].index = i;
  }
  Build(&tree, root);
  return Descend(&tree, root, root);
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

static PetscInt Root(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

static PetscErrorCode Unite(void *parent, PetscInt i, PetscInt j)
{
  i = Root(parent, i);
  j = Root(parent, j);
  ((PetscInt *)parent)[PetscMax(i, j)] = PetscMin(i, j);
  return PETSC_SUCCESS;
}

PetscErrorCode PointsWeld(Pool *scratch, PetscReal tolerance, PetscInt *count, PetscReal points[], PetscInt **place)
{
  const PetscInt given = *count;
  PetscInt distinct = 0, *parent;
  Extent *boxes;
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
    boxes[i] = ExtentOf(1, &points[3 * i]);
    ExtentGrow(&boxes[i], tolerance / 2);
    parent[i] = i;
  }
  PetscCall(ExtentsVisitPairs(scratch, distinct, boxes, Unite, parent));
  /* A parent comes before its children, so that one pass turns parents into new places. */
  *count = 0;
  for (PetscInt i = 0; i < distinct; i++) {
    if (parent[i] == i) Copy(&points[3 * i], &points[3 * *count]);
    parent[i] = parent[i] == i ? (*count)++ : parent[parent[i]];
  }
  for (PetscInt i = 0; i < given; i++) (*place)[i] = parent[(*place)[i]];
  return PETSC_SUCCESS;
}
