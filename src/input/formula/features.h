/* Where a formula jumps or is steep. Bounds over boxes tell, so a feature is found however narrow it is.

   A *switch* is an operation with branches, such as a comparison, floor or max. A *ramp* is one that can be steep, such
   as exp or tanh. Its *change* over a box is about the number of e-folds, discounted where it has flattened out. */
#pragma once
#include "base/box.h"
#include "base/cache.h"
#include "input/formula/formula.h"

typedef struct Features Features;

/* Whether it has a switch or a ramp that depends on the place. Nothing is known of a callback. */
bool FormulaHasFeatures(Formula formula);

/* With `shape_only`, the factors of time and species that move no feature stand at fixed, arbitrary values. */
PetscErrorCode FeaturesCreate(Formula formula, int dim, PetscReal time, bool shape_only, Features **features);
PetscErrorCode FeaturesDestroy(Features **features);

bool FeaturesDependOnTime(const Features *features);

/* Whether, on each branch, the formula is a linear function of the shape's value, whatever the time and the species. */
bool FeaturesAreSeparable(const Features *features);

typedef struct {
  PetscReal low, high; /* of the formula */
  Hash branch;         /* tells the branches that were taken, other than at kinks */
  int open;            /* the number of switches that may flip */
  bool may_jump;       /* one of those is no mere kink, as min, max and abs are */
  PetscReal change;    /* the largest of any ramp that is watched */
  int cause;           /* one of those switches, or else that ramp; -1 if there is neither */
  PetscReal other_change;
  int other; /* the steepest ramp that is not watched */
} Look;

Look FeaturesLook(Features *features, const Box *box);

/* From now on a ramp counts in Look.change. */
void FeaturesWatch(Features *features, int ramp);

/* NaN where the formula is not finite. `branch` may be NULL. */
PetscReal FeaturesValue(Features *features, const Point x, Hash *branch);

/* The quantity that decides a switch, or that a ramp is steep in. */
PetscReal FeaturesArgument(Features *features, int cause, const Point x);

/* Whether a switch holds on a set of no volume. */
bool FeaturesIsEquality(const Features *features, int cause);

/* Whether the formula jumps in a cube, or takes a branch there that is not much wider than the cube. */
bool FeaturesSwitchIsRough(Features *features, const Box *cube);

enum { MAX_PIECES = 512 };

/* A segment in pieces, on each of which the formula is smooth. Very short ones hold the switches. */
typedef struct {
  int count;
  bool overflows; /* then the last piece is not smooth */
  struct Piece {
    PetscReal start, end; /* from 0 to 1 */
    int flip;             /* the switch that it holds, or -1 */
    bool flat, steep;
    Hash branch;
  } pieces[MAX_PIECES];
} Cut;

void FeaturesCut(Features *features, const Point from, const Point to, PetscReal most_change, Cut *cut);

/* One of the 2^dim halves. */
static inline Box BoxChild(const Box *box, int dim, int child)
{
  Box half = *box;

  for (int a = 0; a < dim; a++) (child >> a & 1 ? half.min : half.max)[a] = (box->min[a] + box->max[a]) / 2;
  return half;
}
