/* Boxes along the axes. */
#pragma once
#include "base/base.h"

typedef struct {
  Point min, max;
} Box;

static inline Box BoxEmpty(void)
{
  return (Box){{HUGE_VAL, HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL}};
}

static inline void BoxInclude(Box *box, const Point x)
{
  for (int a = 0; a < 3; a++) {
    box->min[a] = PetscMin(box->min[a], x[a]);
    box->max[a] = PetscMax(box->max[a], x[a]);
  }
}

static inline Box BoxOfPoints(PetscInt count, const PetscReal points[])
{
  Box box = BoxEmpty();
  for (PetscInt i = 0; i < count; i++) BoxInclude(&box, &points[3 * i]);
  return box;
}

static inline Box BoxGrown(Box box, PetscReal margin)
{
  for (int a = 0; a < 3; a++) {
    box.min[a] -= margin;
    box.max[a] += margin;
  }
  return box;
}

static inline void BoxMiddle(const Box *box, Point middle)
{
  for (int a = 0; a < 3; a++) middle[a] = (box->min[a] + box->max[a]) / 2;
}

static inline bool BoxesMeet(const Box *p, const Box *q)
{
  int meet = 1;
  for (int a = 0; a < 3; a++) meet &= (p->min[a] <= q->max[a]) & (q->min[a] <= p->max[a]);
  return meet;
}

static inline PetscReal BoxDistanceSquared(const Box *box, const Point x)
{
  PetscReal sum = 0;
  for (int a = 0; a < 3; a++) {
    const PetscReal nearest = PetscMin(x[a], box->max[a]), outside = x[a] - PetscMax(box->min[a], nearest);
    sum += outside * outside;
  }
  return sum;
}

/* The larger of it and 0, with no branch. */
static inline PetscReal Positive(PetscReal value)
{
  return (value + fabs(value)) / 2;
}

static inline PetscReal BoxesDistanceSquared(const Box *p, const Box *q)
{
  PetscReal sum = 0;
  for (int a = 0; a < 3; a++) {
    const PetscReal gap = Positive(PetscMax(p->min[a] - q->max[a], q->min[a] - p->max[a]));
    sum += gap * gap;
  }
  return sum;
}

/* A hierarchy of bounding boxes over a list of items. */
typedef struct BoxTree *BoxTree;

/* A list that grows, for the results of a search. Start it at {0}, and PetscFree its items. */
typedef struct {
  PetscInt count, capacity, *items;
} IndexList;

static inline PetscErrorCode IndexListAppend(IndexList *list, PetscInt item)
{
  PetscCall(ArrayReserve(&list->items, &list->capacity, list->count + 1));
  list->items[list->count++] = item;
  return PETSC_SUCCESS;
}

PetscErrorCode BoxTreeCreate(PetscInt count, const Box boxes[], BoxTree *tree);

/* Replaces the list with the items whose boxes meet a box, in increasing order. */
PetscErrorCode BoxTreeFind(BoxTree tree, const Box *box, IndexList *list);
PetscErrorCode BoxTreeFindUnsorted(BoxTree tree, const Box *box, IndexList *list);
bool BoxTreeMeets(BoxTree tree, const Box *box);

/* Visits, roughly nearest first, the items whose boxes are within sqrt(*limit) of x. The visitor may lower *limit. */
void BoxTreeVisitNear(BoxTree tree, const Point x, const PetscReal *limit, void (*visit)(void *, PetscInt),
                      void *context);
PetscErrorCode BoxTreeDestroy(BoxTree *tree);
