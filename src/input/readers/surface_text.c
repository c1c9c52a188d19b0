/* Triangles from STL as text, and from OBJ. */
#include "input/readers/surface_formats.h"

enum { MAX_CORNERS = 2000 };

/* The search for ears is cut short, so that a face which crosses itself takes no longer than a sound one. */
enum { TRIES_PER_CORNER = 16, SPARE_TRIES = 1000 };

static const PetscReal flat_turn = 1e-12; /* of the face's area: a smaller triangle is rounding */

typedef struct {
  SurfaceFile *file;
  int corner_count; /* of the face that is being read */
  PetscInt corners[MAX_CORNERS];
} Parser;

#define LineCheck(condition, parser, format, ...) \
  InputCheck(condition, "%s:%d: " format, (parser)->file->text.path, (parser)->file->text.line, __VA_ARGS__)

static const PetscReal *Corner(const Parser *parser, int k)
{
  return &parser->file->mesh.vertices[3 * parser->corners[k % parser->corner_count]];
}

static PetscReal Turn(const Point normal, const Point a, const Point b, const Point c)
{
  Point area;

  AreaVector(a, b, c, area);
  return Dot(area, normal);
}

/* Whether the triangle of corners k, k + 1 and k + 2 lies within the face. */
static bool IsEar(const Parser *parser, const Point normal, int k)
{
  const PetscReal *a = Corner(parser, k), *b = Corner(parser, k + 1), *c = Corner(parser, k + 2);
  const PetscReal slack = flat_turn * Dot(normal, normal);

  if (Turn(normal, a, b, c) <= slack) return false;
  for (int other = k + 3; other < k + parser->corner_count; other++) {
    const PetscReal *x = Corner(parser, other);
    if (Turn(normal, c, a, x) < -slack || Turn(normal, a, b, x) < -slack || Turn(normal, b, c, x) < -slack) continue;
    if (Distance(x, a) > 0 && Distance(x, b) > 0 && Distance(x, c) > 0) return false;
  }
  return true;
}

/* Cuts ears off the face, which need not be convex. One that has no ears crosses itself, which is found later. */
static PetscErrorCode EndFace(Parser *parser)
{
  PetscInt *corners = parser->corners;
  Point normal = {0}, area;
  int k = 0, tries = TRIES_PER_CORNER * parser->corner_count + SPARE_TRIES;

  LineCheck(parser->corner_count >= 3, parser, "a face needs 3 or more vertices, but this has %d",
            parser->corner_count);
  for (int i = 2; i < parser->corner_count; i++) {
    AreaVector(Corner(parser, 0), Corner(parser, i - 1), Corner(parser, i), area);
    AddScaled(normal, 1, area, normal);
  }
  for (int n = parser->corner_count; n >= 3; n--) {
    parser->corner_count = n;
    while (n > 3 && tries-- > 0 && !IsEar(parser, normal, k)) k = (k + 1) % n;
    const int tip = (k + 1) % n;
    PetscCall(SurfaceFileAddTriangle(parser->file, corners[k % n], corners[tip], corners[(k + 2) % n]));
    memmove(corners + tip, corners + tip + 1, (size_t)(n - 1 - tip) * sizeof(*corners));
    k = tip % (n - 1);
  }
  parser->corner_count = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode AddCorner(Parser *parser, PetscInt vertex)
{
  LineCheck(parser->corner_count < MAX_CORNERS, parser,
            "a face has more vertices than the limit of %d; export triangles", MAX_CORNERS);
  parser->corners[parser->corner_count++] = vertex;
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadVertex(Parser *parser, char **cursor)
{
  Point x;

  for (int a = 0; a < 3; a++) {
    const char *word = TextWord(cursor);
    LineCheck(word && TextLocalNumber(word, &x[a]) && fabs(x[a]) <= LARGEST_NUMBER, parser,
              "a vertex needs three finite numbers, but its %c is '%s'", 'x' + a, Excerpt(word ? word : "").text);
  }
  return SurfaceFileAddVertex(parser->file, x);
}

/* A corner is v, v/vt, v//vn or v/vt/vn. A negative v counts back from the last vertex. */
static PetscErrorCode ReadFace(Parser *parser, char **cursor)
{
  const PetscInt count = parser->file->mesh.vertex_count;

  for (const char *word; (word = TextWord(cursor));) {
    char *end;
    const long long index = strtoll(word, &end, 10);
    LineCheck((!*end || *end == '/') && index && index >= -count && index <= count, parser,
              "the face names vertex '%s', but those above it are numbered 1 to %" PetscInt_FMT, Excerpt(word).text,
              count);
    PetscCall(AddCorner(parser, (PetscInt)(index > 0 ? index - 1 : count + index)));
  }
  return EndFace(parser);
}

static PetscErrorCode ReadLine(Parser *parser, char *line)
{
  line[strcspn(line, "#")] = 0;
  const char *word = TextWord(&line);

  if (word && !strcasecmp(word, "v")) return ReadVertex(parser, &line);
  if (word && !strcasecmp(word, "f")) return ReadFace(parser, &line);
  /* STL does not care where its lines break. */
  for (; word && TextChoice(word, "facet|normal|outer|loop|vertex|endloop|endfacet") >= 0; word = TextWord(&line)) {
    if (!strcasecmp(word, "endloop")) PetscCall(EndFace(parser));
    for (int a = 0; a < 3 && !strcasecmp(word, "normal"); a++) (void)TextWord(&line);
    if (strcasecmp(word, "vertex") != 0) continue;
    PetscCall(AddCorner(parser, parser->file->mesh.vertex_count));
    PetscCall(ReadVertex(parser, &line));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode SurfaceReadText(SurfaceFile *file)
{
  Parser *parser = &(Parser){.file = file};
  Text *text = &file->text;

  PetscCall(TextDecode(file->scratch, text, "if it is a binary STL, it is cut short or damaged, so export it again"));
  for (char *line; (line = TextLine(text));) {
    /* In OBJ a backslash continues a list of numbers on the next line. */
    const bool continues = TextStartsWith(line, "f ") || TextStartsWith(line, "v ");
    while (continues && *text->next && text->next[-2] == '\\') {
      text->next[-2] = text->next[-1] = ' ';
      (void)TextLine(text);
    }
    PetscCall(ReadLine(parser, line));
  }
  LineCheck(!parser->corner_count, parser, "%s", "the file ends within a facet; export it again");
  return PETSC_SUCCESS;
}
