/* The state of a run as JSON. */
#include "output/summary.h"

typedef struct {
  Buffer *text;
  int depth;
  bool empty; /* the innermost object or list has no member yet */
} Json;

static void Quote(Json *json, const char *string)
{
  BufferAdd(json->text, "\"");
  for (const unsigned char *c = (const unsigned char *)string; *c; c++)
    if (*c < ' ' || *c == '"' || *c == '\\') BufferAdd(json->text, "\\u%04x", *c);
    else BufferAdd(json->text, "%c", *c);
  BufferAdd(json->text, "\"");
}

/* The key is NULL in a list. */
static void Member(Json *json, const char *key)
{
  BufferAdd(json->text, "%s\n%*s", json->empty ? "" : ",", 2 * json->depth, "");
  json->empty = false;
  if (!key) return;
  Quote(json, key);
  BufferAdd(json->text, ": ");
}

static void Open(Json *json, const char *key, char bracket)
{
  if (json->depth > 0) Member(json, key);
  BufferAdd(json->text, "%c", bracket);
  json->depth++;
  json->empty = true;
}

static void Close(Json *json, char bracket)
{
  json->depth--;
  if (!json->empty) BufferAdd(json->text, "\n%*s", 2 * json->depth, "");
  BufferAdd(json->text, "%c", bracket);
  json->empty = false;
}

static void Number(Json *json, const char *key, double value)
{
  Member(json, key);
  BufferAddNumber(json->text, value, "null");
}

static void String(Json *json, const char *key, const char *value)
{
  Member(json, key);
  Quote(json, value);
}

static void PerSpecies(Json *json, const char *key, const Problem *problem, const PetscReal values[])
{
  Open(json, key, '{');
  for (PetscInt s = 0; s < problem->species_count; s++) Number(json, problem->species[s].name, values[s]);
  Close(json, '}');
}

static void AddSpecies(Json *json, const char *key, PetscInt count, const Species species[],
                       const SpeciesReport reports[], bool budgets)
{
  Open(json, key, '{');
  for (PetscInt s = 0; s < count; s++) {
    const SpeciesReport *report = &reports[s];
    Open(json, species[s].name, '{');
    Number(json, "min", report->min);
    Number(json, "max", report->max);
    Number(json, "integral", report->integral);
    if (report->has_error) {
      Number(json, "error_l2", report->error_l2);
      Number(json, "error_max", report->error_max);
    }
    if (budgets) {
      Open(json, "budget", '{');
      Number(json, "initial", report->budget.initial);
      Number(json, "source", report->budget.source);
      Number(json, "outflow", report->budget.outflow);
      Number(json, "limiter", report->budget.limiter);
      Number(json, "restored", report->budget.restored);
      Number(json, "imbalance", report->budget.imbalance);
      Close(json, '}');
    }
    Close(json, '}');
  }
  Close(json, '}');
}

static void AddBoundary(Json *json, const Problem *problem, const BoundarySpec *spec, const BoundaryReport *report)
{
  Open(json, spec->name, '{');
  Number(json, "area", report->area);
  PerSpecies(json, "flux", problem, report->flux);
  if (spec->face_names) {
    Open(json, "faces", '{');
    for (PetscInt f = 0; f < spec->name_count; f++) {
      Open(json, spec->face_names[f], '{');
      PerSpecies(json, "flux", problem, report->face_flux + (size_t)f * problem->species_count);
      Close(json, '}');
    }
    Close(json, '}');
  }
  AddSpecies(json, "surface", spec->surface_count, spec->surface, report->surface, false);
  Close(json, '}');
}

static void AddRecord(Json *json, const RunRecord *record)
{
  String(json, "version", FLOTSAM_VERSION);
  String(json, "status", record->finished ? "finished" : "stopped");
  Number(json, "ranks", record->ranks);
  Open(json, "seconds", '{');
  Number(json, "setup", round(1e6 * record->setup) / 1e6);
  Number(json, "steps", round(1e6 * record->steps) / 1e6);
  Number(json, "output", round(1e6 * record->output) / 1e6);
  Close(json, '}');
  Number(json, "peak_memory_bytes", record->peak_memory);
  Open(json, "warnings", '[');
  for (PetscInt k = 0; k < record->warning_count; k++) String(json, NULL, record->warnings[k]);
  Close(json, ']');
}

void SummaryFormat(const Problem *problem, const Report *report, const RunRecord *record, Buffer *text)
{
  Json json = {.text = text};

  Open(&json, NULL, '{');
  Number(&json, "format_version", FORMAT_VERSION);
  if (record) AddRecord(&json, record);
  Number(&json, "dim", problem->dim);
  Number(&json, "time", report->time);
  Number(&json, "steps", (double)report->step);
  Number(&json, "dt", report->dt);
  Number(&json, "nodes", (double)report->nodes);
  Number(&json, "boundary_nodes", (double)report->boundary_nodes);
  Number(&json, "volume", report->volume);
  Number(&json, "iterations_per_step", report->iterations_per_step);
  Number(&json, "tolerance", report->tolerance);
  Number(&json, "rows_reused", report->rows_reused);
  Number(&json, "rows_lowered", (double)report->rows_lowered);
  AddSpecies(&json, "species", problem->species_count, problem->species, report->species, true);
  Open(&json, "boundaries", '{');
  for (PetscInt b = 0; b < problem->boundary_count; b++)
    AddBoundary(&json, problem, &problem->boundaries[b], &report->boundaries[b]);
  Close(&json, '}');
  Open(&json, "probes", '{');
  for (PetscInt p = 0; p < problem->probe_count; p++)
    PerSpecies(&json, problem->probes[p].name, problem, report->probes + (size_t)p * problem->species_count);
  Close(&json, '}');
  Close(&json, '}');
  BufferAdd(text, "\n");
}
