/* A row is  d c - F(c) = the rest,  in the species' own value c at one point. Newton's method plans a change of its
   left side by the tangent of F. Where F is steeper than that, as a power or a sink that saturates, the update
   overshoots, and c is moved only as far as gives the planned change. That is Newton's method in d c - F(c), of which c
   is a mild function. */
#include "equations/species/damping.h"
#include "equations/species/terms.h"

enum { HALVINGS = 30 };

static const PetscReal tolerated = 0.1;      /* of the planned change */
static const PetscReal least_update = 1e-30; /* of the species' magnitude */

/* One point of a term, in units of the magnitude. */
typedef struct {
  PetscInt point, column;
  PetscReal *value; /* in the fields */
  PetscReal start, update, diagonal, slope, factor;
  PetscReal first;     /* the formula at the start */
  PetscReal low, high; /* shares of the update that are known to fall short, and to overshoot */
} Update;

typedef struct {
  const System *system;
  const Term *term;
  const Use *use; /* of its own variable */
  PetscReal magnitude;
  Update *moves;
  PointSet set;       /* of the moves */
  PetscReal *results; /* of the formula there */
} Damper;

/* Past the pole of a sink such as c / (K + c) the formula has turned back, and that counts as overshooting too. */
static bool Overshoots(const Update *move, PetscReal share, PetscReal result, PetscReal margin)
{
  const PetscReal update = share * move->update, rise = move->factor * (result - move->first);
  const PetscReal planned = (move->diagonal - move->slope) * move->update;

  if (!isfinite(result)) return true;
  if (move->slope < -move->diagonal && move->start + update < 0 && rise * update > 0) return true;
  return (move->diagonal * update - rise) / planned > 1 + margin;
}

/* Evaluates the formula with each move at the middle of its shares. */
static PetscErrorCode DamperTry(const Damper *d)
{
  Evaluation how = TermsEvaluation(d->system, d->system->step);

  how.tentative = true;
  for (const Update *move = d->moves; move < d->moves + d->set.count; move++)
    *move->value = d->magnitude * (move->start + (move->low + move->high) / 2 * move->update);
  const PetscErrorCode code = FieldsEvaluate(d->system->step->fields, &d->set, d->term->formula, &how, d->results);
  for (const Update *move = d->moves; move < d->moves + d->set.count; move++) *move->value = d->magnitude * move->start;
  return code;
}

static PetscErrorCode DamperKeep(Damper *d, Update move)
{
  const PointSet *set = d->term->set;
  PointSetEntry entry = {.point = &set->points[3 * (size_t)move.point], .node = set->nodes[move.point]};

  if (set->spec >= 0) {
    entry.normal = &set->normals[3 * (size_t)move.point];
    entry.surface_point = set->surface_points[move.point];
  }
  d->moves[d->set.count] = move;
  return PointSetAppend(&d->set, entry);
}

static Update UpdateAt(const Damper *d, PetscInt own, PetscInt i, const PetscScalar x[], const PetscScalar next[])
{
  const Term *term = d->term;
  const PetscInt column = TermColumn(d->system, term, i, own);

  if (column < 0) return (Update){.column = -1};
  const PetscReal diagonal = d->system->diagonal[term->rows[i]];
  return (Update){.point = i,
                  .column = column,
                  .value = TermValue(term, d->system->step->fields, i, own),
                  .start = x[column],
                  .update = next[column] - x[column],
                  .diagonal = diagonal > 0 ? diagonal : 1,
                  .slope = d->use->applied[i],
                  .factor = term->factors[i] / d->magnitude,
                  .first = term->values[i]};
}

/* Keeps the points at which the whole update overshoots. */
static PetscErrorCode DamperSelect(Damper *d, PetscInt own, const PetscScalar x[], const PetscScalar next[])
{
  const Term *term = d->term;
  const Fields *fields = d->system->step->fields;
  Evaluation how = TermsEvaluation(d->system, d->system->step);

  how.tentative = true;
  for (PetscInt i = 0; i < term->set->count; i++) {
    const PetscInt column = TermColumn(d->system, term, i, own);
    if (column >= 0) *TermValue(term, fields, i, own) = d->magnitude * next[column];
  }
  const PetscErrorCode code = TermEvaluate(term, fields, &how, d->results);
  for (PetscInt i = 0; i < term->set->count; i++) {
    const Update move = UpdateAt(d, own, i, x, next);
    if (move.column < 0) continue;
    *move.value = d->magnitude * move.start;
    if (code || fabs(move.update) < least_update || !(move.diagonal > move.slope)) continue;
    if (Overshoots(&move, 1, d->results[i], tolerated)) PetscCall(DamperKeep(d, move));
  }
  return code;
}

static PetscErrorCode DamperRun(Damper *d, PetscInt own, const PetscScalar x[], PetscScalar next[])
{
  PetscCall(DamperSelect(d, own, x, next));
  if (!d->set.count) return PETSC_SUCCESS;
  PetscCall(DamperTry(d)); /* the term's own values may be averages */
  for (PetscInt k = 0; k < d->set.count; k++) {
    d->moves[k].first = d->results[k];
    d->moves[k].high = 1;
  }
  for (int halving = 0; halving < HALVINGS; halving++) {
    PetscCall(DamperTry(d));
    for (PetscInt k = 0; k < d->set.count; k++) {
      Update *move = &d->moves[k];
      const PetscReal middle = (move->low + move->high) / 2;
      *(Overshoots(move, middle, d->results[k], 0) ? &move->high : &move->low) = middle;
    }
  }
  for (const Update *move = d->moves; move < d->moves + d->set.count; move++)
    next[move->column] = move->start + (move->low > 0 ? move->low : move->high) * move->update;
  return PETSC_SUCCESS;
}

PetscErrorCode DampingApply(const System *system, const PetscScalar x[], PetscScalar next[])
{
  for (const Term *term = system->terms; term < system->terms + system->term_count; term++) {
    const PetscInt own = TermOwnVariable(system, term);
    Damper d = {system, term, TermFindUse(term, own), system->magnitudes[term->variable],
                .set = {.spec = term->set->spec}};
    if (d.magnitude == 0 || !d.use) continue;
    PetscCall(PetscMalloc2(term->set->count, &d.moves, term->set->count, &d.results));
    const PetscErrorCode code = DamperRun(&d, own, x, next);
    PetscCall(PetscFree2(d.moves, d.results));
    PetscCall(PointSetDestroy(&d.set));
    PetscCall(code);
  }
  return PETSC_SUCCESS;
}
