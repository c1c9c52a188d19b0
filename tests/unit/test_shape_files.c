/* Outlines, surfaces, tables and markers mean the same however they were saved. */
#include "input.h"
#include "input/readers/shape_files.h"

#define OUTLINE DISK "-body_a_shape polygon -body_a_file shape"
#define SURFACE BALL "-body_a_shape file -body_a_file shape"

static const BoundarySpec *Load(const char *line, const char *text)
{
  if (text) WriteFile("shape", text);
  Succeeds(Build(line));
  return &problem->boundaries[1];
}

static void RefusedFile(const char *line, const char *text, const char *part)
{
  WriteFile("shape", text);
  Refused(Build(line), part);
}

Test(Outlines)
{
  static const char *const forms[] = {"0,0\n1.5,0\n1.5,1\n0,2",
                                      "\xEF\xBB\xBFx,y\r\n0,0\r\n1.5,0\r\n1.5,1\r\n0,2\r\n0,0\r\n0,0\r\n",
                                      "Zelle \xE4, 2024\r\rY [m];X [m]\r0;0\r0;1,5\r;\r1;1,5\r2;0\r",
                                      "\"x\",\"y\"\n\"0\",\"0\"\n\"1,5\",\"0\"\n\"1,5\",\"1\"\n\"0\",\"2\"\n",
                                      "# x y\n  0  0\n1.5e0 0\n1.5 0\n# top\n1.5\t1\n0 2\n",
                                      "1\t0\t0\n2\t1,5\t0\n3\t1,5\t1\n4\t0\t2\n",
                                      "0, 0, 7\n0, 2, 7\n1.5, 1, 7\n1.5, 0, 7\n",
                                      "0,0\n1.5,0\n1.5,1\n0,2\n0,0\n1.5,0\n1.5,1\n0,2\n1e-17,0\n"};
  const PetscReal expected[] = {0, 0, 0, 1.5, 0, 0, 1.5, 1, 0, 0, 2, 0};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(forms); k++) {
    const BoundarySpec *body = Load(OUTLINE, forms[k]);
    assert_int_equal(body->mesh.vertex_count, 4);
    assert_memory_equal(body->mesh.vertices, expected, sizeof(expected));
    assert_int_equal(body->edge_faces[0], k == 6 ? 3 : 0);
  }
  RefusedFile(OUTLINE, "0,0\n2,2\n2,0\n0,2\n", "shape:1: the outline crosses itself at (1, 1)");
  RefusedFile(OUTLINE, "0,0\n2,0\n1,0\n1,1\n", "crosses itself at (1, 0)");
  RefusedFile(OUTLINE, "0,O\n1,0\n1,1\n0,1\n", "shape:1:");
  RefusedFile(OUTLINE, "x,y\n0,0\n1,\n0,1\n", "shape:3: y is missing");
  RefusedFile(OUTLINE, "0,0\n#DIV/0!,0\n1,1\n0,1\n", "shape:2: x is");
  RefusedFile(OUTLINE, "x,y\n0,0,0,0\n1,5,0,0\n", "decimal commas");
  RefusedFile(OUTLINE, "x;y\n0;0\n1,234;0\n0.5;1\n", "one decimal mark");
}

static PetscReal Volume(const Mesh *mesh)
{
  PetscReal volume = 0;

  for (PetscInt t = 0; t < mesh->triangle_count; t++) {
    Point area;
    AreaVector(MeshCorner(mesh, t, 0), MeshCorner(mesh, t, 1), MeshCorner(mesh, t, 2), area);
    volume += Dot(area, MeshCorner(mesh, t, 0)) / 6;
  }
  return volume;
}

#define TETRAHEDRON "v 0 0 0\nv 6 0 0\nv 0 6 0\nv 0 0 6\n"
#define LAST_FOUR "f -4 -3 -2\nf -4 -3 -1\nf -4 -2 -1\nf -3 -2 -1\n"

Test(Obj)
{
  Near(Volume(&Load(SURFACE, TETRAHEDRON LAST_FOUR "v 9 9 9\nf 1/1/1 2//1 3/1\nf 1 1 2\n")->mesh), 36, 1e-12);
  /* A cavity, a sliver that closes a split edge, and a prism whose ends are not convex. */
  Near(Volume(&Load(SURFACE, TETRAHEDRON LAST_FOUR "v 1 1 1\nv 2 1 1\nv 1 2 1\nv 1 1 2\n" LAST_FOUR)->mesh),
       36 - 1. / 6, 1e-12);
  const Mesh *mesh =
      &Load(SURFACE, TETRAHEDRON "v 2 0 0\nf 1 2 3\nf 1 5 4\nf 5 2 4\nf 1 2 5\nf 1 3 4\nf 2 3 4\n")->mesh;
  assert_true(mesh->triangle_count == 6 && Volume(mesh) == 36);
  mesh =
      &Load(SURFACE " -body_a_scale 1,1,2", "v 0 0 0\nv 2 1 0\nv 4 0 0\nv 2 3 0\nv 0 0 1\nv 2 1 1\nv 4 0 1\nv 2 3 1\n"
                                            "f 1 2 3 4\nf 5 6 \\\n7 8\nf 1 2 6 5\nf 2 3 7 6\nf 3 4 8 7\nf 4 1 5 8\n")
           ->mesh;
  Near(Volume(mesh), 8, 1e-12);
  RefusedFile(SURFACE, TETRAHEDRON "f 1 2 3\nf 1 2 4\nf 1 3 4\n", "is open at the edge from (0, 0, 6) to (0, 6, 0)");
  RefusedFile(SURFACE, TETRAHEDRON LAST_FOUR "v 1 1 1\nv 9 1 1\nv 1 2 1\nv 1 1 2\n" LAST_FOUR, "crosses itself at (");
  RefusedFile(SURFACE, TETRAHEDRON "f 1 2 5\n", "shape:5: the face names vertex '5'");
}

