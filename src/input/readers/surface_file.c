/* Triangles from STL, text or binary, and from OBJ. The contents tell which it is, whatever the name or the header. */
#include "input/readers/shape_files.h"
#include "input/readers/text.h"

enum { SURFACE_MEGABYTES = 512, MAX_TRIANGLES = 2000000, MAX_CORNERS = 2000, STL_HEADER = 84, STL_FACET = 50 };

typedef struct {
  Pool *scratch;
  Text text;
  Mesh mesh;
  int corner_count; /* of the face that is being read */
  PetscInt corners[MAX_CORNERS];
} Parser;

#define LineCheck(condition, parser, format, ...) \
  InputCheck(condition, "%s:%d: " format, (parser)->text.path, (parser)->text.line, __VA_ARGS__)

static PetscErrorCode AddVertex(Parser *parser, const Point x)
{
  Mesh *mesh = &parser->mesh;

  InputCheck(mesh->vertex_count < 3 * MAX_TRIANGLES, "%s has more vertices than the limit of %d; coarsen the surface",
             parser->text.path, 3 * MAX_TRIANGLES);
  PetscCall(PoolReserve(parser->scratch, &mesh->vertices, 3 * (mesh->vertex_count + 1)));
  Copy(x, &mesh->vertices[3 * mesh->vertex_count++]);
  return PETSC_SUCCESS;
}

static PetscErrorCode AddTriangle(Parser *parser, PetscInt a, PetscInt b, PetscInt c)
{
  Mesh *mesh = &parser->mesh;

  InputCheck(mesh->triangle_count < MAX_TRIANGLES, "%s has more triangles than the limit of %d; coarsen the surface",
             parser->text.path, MAX_TRIANGLES);
  PetscCall(PoolReserve(parser->scratch, &mesh->triangles, 3 * (mesh->triangle_count + 1)));
  memcpy(&mesh->triangles[3 * mesh->triangle_count++], (PetscInt[]){a, b, c}, 3 * sizeof(PetscInt));
  return PETSC_SUCCESS;
}

static uint32_t LittleEndian(const char *bytes)
{
  uint32_t word = 0;
  for (int k = 3; k >= 0; k--) word = word << 8 | (unsigned char)bytes[k];
  return word;
}

/* The number of facets of a binary STL, or 0. Some writers pad the end, and some leave the count at zero. */
static size_t BinaryFacets(const Text *text)
{
  if (text->size < STL_HEADER + STL_FACET) return 0;
  const size_t stated = LittleEndian(text->bytes + STL_HEADER - 4), room = text->size - STL_HEADER;
  if (!stated) return room % STL_FACET ? 0 : room / STL_FACET;
  return stated <= room / STL_FACET && room - stated * STL_FACET < 4096 ? stated : 0;
}

static PetscErrorCode ReadBinary(Parser *parser, size_t facets)
{
  for (size_t f = 0; f < facets; f++) {
    const PetscInt first = parser->mesh.vertex_count;
    const char *numbers = parser->text.bytes + STL_HEADER + f * STL_FACET + 3 * sizeof(float);
    for (int corner = 0; corner < 3; corner++) {
      Point x;
      for (int a = 0; a < 3; a++, numbers += sizeof(float)) {
        const uint32_t word = LittleEndian(numbers);
        float value;
        memcpy(&value, &word, sizeof(value));
        x[a] = value;
        InputCheck(fabs(x[a]) <= LARGEST_NUMBER, "%s: facet %zu has a vertex that is not finite; export the file again",
                   parser->text.path, f + 1);
      }
      PetscCall(AddVertex(parser, x));
    }
    PetscCall(AddTriangle(parser, first, first + 1, first + 2));
  }
  return PETSC_SUCCESS;
}

static const PetscReal *Corner(const Parser *parser, int k)
{
  return &parser->mesh.vertices[3 * parser->corners[k % parser->corner_count]];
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
  const PetscReal slack = 1e-12 * Dot(normal, normal);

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
  int k = 0, tries = 16 * parser->corner_count + 1000;

  LineCheck(parser->corner_count >= 3, parser, "a face needs 3 or more vertices, but this has %d",
            parser->corner_count);
  for (int i = 2; i < parser->corner_count; i++) {
    AreaVector(Corner(parser, 0), Corner(parser, i - 1), Corner(parser, i), area);
    AddScaled(normal, 1, area, normal);
  }
  for (int n = parser->corner_count; n >= 3; parser->corner_count = --n) {
    while (n > 3 && tries-- > 0 && !IsEar(parser, normal, k)) k = (k + 1) % n;
    const int tip = (k + 1) % n;
    PetscCall(AddTriangle(parser, corners[k % n], corners[tip], corners[(k + 2) % n]));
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
  return AddVertex(parser, x);
}

/* A corner is v, v/vt, v//vn or v/vt/vn. A negative v counts back from the last vertex. */
static PetscErrorCode ReadFace(Parser *parser, char **cursor)
{
  const PetscInt count = parser->mesh.vertex_count;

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
    PetscCall(AddCorner(parser, parser->mesh.vertex_count));
    PetscCall(ReadVertex(parser, &line));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadText(Parser *parser)
{
  Text *text = &parser->text;

  PetscCall(TextDecode(parser->scratch, text, "if it is a binary STL, it is cut short or damaged, so export it again"));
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

static PetscErrorCode Read(Pool *pool, Pool *scratch, const char *path, Mesh *mesh)
{
  Parser parser = {.scratch = scratch};

  PetscCall(TextLoad(scratch, path, SURFACE_MEGABYTES, &parser.text));
  const size_t facets = BinaryFacets(&parser.text);
  PetscCall(facets ? ReadBinary(&parser, facets) : ReadText(&parser));
  InputCheck(parser.mesh.triangle_count, "%s holds no faces; in 3D a shape is an STL or OBJ file", path);
  PetscCall(SurfaceMend(scratch, path, &parser.mesh));
  *mesh = parser.mesh;
  PetscCall(PoolAllocate(pool, 3 * mesh->vertex_count, &mesh->vertices));
  PetscCall(PoolAllocate(pool, 3 * mesh->triangle_count, &mesh->triangles));
  PetscCall(PetscArraycpy(mesh->vertices, parser.mesh.vertices, 3 * mesh->vertex_count));
  return PetscArraycpy(mesh->triangles, parser.mesh.triangles, 3 * mesh->triangle_count);
}

PetscErrorCode SurfaceRead(Pool *pool, const char *path, Mesh *mesh)
{
  Pool scratch = {0};
  return PoolRelease(&scratch, Read(pool, &scratch, path, mesh));
}
