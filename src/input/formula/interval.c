/* Interval arithmetic. Rounding is ignored: bounds guide where a formula is sampled, or are of single numbers. */
#include "input/formula/tree.h"

static const Interval everything = {-HUGE_VAL, HUGE_VAL};

static Interval Between(PetscReal a, PetscReal b)
{
  if (isnan(a) || isnan(b)) return everything;
  return a < b ? (Interval){a, b} : (Interval){b, a};
}

static Interval Hull(Interval u, Interval v)
{
  return (Interval){PetscMin(u.low, v.low), PetscMax(u.high, v.high)};
}

static Interval Magnitude(Interval u)
{
  return (Interval){IntervalGap(u), PetscMax(-u.low, u.high)};
}

static Interval Truth(bool surely, bool possibly)
{
  return (Interval){surely, possibly};
}

static Interval Multiple(PetscReal factor, Interval u)
{
  if (factor == 0) return (Interval){0, 0};
  return Between(u.low == 0 ? 0 : factor * u.low, u.high == 0 ? 0 : factor * u.high);
}

static Interval Product(Interval u, Interval v)
{
  return u.low == u.high ? Multiple(u.low, v) : Hull(Multiple(u.low, v), Multiple(u.high, v));
}

static Interval Quotient(Interval u, Interval v)
{
  if (IntervalGap(v) == 0) return everything;
  return Hull(Between(u.low / v.low, u.high / v.low), Between(u.low / v.high, u.high / v.high));
}

static Interval Power(Interval u, Interval v)
{
  const bool whole = v.low == v.high && v.low == floor(v.low);

  if (v.low == 2 && whole) return Product(Magnitude(u), Magnitude(u));
  if (whole && fmod(v.low, 2) == 0) u = Magnitude(u);
  else if (whole && v.low < 0 && IntervalGap(u) == 0) return everything;
  else if (!whole && u.high >= 0) u.low = PetscMax(u.low, 0);
  const Interval first = Between(pow(u.low, v.low), pow(u.high, v.low));
  return v.low == v.high ? first : Hull(first, Between(pow(u.low, v.high), pow(u.high, v.high)));
}

static Interval Angle(Interval y, Interval x)
{
  if (x.low <= 0 && y.low <= 0 && y.high >= 0 && (y.low < y.high || x.low < x.high))
    return (Interval){-PETSC_PI, PETSC_PI};
  return Hull(Between(atan2(y.low, x.low), atan2(y.high, x.low)), Between(atan2(y.low, x.high), atan2(y.high, x.high)));
}

/* Whether it holds phase + k period for a whole k. */
static bool HoldsPhase(Interval u, PetscReal phase, PetscReal period)
{
  return phase + period * ceil((u.low - phase) / period) <= u.high;
}

static Interval Monotone(RealFunction f, Interval u)
{
  return Between(f(u.low), f(u.high));
}

static Interval Wave(RealFunction f, PetscReal crest, Interval u)
{
  if (!(IntervalWidth(u) < 2 * PETSC_PI)) return (Interval){-1, 1};
  Interval result = Monotone(f, u);
  if (HoldsPhase(u, crest, 2 * PETSC_PI)) result.high = 1;
  if (HoldsPhase(u, crest + PETSC_PI, 2 * PETSC_PI)) result.low = -1;
  return result;
}

/* For a function whose slope is at most 1. */
static Interval Gentle(RealFunction f, Interval u)
{
  const PetscReal middle = f((u.low + u.high) / 2), half = IntervalWidth(u) / 2;
  return Between(middle - half, middle + half);
}

static Interval Call(const TreeNode *node, Interval u)
{
  const RealFunction f = node->function;

  if (u.low == u.high) {
    const PetscReal value = f(u.low);
    return Between(value, value);
  }
  switch (node->operation) {
  case OP_ABS:
  case OP_COSH:
    return Monotone(f, Magnitude(u));
  case OP_SIN:
    return Wave(f, PETSC_PI / 2, u);
  case OP_COS:
    return Wave(f, 0, u);
  case OP_TAN:
    return HoldsPhase(u, PETSC_PI / 2, PETSC_PI) ? everything : Monotone(f, u);
  case OP_BESSEL_J:
    return Gentle(f, u);
  case OP_BESSEL_Y:
    return u.low >= 1 ? Gentle(f, u) : Monotone(f, u);
  case OP_ROOT:
    return Monotone(f, (Interval){PetscMax(u.low, 0), u.high});
  default:
    return Monotone(f, u);
  }
}

static Interval Length(Interval u, Interval v)
{
  u = Magnitude(u);
  v = Magnitude(v);
  return (Interval){sqrt(u.low * u.low + v.low * v.low), sqrt(u.high * u.high + v.high * v.high)};
}

static bool IsTrue(Interval u)
{
  return u.low > 0 || u.high < 0;
}

static bool IsFalse(Interval u)
{
  return u.low == 0 && u.high == 0;
}

Interval TreeNodeBound(const TreeNode *node, const Interval operands[3])
{
  const Interval u = operands[0], v = operands[1];

  switch (node->operation) {
  case OP_CONSTANT:
    return (Interval){node->value, node->value};
  case OP_ADD:
    return Between(u.low + v.low, u.high + v.high);
  case OP_SUBTRACT:
    return Between(u.low - v.high, u.high - v.low);
  case OP_MULTIPLY:
    return Product(u, v);
  case OP_DIVIDE:
    return Quotient(u, v);
  case OP_POWER:
    return Power(u, v);
  case OP_AND:
    return Truth(IsTrue(u) && IsTrue(v), !IsFalse(u) && !IsFalse(v));
  case OP_OR:
    return Truth(IsTrue(u) || IsTrue(v), !IsFalse(u) || !IsFalse(v));
  case OP_CHOOSE:
    if (IsTrue(u)) return v;
    return IsFalse(u) ? operands[2] : Hull(v, operands[2]);
  case OP_HYPOT:
    return Length(u, v);
  case OP_ATAN2:
    return Angle(u, v);
  case OP_LESS:
    return Truth(u.high < v.low, u.low < v.high);
  case OP_AT_MOST:
    return Truth(u.high <= v.low, u.low <= v.high);
  case OP_EQUAL:
    return Truth(u.low == v.high && u.high == v.low, u.low <= v.high && v.low <= u.high);
  case OP_UNEQUAL:
    return Truth(u.low > v.high || v.low > u.high, u.low != v.high || u.high != v.low);
  case OP_MIN:
    return (Interval){PetscMin(u.low, v.low), PetscMin(u.high, v.high)};
  case OP_MAX:
    return (Interval){PetscMax(u.low, v.low), PetscMax(u.high, v.high)};
  default:
    return node->function ? Call(node, u) : everything;
  }
}
