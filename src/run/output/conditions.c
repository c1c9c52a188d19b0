/* The boundary conditions, in words. */
#include "run/output/conditions.h"
#include "input/formula/expression.h"
#include "run/output/files.h"

enum { MOST_LINES = 16, MOST_NAMES = 6, MOST_KINDS = 6, LONGEST_FORMULA = 24 };

/* Names with commas between them, of which only the first few are kept. Starts as {0}. */
typedef struct {
  PetscInt count;
  Path kept;
} NameList;

/* The things that one text is true of. */
typedef struct {
  Path text;
  NameList names;
} Group;

static void NameListAdd(NameList *list, const char *name)
{
  if (list->count < MOST_NAMES) list->kept = PathFormat("%s%s%s", list->kept.text, list->count ? ", " : "", name);
  list->count++;
}

static Path NameListInWords(const NameList *list)
{
  if (list->count <= MOST_NAMES) return list->kept;
  return PathFormat("%s and %" PetscInt_FMT " more", list->kept.text, list->count - MOST_NAMES);
}

/* Adds a name to the group of this text, among `room` groups that start as {0}. False if there is no room for it. */
static bool GroupsAdd(int room, Group groups[], const char *text, const char *name)
{
  for (Group *group = groups; group < groups + room; group++) {
    if (!group->names.count) group->text = PathFormat("%s", text);
    if (strcmp(group->text.text, text) != 0) continue;
    NameListAdd(&group->names, name);
    return true;
  }
  return false;
}

static Path FormulaInWords(Formula formula)
{
  PetscReal constant = 0;

  if (!formula || FormulaIsConstant(formula, &constant)) return PathFormat("%g", constant);
  const Expression *expression = FormulaExpression(formula);
  if (!expression) return PathFormat("from a callback");
  return PathFormat("%s", strlen(expression->text) <= LONGEST_FORMULA ? expression->text : "from a formula");
}

static Path ConditionInWords(const Condition *condition)
{
  const ConditionType *type = condition->type;

  if (type->holds_carried && FormulaIsZero(condition->g)) return PathFormat("sealed");
  if (type->sets_flux && FormulaIsZero(condition->g)) return PathFormat("no diffusive flux");
  if (!type->alpha) return PathFormat("%s %s", type->g, FormulaInWords(condition->g).text);
  return PathFormat("Robin (%s %s, %s %s, %s %s)", type->alpha, FormulaInWords(condition->alpha).text, type->beta,
                    FormulaInWords(condition->beta).text, type->g, FormulaInWords(condition->g).text);
}

/* One species' conditions on one boundary, by face where they differ. */
static Path FacesInWords(const Problem *problem, const BoundarySpec *spec, PetscInt species)
{
  Group kinds[MOST_KINDS] = {0};
  PetscInt others = 0;
  Path words = {""};

  for (PetscInt face = 0; face < spec->face_count; face++) {
    const Path text = ConditionInWords(&spec->conditions[face * problem->species_count + species]);
    others += !GroupsAdd(MOST_KINDS, kinds, text.text, spec->face_names ? spec->face_names[face] : "");
  }
  if (kinds[0].names.count == spec->face_count) return kinds[0].text;
  for (int k = 0; k < MOST_KINDS && kinds[k].names.count; k++)
    words = PathFormat("%s%s%s on %s", words.text, k ? "; " : "", kinds[k].text.text,
                       NameListInWords(&kinds[k].names).text);
  return others ? PathFormat("%s; others on %" PetscInt_FMT " more faces", words.text, others) : words;
}

/* Adds a boundary to the lines of its conditions. Returns the number that found no room. */
static PetscInt AddBoundary(const Problem *problem, const BoundarySpec *spec, Group lines[MOST_LINES])
{
  Group alike[MOST_LINES] = {0};
  PetscInt left_out = 0;

  for (PetscInt s = 0; s < problem->species_count; s++)
    left_out += !GroupsAdd(MOST_LINES, alike, FacesInWords(problem, spec, s).text, problem->species[s].name);
  for (int k = 0; k < MOST_LINES && alike[k].names.count; k++) {
    const Path line = PathFormat("%s: %s", NameListInWords(&alike[k].names).text, alike[k].text.text);
    if (!GroupsAdd(MOST_LINES, lines, line.text, spec->name)) left_out += alike[k].names.count;
  }
  return left_out;
}

void ConditionsPrint(FILE *stream, const Problem *problem)
{
  Group lines[MOST_LINES] = {0};
  PetscInt left_out = 0;

  for (PetscInt b = 0; b < problem->boundary_count; b++)
    left_out += AddBoundary(problem, &problem->boundaries[b], lines);
  for (int k = 0; k < MOST_LINES && lines[k].names.count; k++)
    fprintf(stream, "  condition on %s for %s\n", NameListInWords(&lines[k].names).text, lines[k].text.text);
  if (left_out) fprintf(stream, "  condition and %" PetscInt_FMT " more\n", left_out);
}