/* A sheared torus, with the facets turned either way and the seam left to rounding. */
static void WriteTorus(int n, bool binary, PetscReal tube)
{
  static const int corners[2][3][2] = {{{0, 0}, {1, 0}, {1, 1}}, {{0, 0}, {0, 1}, {1, 1}}};
  const uint32_t count = 2 * (uint32_t)(n * n);
  FILE *file = fopen("shape", "wb");

  (void)fprintf(file, "%-79s\n", "solid torus");
  if (binary) (void)fwrite(&count, sizeof(count), 1, file);
  for (int f = 0; f < (int)count; f++) {
    float record[13] = {0};
    for (int k = 0; k < 3; k++) {
      const int i = f / 2 / n + corners[f % 2][k][0], j = f / 2 % n + corners[f % 2][k][1];
      const double u = 2 * PETSC_PI * i / n, v = 2 * PETSC_PI * j / n, r = 2 + tube * cos(v);
      memcpy(&record[3 + 3 * k], (float[]){(float)(r * cos(u)), (float)(r * sin(u) + 0.1 * r * r), (float)sin(v)},
             3 * sizeof(float));
    }
    if (binary) (void)fwrite(record, 50, 1, file);
    for (const float *x = record + 3; x < record + 12 && !binary; x += 3)
      (void)fprintf(file, "%sVERTEX %.9g %.9g %.9g\r\n%s",
                    x == record + 3 ? "facet normal nan 0 0\r\nouter loop\r\n" : "", x[0], x[1], x[2],
                    x == record + 9 ? "endloop\r\nendfacet\r\n" : "");
  }
  (void)fclose(file);
}

Test(Stl)
{
  PetscReal volumes[2];

  for (int binary = 0; binary < 2; binary++) {
    WriteTorus(100, binary, 1);
    const Mesh *mesh = &Load(SURFACE, NULL)->mesh;
    assert_true(mesh->vertex_count == 10000 && mesh->triangle_count == 20000);
    volumes[binary] = Volume(mesh);
  }
  Near(volumes[0], volumes[1], 1e-6);
  Near(volumes[0], 4 * PETSC_PI * PETSC_PI, 0.1);
  assert_int_equal(truncate("shape", 5000), 0);
  Refused(Build(SURFACE), "cut short");
  WriteTorus(41, true, 3);
  Refused(Build(SURFACE), "crosses itself");
}

Test(Tables)
{
  const char *line = DISK "-body_a_shape ellipse -body_a_radius 0.3 -body_a_table shape";
  const Placement *copies = Load(line, "Name,Radius_Y,RX,Y,X,Rotation\nred cell,0.2,0.1,2,1,90\nb,1,1,0,0,0\n")->copies;

  assert_true(problem->boundaries[1].copy_count == 2 && copies->centre[0] == 1 && copies->centre[1] == 2);
  assert_true(copies->radius[0] == 0.1 && copies->radius[1] == 0.2 && copies->rotation[1][0] == 1);
  Near(Load(line, "1,2\n")->copies->radius[1], 0.3, 0);
  Near(Load(line, "1,2,0.5\n")->copies->radius[1], 0.5, 0);
  Near(Load(line, "x,y,diameter\n1,2,0.5\n")->copies->radius[1], 0.25, 0);
  RefusedFile(line, "x,y,raduis\n1,2,0.5\n", "did you mean 'radius'?");
  RefusedFile(line, "x,y,r\n1,2,-1\n", "shape:2: a radius must be positive");
}

Test(RecordedMarkers)
{
  const char *line = DISK "-body_a_markers shape";
  static const char *const forms[] = {"0,0,0\n0,0,1\n0,1,0\n0,0,0\n1,2,0\n1,2,1\n1,3,0\n1,2,0\n",
                                      "ID;Time;X;Y\n7;1;2;1\n7;0;0;1\n5;0;0;0\n5;1;2;0\n6;0;1;0\n6;1;3;0\n"};
  const PetscReal expected[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 2, 0, 0, 3, 0, 0, 2, 1, 0};

  for (int k = 0; k < 2; k++) {
    const BoundarySpec *body = Load(line, forms[k]);
    assert_true(body->shape == SHAPE_MARKERS && body->markers.count == 3 && body->markers.times[1] == 1);
    assert_memory_equal(body->markers.positions, expected, sizeof(expected));
  }
  RefusedFile(line, "0,0,0\n0,0,1\n0,1,0\n1,2,0\n1,2,1\n", "shape:4: time 1 has 2 markers");
  RefusedFile(line, "0,0,0\n0,0,1\n0,1,0\n", "does not cover the run");
}

int main(void)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(Outlines), cmocka_unit_test(Obj), cmocka_unit_test(Stl),
                                     cmocka_unit_test(Tables), cmocka_unit_test(RecordedMarkers)};
  return cmocka_run_group_tests(tests, Enter, Leave);
}
