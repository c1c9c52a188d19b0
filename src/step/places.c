/* Formulas at lists of points. */
#include "step/places.h"

enum { BATCH = 2048 };

static PetscErrorCode PlacesDestroy(Places *p)
{
  return PetscFree5(p->points, p->normals, p->nodes, p->bound, p->origins);
}

static PetscErrorCode Grow(Places *p)
{
  const size_t n = (size_t)p->count, room = n + n / 2 + 64, extra = p->spec < 0 ? 0 : 1;
  Places grown = {.count = p->count, .capacity = (PetscInt)room, .spec = p->spec};

  PetscCall(PetscMalloc5(3 * room, &grown.points, 3 * room * extra, &grown.normals, room, &grown.nodes, room * extra,
                         &grown.bound, room * extra, &grown.origins));
  PetscCall(PetscArraycpy(grown.points, p->points, 3 * n));
  PetscCall(PetscArraycpy(grown.normals, p->normals, 3 * n * extra));
  PetscCall(PetscArraycpy(grown.nodes, p->nodes, n));
  PetscCall(PetscArraycpy(grown.bound, p->bound, n * extra));
  PetscCall(PetscArraycpy(grown.origins, p->origins, n * extra));
  PetscCall(PlacesDestroy(p));
  *p = grown;
  return PETSC_SUCCESS;
}

PetscErrorCode PlacesAppend(Places *p, const Point x, const Point normal, PetscInt node, PetscInt bound,
                            PetscInt origin)
{
  if (p->count == p->capacity) PetscCall(Grow(p));
  const size_t i = (size_t)p->count++;
  Copy(x, &p->points[3 * i]);
  p->nodes[i] = node;
  if (p->spec >= 0) {
    Copy(normal, &p->normals[3 * i]);
    p->bound[i] = bound;
    p->origins[i] = origin;
  }
  return PETSC_SUCCESS;
}

PetscInt PlacesVariables(const Layer *layer, const Places *places)
{
  return layer->problem->species_count +
         (places->spec < 0 ? 0 : layer->problem->boundaries[places->spec].surface_count);
}

bool PlacesUseSpecies(const Layer *layer, const Places *places, Formula formula)
{
  for (PetscInt v = 0; v < PlacesVariables(layer, places); v++)
    if (FormulaUsesSpecies(formula, v)) return true;
  return false;
}

static void Gather(const Layer *layer, const Places *places, PetscInt v, const Tweak *tweak, PetscInt first,
                   PetscInt count, PetscReal out[])
{
  const PetscInt bulk = layer->problem->species_count, width = v < bulk ? bulk : PlacesVariables(layer, places) - bulk;
  const PetscInt *rows = (v < bulk ? places->nodes : places->bound) + first;
  const PetscReal *values = v < bulk ? layer->values : layer->surfaces[places->spec].values;

  for (PetscInt i = 0; i < count; i++)
    out[i] = rows[i] < 0 ? 0 : values[(size_t)rows[i] * width + (v < bulk ? v : v - bulk)];
  if (tweak && tweak->floored && tweak->floored[LayerVariable(layer, places->spec, v)])
    for (PetscInt i = 0; i < count; i++) out[i] = PetscMax(0, out[i]);
  if (tweak && tweak->variable == v)
    for (PetscInt i = 0; i < count; i++) out[i] = tweak->scale * out[i] + tweak->shift;
}

static void Guard(const bool guarded[], PetscInt variables, PetscInt count, PetscReal *const species[])
{
  for (PetscInt i = 0; i < count; i++) {
    int negative = 0;
    for (PetscInt v = 0; v < variables; v++) negative += guarded[v] && species[v] && species[v][i] < 0;
    for (PetscInt v = 0; v < variables && negative > 1; v++)
      if (guarded[v] && species[v]) species[v][i] = PetscMax(0, species[v][i]);
  }
}

