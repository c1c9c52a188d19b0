/* On each boundary, what diffusion and the limiter have done to a surface species should sum to 0. What is left over
   goes back in proportion to what they did at each node, and never takes a value across 0. */
#include "domain/surface/chart.h"
#include "equations/constraints/conserve.h"
#include "equations/fields/surface_fields.h"

/* Integrals over one boundary, for one species. */
enum { SUM_GAINED, SUM_SHARES, SUM_SIZE, SUMS };

/* One surface species at one solved point. */
typedef struct {
  PetscReal *value, *sums;
  PetscReal area, gained, share;
} Site;

/* `sums` are those of the spec. */
static Site SiteFind(const SpeciesOutcome *outcome, const Fields *fields, PetscInt spec, PetscInt entry,
                     PetscReal sums[])
{
  const Space *space = fields->space;
  const BoundarySpec *boundary = &space->problem->boundaries[spec];
  const PetscInt count = boundary->surface_count, point = entry / count, j = entry % count;
  const PetscInt b = space->surfaces[spec].boundaries[point], node = space->surfaces[spec].set.origins[point];
  const BoundaryState *state = SpaceGeometry(space)->states[b];
  const BdfStep *step = &outcome->steps[boundary->first_variable + j];
  const PetscReal history =
      LevelsCombine(step->order, step->history, count * state->count, &SurfaceLevel(fields, b, 0, j)[node]);
  Site site = {.value = &fields->surface_values[spec][entry],
               .sums = &sums[((b - SpaceGeometry(space)->boundaries->first[spec]) * count + j) * SUMS],
               .area = NodeArea(state, node)};

  site.gained = *site.value - history - step->gamma * outcome->surface_sources[spec][entry];
  site.share = PetscMin(fabs(site.gained), fabs(*site.value));
  return site;
}

/* Of what a boundary has gained, the part that its shares can take back. The rest goes by the size of the values. */
static PetscReal ByShares(const PetscReal sums[])
{
  return sums[SUM_SHARES] > 0 ? PetscClipInterval(sums[SUM_GAINED], -sums[SUM_SHARES], sums[SUM_SHARES]) : 0;
}

static PetscErrorCode SpecCorrect(const SpeciesOutcome *outcome, PetscInt spec, Corrections corrections[],
                                  Fields *fields)
{
  const Space *space = fields->space;
  const Geometry *geometry = SpaceGeometry(space);
  const BoundarySpec *boundary = &space->problem->boundaries[spec];
  const PetscInt entries = space->surfaces[spec].solved * boundary->surface_count;
  const PetscInt totals = boundary->copy_count * boundary->surface_count;
  PetscReal *sums;

  for (PetscInt b = geometry->boundaries->first[spec]; b < geometry->boundaries->first[spec + 1]; b++)
    PetscCall(ChartWeigh(geometry->states[b]));
  for (PetscInt v = boundary->first_variable; v < boundary->first_variable + boundary->surface_count; v++)
    CorrectionsAdvance(&corrections[v], &outcome->steps[v]);
  PetscCall(PetscCalloc1(totals * SUMS, &sums));
  for (PetscInt e = 0; e < entries; e++) {
    const Site site = SiteFind(outcome, fields, spec, e, sums);
    site.sums[SUM_GAINED] += site.area * site.gained;
    site.sums[SUM_SHARES] += site.area * site.share;
    site.sums[SUM_SIZE] += site.area * fabs(*site.value);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)(totals * SUMS), MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt e = 0; e < entries; e++) {
    const Site site = SiteFind(outcome, fields, spec, e, sums);
    const PetscReal by_shares = ByShares(site.sums), by_size = site.sums[SUM_GAINED] - by_shares;
    if (!(site.sums[SUM_SIZE] > 0)) continue;
    *site.value -= by_size * (fabs(*site.value) / site.sums[SUM_SIZE]);
    if (by_shares != 0) *site.value -= by_shares * (site.share / site.sums[SUM_SHARES]);
  }
  for (PetscInt k = 0; k < totals; k++) {
    const PetscInt variable = boundary->first_variable + k % boundary->surface_count;
    if (sums[k * SUMS + SUM_SIZE] > 0)
      CorrectionsAdd(&corrections[variable], &outcome->steps[variable], -sums[k * SUMS + SUM_GAINED]);
  }
  return PetscFree(sums);
}

PetscErrorCode SurfaceMassCorrect(const SpeciesOutcome *outcome, Corrections corrections[], Fields *fields)
{
  const Problem *problem = fields->space->problem;

  for (PetscInt spec = 0; spec < problem->boundary_count; spec++)
    if (problem->boundaries[spec].surface_count) PetscCall(SpecCorrect(outcome, spec, corrections, fields));
  return PETSC_SUCCESS;
}