/* A concentration that rounding or ringing has left just below 0 must not break a root or a power of it. */
static PetscErrorCode EvaluateBatch(Formula formula, const FormulaInput *input, PetscInt variables,
                                    PetscReal *const species[], bool strict, PetscReal values[])
{
  bool finite = true;

  PetscCall(FormulaTry(formula, input, values));
  for (PetscInt i = 0; i < input->count; i++) {
    finite &= isfinite(values[i]) != 0;
    for (PetscInt v = 0; v < variables && !isfinite(values[i]); v++)
      if (species[v]) species[v][i] = PetscMax(0, species[v][i]);
  }
  if (!finite) PetscCall((strict ? FormulaEvaluate : FormulaTry)(formula, input, values));
  return PETSC_SUCCESS;
}

PetscErrorCode PlacesEvaluate(const Layer *layer, const Places *places, Formula formula, PetscReal time,
                              const Tweak *tweak, bool strict, PetscReal values[])
{
  const PetscInt variables = PlacesVariables(layer, places), batch = PetscMin(BATCH, places->count);
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal **species, *buffer;

  if (!places->count) return PETSC_SUCCESS;
  PetscCall(PetscMalloc2(variables, &species, variables * batch, &buffer));
  for (PetscInt v = 0; v < variables; v++) species[v] = FormulaUsesSpecies(formula, v) ? &buffer[v * batch] : NULL;
  for (PetscInt first = 0; first < places->count && !code; first += batch) {
    const FormulaInput input = {PetscMin(batch, places->count - first), time, &places->points[3 * (size_t)first],
                                places->spec < 0 ? NULL : &places->normals[3 * (size_t)first],
                                (const PetscReal *const *)species};
    for (PetscInt v = 0; v < variables; v++)
      if (species[v]) Gather(layer, places, v, tweak, first, input.count, species[v]);
    if (layer->guarded && places->spec < 0) Guard(layer->guarded, variables, input.count, species);
    code = EvaluateBatch(formula, &input, variables, species, strict, &values[first]);
  }
  PetscCall(PetscFree2(species, buffer));
  return code;
}

PetscErrorCode LayerCreate(const Problem *problem, Layer *layer)
{
  *layer = (Layer){.problem = problem, .fluid.spec = -1};
  PetscCall(PetscCalloc3(problem->boundary_count + 1, &layer->first_variable, problem->boundary_count + 1,
                         &layer->first_face, problem->boundary_count, &layer->surfaces));
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    layer->first_face[b + 1] = layer->first_face[b] + problem->boundaries[b].face_count;
  PetscCall(PetscCalloc1(LayerFaceCount(layer), &layer->faces));
  layer->first_variable[0] = problem->species_count;
  for (PetscInt b = 0; b < problem->boundary_count; b++) {
    layer->surfaces[b].places.spec = b;
    layer->first_variable[b + 1] = layer->first_variable[b] + problem->boundaries[b].surface_count;
    for (PetscInt face = layer->first_face[b]; face < layer->first_face[b + 1]; face++) layer->faces[face].spec = b;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode LayerDestroy(Layer *layer)
{
  if (!layer->faces) return PETSC_SUCCESS;
  PetscCall(PlacesDestroy(&layer->fluid));
  for (PetscInt face = 0; face < LayerFaceCount(layer); face++) PetscCall(PlacesDestroy(&layer->faces[face]));
  for (PetscInt b = 0; b < layer->problem->boundary_count; b++) {
    PetscCall(PlacesDestroy(&layer->surfaces[b].places));
    PetscCall(PetscFree(layer->surfaces[b].boundaries));
    PetscCall(PetscFree(layer->surfaces[b].values));
  }
  PetscCall(PetscFree3(layer->first_variable, layer->first_face, layer->surfaces));
  PetscCall(PetscFree(layer->faces));
  PetscCall(PetscFree(layer->shores));
  PetscCall(PetscFree(layer->values));
  return PETSC_SUCCESS;
}
